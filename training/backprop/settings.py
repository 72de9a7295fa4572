"""The settings of training by back-propagation."""

import os
from typing import Annotated, Any

from pydantic import Field, field_validator

from training.recipes import Recipe, Seed, WidthSpread
from training.reinforcement.settings import Seconds
from training.teaching.disturbances import MAX_SHOCKS

TRAFFIC = (
    "ring-90", "ring-150", "ring-200", "ring-250", "ring-330", "lorries-120",
    "breakdown-100", "breakdown-150", "humans-150", "mixed-120",
    "narrowing-12000", "narrowing-14000", "narrowing-15000", "narrowing-16000", "narrowing-17000",
    "merge-22000", "exit-13000", "exit-17000", "weave-15000", "weave-19000",
)  # fmt: skip
"""What is trained on, unless other scenarios are given."""

Weight = Annotated[float, Field(ge=0, le=1000)]


class Backprop(Recipe):
    init: str = Field("dagger", description="The shipped policy or policy folder to improve.")

    updates: int = Field(1200, ge=1, le=10**7, description="How many to make, in all.")
    horizon: int = Field(40, ge=2, le=1000, description="The steps that an update looks through.")
    vehicles: int = Field(
        400,
        ge=1,
        le=10_000,
        description="An update takes episodes, up to 16 of a scenario, until so many drive.",
    )
    learning_rate: float = Field(
        0.003, gt=0, le=1, description="The highest rate, from which it falls to 0."
    )

    shocks: float = Field(
        0.4, ge=0, le=MAX_SHOCKS, description="Sudden moves by a vehicle in a minute, where any."
    )
    filtered: float = Field(
        1.0, ge=0, le=1, description="The share of episodes that have the safety filter."
    )
    among_mpc: float = Field(
        0.15, ge=0, le=1, description="The share of plain rings' episodes that the MPC shares in."
    )
    load_spread: float = Field(
        0.2, ge=0, le=0.5, description="The share by which the density or the demand varies."
    )
    width_spread: WidthSpread = 0.06

    pace: Weight = Field(0.04, description="The loss for each m/s by which traffic is slow.")
    effort: Weight = Field(0.015, description="The weight of the squared acceleration and jerk.")
    danger: Weight = Field(1.0, description="The loss for a neighbour that is about to be hit.")
    time_gap: float = Field(
        0.45, ge=0, le=5, description="The s behind a neighbour, under which there is danger."
    )
    sorting: Weight = Field(
        0.025, description="The loss for each m from a line that speed decides."
    )
    formation: Weight = Field(0.1, description="The loss for each m from a follower's place.")
    guidance: Weight = Field(1.0, description="The weight of heading for an edge, or past an exit.")

    stages: int = Field(
        4, ge=1, le=10_000, description="Each stage ends in an evaluation and a checkpoint."
    )
    evaluation: Seconds = Field(120.0, description="The length of an evaluation's runs, in s.")
    seed: Seed = 0

    @field_validator("init", mode="before")
    @classmethod
    def _a_path_is_text(cls, policy: Any) -> Any:
        return os.fspath(policy) if isinstance(policy, os.PathLike) else policy
