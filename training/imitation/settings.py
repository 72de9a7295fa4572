"""The settings of cloning and DAgger."""

from typing import Any, ClassVar

from pydantic import Field

from training.recipes import Encoder, Hidden, Recipe, Seed, WidthSpread
from training.teaching.disturbances import MAX_SHOCKS

TRAFFIC = (
    "ring-50", "ring-100", "ring-150", "ring-200", "ring-250", "ring-300", "ring-400",
    "mixed-100", "mixed-200",
)  # fmt: skip
"""What DAgger trains on, unless it is given other scenarios."""


class Fitting(Recipe):
    """What both methods share."""

    encoder: Encoder = (32, 32)
    hidden: Hidden = (128, 64)
    batch_size: int = Field(512, ge=2, le=65_536, description="The examples in an update.")
    learning_rate: float = Field(
        0.004, gt=0, le=1, description="Adam's highest rate, from which it falls to 0."
    )
    seed: Seed = 0


class Cloning(Fitting):
    epochs: int = Field(5, ge=1, le=10_000, description="Passes over the training runs.")
    held_out: float = Field(
        0.2, gt=0, lt=1, description="The share of each scenario's runs kept for validation."
    )
    every: int = Field(1, ge=1, le=1000, description="Read one step in this many, to save memory.")


class Dagger(Fitting):
    released_names: ClassVar = {"mixing_rounds": "helped", "segments": "spells"}

    teacher: str = Field("fda-mpc", description="The policy whose actions are the labels.")
    cautious: bool = Field(
        True, description="Keep labels clear of the neighbours, on roads without a bottleneck."
    )
    rounds: int = Field(7, ge=1, le=1000, description="Rounds of driving, labelling and fitting.")
    updates: int = Field(
        2500, ge=1, le=10**7, description="Updates in a round; 4 times that in the last."
    )
    mixing_rounds: int = Field(
        2, ge=1, le=1000, description="The first rounds, in which the teacher does most driving."
    )
    vehicles: int = Field(
        100, ge=1, le=100_000, description="A round runs each scenario until so many have driven."
    )
    segments: int = Field(
        3, ge=1, le=1000, description="The segments of 40 steps that are labelled in a rollout."
    )
    noise: float = Field(
        0.03, ge=0, le=1, description="The typical size of what is added to actions in a segment."
    )
    shocks: float = Field(
        0.0, ge=0, le=MAX_SHOCKS, description="Sudden moves by each vehicle in a minute."
    )
    varied_starts: bool = Field(False, description="Start rollouts too fast, slow or in waves too.")
    width_spread: WidthSpread = 0.11

    @property
    def helped(self) -> int:
        return self.mixing_rounds

    @property
    def spells(self) -> int:
        return self.segments

    def identity(self) -> dict[str, Any]:
        """What must be the same to resume, in the form that the first release stored it in."""
        values = self.model_dump(mode="json")
        for name in ("teacher", "cautious", "shocks", "varied_starts"):
            if values[name] == Dagger.model_fields[name].default:
                values[name] = None  # Which equals a setting that is absent.
        return {self.released_names.get(name, name): value for name, value in values.items()}
