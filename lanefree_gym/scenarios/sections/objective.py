"""What good driving is, and how the expert plans for it."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from lanefree_gym.scenarios.sections.values import (
    MAX_HORIZON,
    NonNegative,
    Positive,
    Scale,
    Settings,
)

_REPLAN_TIME = 4.0  # s


class PlatoonCost(Settings):
    weight: NonNegative = 0.5
    standstill_spacing: NonNegative = 0.0
    time_gap: NonNegative = 0.6
    """The spacing, centre to centre, grows by this times the pair's mean speed."""
    near_gain: NonNegative = 1e-3
    """The attraction's strength inside half the spacing."""
    far_gain: NonNegative = 1e-4
    sharpness: Positive = 1.0
    """How quickly, in 1/m, one gain gives way to the other."""
    lateral_ratio: NonNegative = 1.0


class FlockCost(Settings):
    weight: NonNegative = 0.05
    slope: Positive = 0.1
    """The triangle's half-width for each metre behind the leader."""
    row_length: Positive = 5.0
    time_gap: NonNegative = 0.4
    """The triangle is ceil(members / 2) rows deep, each `row_length + time_gap * vx` long."""


class Cost(Settings):
    """The papers' objective, which the expert minimises and the reward is made from."""

    acceleration: Positive = 0.005
    lateral_acceleration: Positive = 0.005
    speed: NonNegative = 0.015
    lateral_speed: NonNegative = 0.005
    obstacles: NonNegative = 7.0
    coupling: NonNegative = 0.1
    smoothness: NonNegative = 0.005
    """The weight of the jump from the last applied acceleration to a plan's first."""
    heading_limit: NonNegative = 0.03
    """The ratio of lateral to forward speed above which `coupling` is paid."""
    time_gap: NonNegative = 0.53
    lateral_time_gap: NonNegative = 0.5
    lateral_smoothing: float = Field(0.1, ge=1e-9, le=1e6)
    length_scale: Scale = 1.3
    """The obstacle field's length at rest, over the sum of the two vehicles' lengths."""
    width_scale: Scale = 0.7
    members: NonNegative = 50.0
    """The weight of collision avoidance inside an entity."""
    member_decay: Positive = 5.0
    platoon: PlatoonCost = PlatoonCost()
    flock: FlockCost = FlockCost()


class RewardWeights(Settings):
    """Factors on the stage cost's terms, in the reward alone."""

    acceleration: NonNegative = 1.0
    lateral_acceleration: NonNegative = 1.0
    speed: NonNegative = 1.0
    lateral_speed: NonNegative = 1.0
    obstacles: NonNegative = 1.0
    coupling: NonNegative = 1.0
    formation: NonNegative = 1.0


class Reward(Settings):
    """Each step pays `1 / (1 + stage cost / cost_scale)`, less any penalty."""

    cost_scale: Positive = 1.0
    collision_penalty: NonNegative = 10.0
    missed_exit_penalty: NonNegative = 10.0
    weights: RewardWeights = RewardWeights()


class Zone(Settings):
    """The interaction zone, and the adaptive desired speed that follows from what is in it."""

    min_length: Positive = 100.0
    look_ahead: NonNegative = 8.0
    """The zone reaches this many seconds at the desired speed, ahead and behind."""
    dense: NonNegative = 150.0
    """The density ahead above which a vehicle adapts to the speed of the traffic there."""
    over_own_speed: Positive = 5.0
    over_traffic_speed: Positive = 1.97

    def length(self, desired_speed: float) -> float:
        """How far the zone reaches each way."""
        return max(self.min_length, desired_speed * self.look_ahead)


class Expert(Settings):
    """The FDA-MPC."""

    horizon: int = Field(32, ge=4, le=MAX_HORIZON)
    """The steps in a plan. Unless it is set, as many as last `horizon_time`, up to the limit."""
    horizon_time: float = Field(8.0, ge=4, le=600, exclude=True)
    """It acts only through `horizon`, so the dumps that identify a scenario leave it out."""
    replan_after: int = Field(16, ge=1, le=400)
    """The most steps of a plan that are used, and how far ahead deviations are judged: 4 s."""
    deviation_along: Positive = 0.2
    deviation_across: Positive = 0.1
    nudging: bool = True
    """Whether vehicles behind count as obstacles."""
    broadcast: bool = True
    """Whether vehicles know each other's plans. If not, they predict constant velocity."""
    joint: bool = True
    """Whether an entity plans as one. If not, each member plans for itself."""
    reach: Positive = 3.7
    """Obstacles that stay this many half-lengths of their field away are left out of a plan."""
    direction: Literal["riccati", "polak-ribiere", "rprop"] = "riccati"
    tolerance: Positive = 1e-3
    """The solver stops when it expects to lower the cost by less than this."""
    max_iterations: int = Field(50, ge=1, le=100_000)
    margin: NonNegative = 0.1
    """The clearance that the collision checks demand."""
    following_gap: NonNegative = 1.0
    """The gap behind an obstacle at which an emergency's moving boundary lies."""
    following_gain: Positive = 1.0
    corridor: Positive = 0.15
    """The half-width of the corridor in a lateral emergency."""
    guide_weight: Positive = 10.0
    """The weight of the squared distance outside the lines that lead past the edges ahead."""
    guide_push: Positive = 10.0
    """The steepest that this cost gets, for each m, so that it never outweighs a collision."""
    guide_slope: Scale = 0.007
    guide_lead: float = Field(120.0, ge=0, le=2_000)
    """How far, in m, before an edge its line has come all the way."""

    def given(self) -> dict[str, Any]:
        """The settings that somebody set."""
        return {name: value for name, value in self if name in self.model_fields_set}

    def at(self, time_step: float) -> Self:
        """With the step counts that nobody set following from the time step. They stay unset."""
        given = self.given()
        horizon = given.get("horizon", min(round(self.horizon_time / time_step), MAX_HORIZON))
        used = given.get("replan_after", round(_REPLAN_TIME / time_step))
        if used >= horizon:
            chosen = "horizon" in given or "replan_after" not in given
            horizon, used = (horizon, horizon // 2) if chosen else (2 * used, used)
        expert = self.model_copy()
        vars(expert).update(horizon=horizon, replan_after=used)
        return expert

    @model_validator(mode="after")
    def _plans_outlast_their_use(self) -> Self:
        both_set = {"horizon", "replan_after"} <= self.model_fields_set
        if both_set and self.replan_after >= self.horizon:
            raise ValueError(
                f"replan_after = {self.replan_after} must be less than horizon = {self.horizon}"
            )
        return self
