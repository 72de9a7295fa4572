"""What holds platoons and flocks together. The planner and the reward share this code."""

import math
from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula
from lanefree_gym.scenarios import Scenario
from lanefree_gym.task.field import Slope, Term

FREE, PLATOON, FLOCK = 0, 1, 2

ROLE = np.dtype(
    [
        ("kind", "i4"),  # FREE for leaders, groups and single vehicles
        ("guide", "i4"),  # the vehicle to keep station on: the one ahead, or a flock's leader
        ("rows", "i4"),  # a flock's depth
        ("next_member", "i4"),  # leads round the entity and back to this vehicle
    ]
)


class Platooning(NamedTuple):
    weight: float
    standstill_spacing: float
    time_gap: float
    near_gain: float
    far_gain: float
    sharpness: float
    lateral_ratio: float


class Flocking(NamedTuple):
    weight: float
    slope: float
    row_length: float
    time_gap: float


class Station(NamedTuple):
    """Where a follower is. dx and dy lead from it to its guide."""

    dx: float
    dy: float
    vx: float
    guide_vx: float


def roles_of(scenario: Scenario) -> np.ndarray:
    """A `ROLE` for every driven vehicle."""
    roles = np.zeros(scenario.driven_count, ROLE)
    roles["guide"] = roles["next_member"] = range(len(roles))
    for entity in scenario.entities:
        leader, *followers = members = list(entity.members)
        roles["next_member"][members] = [*followers, leader]
        roles["rows"][members] = math.ceil(len(members) / 2)
        if entity.kind != "group":
            platoon = entity.kind == "platoon"
            roles["kind"][followers] = PLATOON if platoon else FLOCK
            roles["guide"][followers] = members[:-1] if platoon else leader
    return roles


@formula
def formation_cost(
    role: Record, station: Station, platoon: Platooning, flock: Flocking
) -> tuple[Term, Term]:
    """A follower's cost, with its derivatives by the follower's state and then by the guide's."""
    if role.kind == PLATOON:
        return _attraction(station, platoon)
    return _triangle(station, role.rows, flock)


@formula
def formation_offset(
    role: Record, station: Station, platoon: Platooning, flock: Flocking
) -> tuple[float, float]:
    """The way, in m along and across, from a follower to a place in its formation."""
    if role.kind == PLATOON:
        return station.dx - _spacing(station, platoon), station.dy
    behind = min(max(station.dx, 0.0), _depth(station, role.rows, flock))
    outside = max(abs(station.dy) - flock.slope * behind, 0.0)
    return station.dx - behind, math.copysign(outside, station.dy)


@formula
def _spacing(station: Station, platoon: Platooning) -> float:
    return platoon.standstill_spacing + platoon.time_gap * (station.vx + station.guide_vx) / 2


@formula
def _depth(station: Station, rows: int, flock: Flocking) -> float:
    return rows * (flock.row_length + flock.time_gap * station.guide_vx)


@formula
def _attraction(station: Station, platoon: Platooning) -> tuple[Term, Term]:
    """The squared distance from the place behind the guide, weighted more when too close."""
    spacing = _spacing(station, platoon)
    error = station.dx - spacing
    distance = error**2 + platoon.lateral_ratio * station.dy**2
    near = 1 / (1 + math.exp(min(platoon.sharpness * (station.dx - spacing / 2), 50.0)))
    extra = platoon.weight * (platoon.near_gain - platoon.far_gain) * near
    gain = platoon.weight * platoon.far_gain + extra
    fading = -extra * (1 - near) * platoon.sharpness * distance

    by_dx = fading + 2 * gain * error
    lag = platoon.time_gap / 2  # The spacing's derivative by either speed.
    by_vx = -lag * (fading / 2 + 2 * gain * error)
    bend = 2 * gain + abs(fading) * platoon.sharpness
    stiffness = 2 * gain * platoon.lateral_ratio
    return (
        Term(
            gain * distance,
            Slope(-by_dx, by_vx, bend, bend * lag, bend * lag**2),
            Slope(-stiffness * station.dy, 0.0, stiffness, 0.0, 0.0),
        ),
        Term(
            0.0,
            Slope(by_dx, by_vx, bend, -bend * lag, bend * lag**2),
            Slope(stiffness * station.dy, 0.0, stiffness, 0.0, 0.0),
        ),
    )


@formula
def _triangle(station: Station, rows: int, flock: Flocking) -> tuple[Term, Term]:
    """The squared distances beyond each side of the triangle behind the leader."""
    right = max(station.dy - flock.slope * station.dx, 0.0)
    left = max(-station.dy - flock.slope * station.dx, 0.0)
    back = max(station.dx - _depth(station, rows, flock), 0.0)

    twice, lag = 2 * flock.weight, rows * flock.time_gap
    by_dx = twice * (back - flock.slope * (right + left))
    by_dy = twice * (right - left)
    sides, rear = twice * ((right > 0) + (left > 0)), twice * (back > 0)
    bend = rear + sides * flock.slope**2
    return (
        Term(
            flock.weight * (right**2 + left**2 + back**2),
            Slope(-by_dx, 0.0, bend, 0.0, 0.0),
            Slope(-by_dy, 0.0, sides, 0.0, 0.0),
        ),
        Term(
            0.0,
            Slope(by_dx, -twice * back * lag, bend, -rear * lag, rear * lag**2),
            Slope(by_dy, 0.0, sides, 0.0, 0.0),
        ),
    )
