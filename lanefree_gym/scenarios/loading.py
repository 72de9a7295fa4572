"""From a name or a path, with overrides, to a validated scenario."""

import os
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import catalogue
from lanefree_gym.scenarios.scenario import Scenario

ScenarioLike = Scenario | str | os.PathLike[str]


def load_scenario(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A catalogue entry, a TOML file or a `Scenario`, with overrides like `{"road.width": 14}`."""
    try:
        if not isinstance(scenario, Scenario):
            scenario = catalogue.build(str(scenario))
        if not overrides:
            return scenario
        settings = scenario.model_dump()
        for key, value in overrides.items():
            *sections, name = key.split(".")
            section = settings
            for part in sections:
                section = section.setdefault(part, {})
            section[name] = value
        return Scenario.model_validate(settings)
    except ValidationError as error:
        raise InputError(str(error)) from None
