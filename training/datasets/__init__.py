"""Demonstrations of the FDA-MPC, as Minari datasets with one episode a vehicle."""

from training.datasets.collection import collect
from training.datasets.episodes import recover_episode
from training.datasets.manifest import Manifest
from training.datasets.reading import Transitions, read_transitions, replay, verify

__all__ = [
    "Manifest",
    "Transitions",
    "collect",
    "read_transitions",
    "recover_episode",
    "replay",
    "verify",
]
