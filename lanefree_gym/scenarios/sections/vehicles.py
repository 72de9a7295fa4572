"""The vehicles: their limits, their starts, their scripts and their formations."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lanefree_gym.scenarios.sections.values import (
    MAX_MEMBERS,
    MAX_VEHICLES,
    Acceleration,
    DesiredSpeed,
    Length,
    NonNegative,
    Position,
    Positive,
    Settings,
    Signed,
    Speed,
    Width,
)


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
