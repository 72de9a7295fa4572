"""Validated settings, the catalogue, users' files and initial placement. Nothing here compiles."""

from lanefree_gym.scenarios.loading import ScenarioLike, load_scenario
from lanefree_gym.scenarios.scenario import Scenario

__all__ = ["Scenario", "ScenarioLike", "load_scenario"]
