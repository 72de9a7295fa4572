"""The sections of a scenario. Units are SI, except for densities in veh/km."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

MAX_VEHICLES = 50_000
MAX_MEMBERS = 64
MAX_DURATION = 86_400.0
MAX_HORIZON = 2_048
MAX_SPEED = 70.0
MAX_ROWS = 2_000_000
"""In one table, and in all of a scenario's recordings together."""
MAX_SCRIPT_ROWS = 20_000_000
"""Weaving and recorded obstacles are tabulated, one row for each obstacle and step."""
MAX_RAMPS = 31
MAX_FLOW = 200_000.0

MAIN = "main"
"""In a route, the road's own start or end."""

_HORIZON_TIME, _REPLAN_TIME = 8.0, 4.0  # s

NonNegative = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
Scale = Annotated[float, Field(ge=1e-3, le=1e6)]
Signed = Annotated[float, Field(ge=-1e6, le=1e6)]
Position = Annotated[float, Field(ge=-1e7, le=1e7)]
Speed = Annotated[float, Field(ge=0, le=MAX_SPEED)]
DesiredSpeed = Annotated[float, Field(gt=0, le=MAX_SPEED)]
Length = Annotated[float, Field(ge=1, le=30)]
Width = Annotated[float, Field(ge=0.5, le=5)]
Acceleration = Annotated[float, Field(gt=0, le=10)]
Edge = Annotated[tuple[tuple[Position, Position], ...], Field(max_length=200)]


class Settings(BaseModel):
    """Frozen, finite, and with no keys but those declared."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Ramp(Settings):
    """A strip on the right of the road, walled off from it except along its opening."""

    name: str = Field(min_length=1, max_length=100)
    kind: Literal["entry", "exit"]
    opening: tuple[Position, Position]
    """From which x to which it is open to the road."""
    width: float = Field(3.0, ge=1, le=50)
    length: float = Field(200.0, ge=30, le=500_000)
    """The walled part, before an entry's opening or after an exit's."""
    taper: float = Field(50.0, ge=1, le=500_000)
    """The last part of an entry's opening, or the first of an exit's."""

    @property
    def walled(self) -> tuple[float, float]:
        start, end = self.opening
        return (start - self.length, start) if self.kind == "entry" else (end, end + self.length)

    @property
    def tapering(self) -> tuple[float, float]:
        start, end = self.opening
        return (end - self.taper, end) if self.kind == "entry" else (start, start + self.taper)

    @property
    def extent(self) -> tuple[float, float]:
        return min(self.walled[0], self.opening[0]), max(self.walled[1], self.opening[1])

    @model_validator(mode="after")
    def _is_not_the_road(self) -> Self:
        if self.name == MAIN:
            raise ValueError(f"name = {MAIN!r} stands for the road's own ends: choose another")
        return self


class Road(Settings):
    kind: Literal["ring", "straight", "open"] = "ring"
    """An open road starts empty, and its `demand` comes and goes."""
    length: float = Field(1000.0, ge=10, le=500_000)
    """A ring's circumference. A straight road is endless: this part holds traffic and detectors."""
    width: float = Field(10.2, ge=1, le=50)
    detectors: int = Field(5, ge=1, le=10_000)
    """Loop detectors, evenly spaced, each across the whole width."""
    right_edge: Edge = ()
    """Points (x, y) that the edge joins. It is level beyond them, and at y = 0 without any."""
    left_edge: Edge = ()
    """The same, at y = `width` without any."""
    ramps: tuple[Ramp, ...] = Field((), max_length=MAX_RAMPS)

    @property
    def is_uniform(self) -> bool:
        """Whether its edges are the same everywhere."""
        return not (self.right_edge or self.left_edge or self.ramps)


class Route(Settings):
    """Where trips come from and go to: a ramp's name, or "main"."""

    entry: str = MAIN
    exit: str = MAIN
    share: Positive = 1.0
    """How common the route is, relative to the others."""


class Demand(Settings):
    """The trips of an open road. Their sizes and desired speeds are those of `traffic`."""

    flow: float = Field(gt=0, le=MAX_FLOW)
    """In veh/h, over all entries."""
    profile: tuple[tuple[NonNegative, NonNegative], ...] = Field((), max_length=10_000)
    """Pairs (time, factor): from that time on, the flow is multiplied by the factor."""
    routes: tuple[Route, ...] = Field((Route(),), min_length=1, max_length=100)
    ramp_speed: DesiredSpeed = 25.0
    """The most at which a vehicle comes onto a ramp."""
    slots: int | None = Field(None, ge=1, le=MAX_VEHICLES)
    """The most vehicles on the road at once. By default, 3 for each 100 m² of it."""

    @model_validator(mode="after")
    def _has_a_flow_at_each_time(self) -> Self:
        for index, (time, factor) in enumerate(self.profile):
            if index and time <= self.profile[index - 1][0]:
                raise ValueError(f"profile[{index}] is at {time:g} s: the times must rise")
            if self.flow * factor > MAX_FLOW:
                raise ValueError(
                    f"profile[{index}] makes {self.flow * factor:,.0f} veh/h, and at most "
                    f"{MAX_FLOW:,.0f} are allowed: it gives factors on the flow, not flows"
                )
        return self

    def periods(self, duration: float) -> list[tuple[float, float, float]]:
        """The start, end and flow of each stretch of time that has any flow."""
        starts, factors = zip((0.0, 1.0), *self.profile, strict=True)
        ends = (min(end, duration) for end in (*starts[1:], duration))
        return [
            (start, end, self.flow * factor)
            for start, end, factor in zip(starts, ends, factors, strict=True)
            if start < end and factor
        ]


