"""The road, its ramps, and the trips that come onto it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lanefree_gym.scenarios.sections.values import (
    MAX_FLOW,
    MAX_RAMPS,
    MAX_VEHICLES,
    DesiredSpeed,
    Edge,
    NonNegative,
    Position,
    Positive,
    Settings,
)

MAIN = "main"
"""In a route, the road's own start or end."""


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
