"""The settings of PPO and SAC."""

import os
from typing import Annotated, Any

from pydantic import Field, field_validator

from lanefree_gym.scenarios.settings import MAX_DURATION
from training.recipes import Encoder, Hidden, Recipe, Seed, Widths, WidthSpread

TRAFFIC = "ring-50", "ring-100", "ring-150", "ring-200", "ring-250"
"""What is trained on, unless other scenarios are given."""

Seconds = Annotated[float, Field(gt=0, le=MAX_DURATION)]
Decisions = Annotated[int, Field(ge=1, le=10**12, description="How many to train for, in all.")]
Noise = Annotated[float, Field(ge=0.001, le=2)]


class Reinforcement(Recipe):
    """What both algorithms share."""

    init: str | None = Field(
        None, description="Start from this shipped policy or policy folder, and keep its network."
    )
    agents: int | float | None = Field(
        None, description="The learners in a world, if not all: a number, or a share like 0.1."
    )
    background: str = Field("fda-mpc", description="The policy that drives the other vehicles.")
    safety_filter: bool = Field(False, description="Pass actions through the safety filter.")
    road_ahead: bool = Field(False, description="Observe it, even if no road's edges change.")

    vehicles: int = Field(
        100, ge=1, le=100_000, description="Each scenario runs in worlds enough to hold so many."
    )
    duration: Seconds = Field(240.0, description="The mean length of an episode, in s.")
    width_spread: WidthSpread = 0.06
    hold: int = Field(2, ge=1, le=16, description="In training, a decision lasts so many steps.")
    pace_bonus: float = Field(
        1.5,
        ge=0,
        le=100,
        description="In training, the desired speed earns so much more than rest.",
    )
    effort: float = Field(
        100.0, ge=0, le=10_000, description="In training, accelerations cost so many times more."
    )
    courtesy: float = Field(
        2.0, ge=0.1, le=100, description="In training, nearness costs so many times more."
    )
    neighbour_share: float = Field(
        0.0, ge=0, le=1, description="In training, this share of a reward is the neighbours' mean."
    )

    encoder: Encoder = (32, 16)
    hidden: Hidden = (64, 64)
    critic: Widths = Field((64, 64), min_length=1, description="The critic's hidden layers.")

    decisions: Decisions
    warm_up: float = Field(
        0.05, ge=0, lt=1, description="With --init, the share in which only the critic learns."
    )
    gamma: float = Field(0.97, gt=0, lt=1, description="The discount for each decision.")
    learning_rate: float = Field(
        0.0015, gt=0, le=1, description="Adam's first rate. It falls to 0 by the end."
    )
    batch_size: int = Field(1024, ge=2, le=65_536, description="The decisions in an update.")
    noise: Noise = Field(0.35, description="The first standard deviation of the forward action.")
    final_noise: Noise = Field(0.12, description="What it falls to by the end.")
    lateral_noise: float = Field(
        0.5, ge=0.01, le=10, description="The lateral action's noise, over the forward one's."
    )

    stages: int = Field(
        4, ge=1, le=10_000, description="Each stage ends in an evaluation and a checkpoint."
    )
    evaluation: Seconds = Field(120.0, description="The length of an evaluation's runs, in s.")
    seed: Seed = 0

    @field_validator("init", "background", mode="before")
    @classmethod
    def _paths_are_text(cls, policy: Any) -> Any:
        return os.fspath(policy) if isinstance(policy, os.PathLike) else policy

    @field_validator("agents", mode="before")
    @classmethod
    def _a_point_makes_a_share(cls, agents: Any) -> Any:
        """As in `Simulation`, 1 is one vehicle and 1.0 is all of them."""
        if not isinstance(agents, str):
            return agents
        try:
            return int(agents) if agents.isdigit() else float(agents)
        except ValueError:
            raise ValueError("give a number of vehicles, or a share such as 0.1") from None


class Ppo(Reinforcement):
    decisions: Decisions = 8_000_000
    rollout: int = Field(
        32, ge=2, le=4096, description="Each learner's decisions between two rounds of updates."
    )
    epochs: int = Field(1, ge=1, le=100, description="Passes over each rollout.")
    gae_lambda: float = Field(
        0.88, ge=0, le=1, description="How far advantages trust rewards rather than the critic."
    )


class Sac(Reinforcement):
    decisions: Decisions = 2_000_000
    memory: int = Field(
        200_000, ge=1, le=5_000_000, description="The decisions that are kept, at 1 kB each."
    )
    replays: float = Field(
        4.0, gt=0, le=10_000, description="How often a decision is learned from, on average."
    )