class Limits(Settings):
    acceleration: Acceleration = 0.5
    braking: Acceleration = 2.0
    """The hardest braking in an ordinary plan."""
    emergency_braking: Acceleration = 4.0
    """The hardest braking that the simulator allows."""
    lateral_gain: Positive = 0.2
    """How briskly, in 1/s², a vehicle may approach the road's edge. At most 1/time_step²."""

    @model_validator(mode="after")
    def _emergencies_brake_harder(self) -> Self:
        if self.emergency_braking < self.braking:
            raise ValueError(
                f"emergency_braking = {self.emergency_braking:g} must be at least "
                f"braking = {self.braking:g}"
            )
        return self


class VehicleClass(Settings):
    length: Length
    width: Width
    share: Positive = 1.0
    """How common the class is, relative to the others."""
    desired_speed: DesiredSpeed | None = None
    """Replaces the speed drawn from `traffic.desired_speeds`."""


PUBLISHED_CLASSES = tuple(
    VehicleClass(length=length, width=width)
    for length, width in [
        (3.2, 1.6), (3.4, 1.7), (3.9, 1.7), (4.25, 1.8),
        (4.55, 1.82), (4.6, 1.77), (5.15, 1.84), (5.2, 1.88),
    ]
)  # fmt: skip


class Vehicle(Settings):
    """A vehicle's start. x and y are its centre's, and y is measured from the right edge."""

    x: Position
    y: Position
    vx: Speed = 0.0
    vy: float = 0.0
    length: Length = 4.25
    width: Width = 1.8
    desired_speed: DesiredSpeed = 30.0


class Scatter(Settings):
    """How far, either way, a seed may move each listed vehicle. Seed 0 moves none."""

    x: NonNegative = 0.0
    y: NonNegative = 0.0
    vx: NonNegative = 0.0


class Traffic(Settings):
    """The vehicles that are driven: drawn at a `density` or by a demand, or else listed."""

    density: float | None = Field(None, gt=0, le=10_000)
    start: Literal["rest", "cruise"] = "rest"
    """Standing still, or moving as fast as the spacing safely allows."""
    classes: tuple[VehicleClass, ...] = Field(PUBLISHED_CLASSES, min_length=1, max_length=1000)
    desired_speeds: tuple[DesiredSpeed, DesiredSpeed] = (25.0, 35.0)
    """The range of desired speeds, which rise from the right edge to the left."""
    scripted_share: float = Field(0.0, ge=0, lt=1)
    """The share of drawn vehicles that hold their speed, ignore the rest and broadcast nothing."""
    scripted_speed: DesiredSpeed = 20.0
    """The speed that they hold, or the cruise start's speed where that is lower."""
    human_share: float = Field(0.0, ge=0, le=1)
    """The share of the vehicles, or of the trips, that humans drive. Of those listed, the last."""
    vehicles: tuple[Vehicle, ...] = Field((), max_length=MAX_VEHICLES)
    scatter: Scatter = Scatter()

    @model_validator(mode="after")
    def _describes_one_fleet(self) -> Self:
        if self.density is not None and self.vehicles:
            raise ValueError("give either density or vehicles, and not both")
        if self.desired_speeds[0] > self.desired_speeds[1]:
            raise ValueError(f"desired_speeds = {list(self.desired_speeds)} must be [low, high]")
        if self.scripted_share and (self.density is None or self.start == "rest"):
            raise ValueError(
                f"scripted_share = {self.scripted_share:g} needs a density and start = 'cruise', "
                "as scripted vehicles would run into standing ones"
            )
        return self


class Weave(Settings):
    """A sideways swing that adds `amplitude (1 - cos(2 pi t / period))` to the starting y."""

    amplitude: float
    period: Positive


class Obstacle(Settings):
    """A scripted vehicle that holds its speed and yields to nobody."""

    x: Position
    y: Position
    vx: Speed = 0.0
    length: Length = 4.25
    width: Width = 1.8
    weave: Weave | None = None
    broadcasts: bool = False
    """Whether planners know its path. If not, they predict constant velocity."""


class Recording(Settings):
    """A scripted vehicle that replays a trajectory, and is on the road only while that lasts."""

    length: Length
    width: Width
    path: tuple[tuple[float, Position, Position, NonNegative, Signed], ...] = Field(min_length=1)
    """Rows of (time, x, y, vx, vy), in order of time, with x not wrapped."""
    broadcasts: bool = False


class Entity(Settings):
    """Vehicles that plan together."""

    kind: Literal["group", "platoon", "flock"]
    members: tuple[int, ...] = Field(min_length=1, max_length=MAX_MEMBERS)
    """Places in `traffic.vehicles`, counted from 0. The first leads; a platoon goes in order."""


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
    """The steps in a plan. Unless it is set, as many as last 8 s."""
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

    def at(self, time_step: float) -> Self:
        """With the step counts that nobody set following from the time step. They stay unset."""
        given = self.model_dump(exclude_unset=True)
        horizon = given.get("horizon", round(_HORIZON_TIME / time_step))
        used = given.get("replan_after", round(_REPLAN_TIME / time_step))
        if used >= horizon:
            horizon, used = (horizon, horizon // 2) if "horizon" in given else (2 * used, used)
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
