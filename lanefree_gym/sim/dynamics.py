"""Two double integrators, and the state-dependent bounds on their accelerations."""

import math
from typing import NamedTuple

from lanefree_gym.jit import formula
from lanefree_gym.scenarios import Scenario


class Gains(NamedTuple):
    """A boundary controller's feedback gains."""

    position: float  # 1/s²
    speed: float  # 1/s


class Corridor(NamedTuple):
    """The range of y, in m, that a vehicle's centre must keep to."""

    right: float
    left: float


class Bound(NamedTuple):
    """A bound on one axis' acceleration, in m/s², with its derivatives by that axis' state."""

    value: float
    by_position: float
    by_speed: float


class Physics(NamedTuple):
    """A scenario's road and limits, in the form that kernels take."""

    time_step: float
    ring: bool
    road_length: float
    road_width: float
    detector_spacing: float
    acceleration: float
    emergency_braking: float
    lateral_gains: Gains


def physics_of(scenario: Scenario) -> Physics:
    road, limits = scenario.road, scenario.limits
    return Physics(
        time_step=float(scenario.time_step),
        ring=road.kind == "ring",
        road_length=float(road.length),
        road_width=float(road.width),
        detector_spacing=road.length / road.detectors,
        acceleration=float(limits.acceleration),
        emergency_braking=float(limits.emergency_braking),
        lateral_gains=aperiodic_gains(limits.lateral_gain, scenario.time_step),
    )


def aperiodic_gains(position: float, time_step: float) -> Gains:
    """The gains that reach a boundary without overshooting it."""
    return Gains(float(position), 2 * math.sqrt(position) - position * time_step / 2)


@formula
def integrate(
    position: float, speed: float, acceleration: float, time: float
) -> tuple[float, float]:
    """One axis' position and speed after `time` at a constant acceleration."""
    return position + time * speed + 0.5 * time * time * acceleration, speed + time * acceleration


@formula
def braking_bound(vx: float, braking: float, time_step: float) -> Bound:
    """The lowest ax: the brakes' limit, or what stops the vehicle within the step."""
    if vx < braking * time_step:
        return Bound(-vx / time_step, 0.0, -1 / time_step)
    return Bound(-braking, 0.0, 0.0)


@formula
def approach_bound(distance: float, closing_speed: float, gains: Gains) -> Bound:
    """The acceleration that comes to rest on a boundary at this signed distance."""
    value = gains.position * distance - gains.speed * closing_speed
    return Bound(value, -gains.position, -gains.speed)


@formula
def lateral_bounds(y: float, vy: float, corridor: Corridor, gains: Gains) -> tuple[Bound, Bound]:
    """The lowest and highest ay, which approach the corridor's edges without crossing them."""
    return approach_bound(corridor.right - y, vy, gains), approach_bound(
        corridor.left - y, vy, gains
    )


@formula
def road_corridor(width: float, physics: Physics) -> Corridor:
    """Where the centre of a vehicle of this width is on the road."""
    return Corridor(width / 2, physics.road_width - width / 2)


@formula
def clip(value: float, lowest: float, highest: float) -> float:
    """The nearest value in the range. Where the bounds cross, the lower one holds."""
    value = highest if value > highest else value
    return lowest if value < lowest else value


@formula
def from_unit_box(share: float, lowest: float, highest: float) -> float:
    """The acceleration that lies `share` of the way from the lower bound to the upper."""
    return (1 - share) * lowest + share * highest
