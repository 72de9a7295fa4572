"""A whole scenario, whose sections fit together."""

from typing import Self

from pydantic import model_validator

from lanefree_gym.scenarios import checks
from lanefree_gym.scenarios.sections.whole import Sections


class Scenario(Sections):
    """Everything that, with a seed, determines an episode."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        checks.check(self)
        return self
