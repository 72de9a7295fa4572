"""The scenarios that DAgger and reinforcement learning train on, and how they are varied."""

import copy
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import numpy as np
import tomli_w

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.scenarios.loading import with_fixed_step_counts
from lanefree_gym.scenarios.settings import Settings
from training.workspace import digest, holds

Scenarios = ScenarioLike | Sequence[ScenarioLike]

_ADDED_SETTINGS = {
    "road": ["right_edge", "left_edge", "ramps"],
    "traffic": ["human_share"],
    "reward": ["missed_exit_penalty"],
    "expert": ["guide_weight", "guide_push", "guide_slope", "guide_lead"],
}
"""Since the first release, and besides `demand`. Any new setting belongs here."""


class Curriculum:
    """One scenario or several, each with the same overrides."""

    def __init__(self, scenarios: Scenarios, overrides: Mapping[str, Any] | None) -> None:
        if isinstance(scenarios, str | Scenario) or not isinstance(scenarios, Iterable):
            scenarios = [scenarios]
        self._given = list(scenarios)
        self._overrides = overrides or {}
        self.scenarios = [load_scenario(each, overrides) for each in self._given]

    @property
    def time_steps(self) -> list[float]:
        return sorted({scenario.time_step for scenario in self.scenarios})

    def cut_to(self, duration: float) -> list[Scenario]:
        """The scenarios, with none lasting over so many s."""
        return [
            load_scenario(each, {"duration": min(each.duration, duration)})
            for each in self.scenarios
        ]

    def identity(self) -> dict[str, Any]:
        """What must be the same for a stopped training to resume."""
        return {
            "scenarios": [scenario.name for scenario in self.scenarios],
            "scenario_settings": digest(list(map(_as_text, self.scenarios))),
        }

    def as_begun(self, folder: Path) -> Self:
        """A training that began with fixed step counts keeps them."""
        earlier = copy.copy(self)
        earlier.scenarios = [with_fixed_step_counts(scenario) for scenario in self.scenarios]
        return earlier if holds(folder, earlier.identity()) else self

    def arguments(self) -> Iterator[str]:
        """The words of a command that name these scenarios and overrides."""
        for scenario in self._given:
            yield scenario.name if isinstance(scenario, Scenario) else os.fspath(scenario)
        for key, value in self._overrides.items():
            yield from ("--set", f"{key}={_inline_toml(value)}")


def is_drawn(scenario: Scenario) -> bool:
    """Whether all its vehicles are placed at random, and so can suit another road or start."""
    return bool(scenario.traffic.density) and not (scenario.obstacles or scenario.recordings)


def with_random_width(scenario: Scenario, spread: float, rng: np.random.Generator) -> Scenario:
    """On a road wider or narrower by up to this share. Where that can't be, the scenario itself."""
    width = scenario.road.width * (1 + spread * rng.uniform(-1, 1))
    if spread and is_drawn(scenario):
        with suppress(InputError):  # The traffic doesn't fit the narrower road.
            return load_scenario(scenario, {"road.width": width})
    return scenario


def _as_text(scenario: Scenario) -> str:
    """Without the added settings that have their defaults, so that older trainings resume."""
    left_out: dict[str, Any] = {} if scenario.demand else {"demand": True}
    for name, added in _ADDED_SETTINGS.items():
        section = getattr(scenario, name)
        fields = type(section).model_fields
        left_out[name] = {key for key in added if getattr(section, key) == fields[key].default}
    return scenario.model_dump_json(exclude=left_out)


def _inline_toml(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value  # numpy's numbers and arrays
    if isinstance(value, Mapping | Settings):
        return f"{{{','.join(f'{key}={_inline_toml(part)}' for key, part in dict(value).items())}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_inline_toml, value))}]"
    plain = value if isinstance(value, bool | int | float) else str(value)
    return tomli_w.dumps({"value": plain}).removeprefix("value = ").strip()
