"""Demonstrations, as Minari datasets with one episode a vehicle."""

from training.datasets.collection import collect
from training.datasets.episodes import recover_episode
from training.datasets.manifest import Manifest
from training.datasets.reading import (
    JointRun,
    Transitions,
    read_run,
    read_transitions,
    replay,
    verify,
)
from training.datasets.recipes import RECIPES

__all__ = [
    "RECIPES",
    "JointRun",
    "Manifest",
    "Transitions",
    "collect",
    "read_run",
    "read_transitions",
    "recover_episode",
    "replay",
    "verify",
]
