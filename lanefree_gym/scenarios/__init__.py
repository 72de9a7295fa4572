"""Validated settings, the catalogue, users' files and initial placement. Nothing here compiles."""

from lanefree_gym.scenarios.loading import ScenarioLike, from_toml, load_scenario
from lanefree_gym.scenarios.scenario import Scenario
from lanefree_gym.scenarios.tables import read_table
from lanefree_gym.scenarios.toml import to_toml

__all__ = ["Scenario", "ScenarioLike", "from_toml", "load_scenario", "read_table", "to_toml"]
