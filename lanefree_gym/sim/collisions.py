"""Collisions between rectangles, at any moment of the step that has just been taken."""

import math
from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import Physics, integrate
from lanefree_gym.sim.order import neighbour

_INSTANT = 1e-7  # s


class _Axis(NamedTuple):
    """A pair's relative motion along one axis, as of the end of the step."""

    offset: float
    speed: float
    acceleration: float
    contact: float  # The offset below which the two overlap on this axis.


@routine
def mark_collisions(vehicles: np.ndarray, order: np.ndarray, physics: Physics) -> int:
    """Set `crashed` on every vehicle that touched another, and count the pairs."""
    reach = _reach(vehicles, physics)
    pairs = 0
    for rank in range(len(order)):
        rear = vehicles[order[rank]]
        if not rear.on_road:
            continue
        for ahead in range(rank + 1, rank + len(order)):
            index, position = neighbour(vehicles, order, ahead, physics)
            if position - rear.position > reach:
                break
            front = vehicles[index]
            if _touched(rear, front, position - rear.position, physics.time_step):
                rear.crashed = front.crashed = True
                pairs += 1
    return pairs


@formula
def _reach(vehicles: np.ndarray, physics: Physics) -> float:
    """How far apart two vehicles can be now, if they touched during the step."""
    longest, slowest, fastest = 0.0, np.inf, 0.0
    for vehicle in vehicles:
        before = vehicle.vx - physics.time_step * vehicle.ax
        longest = max(longest, vehicle.length)
        slowest, fastest = min(slowest, vehicle.vx, before), max(fastest, vehicle.vx, before)
    return longest + physics.time_step * (fastest - slowest)


@formula
def _touched(a: Record, b: Record, dx: float, time_step: float) -> bool:
    along = _Axis(dx, b.vx - a.vx, b.ax - a.ax, (a.length + b.length) / 2)
    across = _Axis(b.y - a.y, b.vy - a.vy, b.ay - a.ay, (a.width + b.width) / 2)
    if _stayed_clear(across, time_step) | _stayed_clear(along, time_step):
        return False
    if not b.on_road or (a.scripted and b.scripted):
        return False
    if a.appeared or b.appeared:
        return _overlaps(along, 0.0) and _overlaps(across, 0.0)
    return _overlap_begins(along, across, time_step) or _overlap_begins(across, along, time_step)


@formula
def _stayed_clear(axis: _Axis, time_step: float) -> bool:
    most_travel = time_step * (abs(axis.speed) + 0.5 * time_step * abs(axis.acceleration))
    return abs(axis.offset) - most_travel >= axis.contact


@routine
def _overlap_begins(axis: _Axis, other: _Axis, time_step: float) -> bool:
    """An overlap begins with the step, or when the offset on one axis passes its contact."""
    if _overlaps(axis, -time_step) and _overlaps(other, -time_step):
        return True
    for contact in (-axis.contact, axis.contact):
        for root in _roots(axis.acceleration / 2, axis.speed, axis.offset - contact):
            time = root + _INSTANT
            if -time_step <= time <= _INSTANT and _overlaps(axis, time) and _overlaps(other, time):
                return True
    return False


@formula
def _overlaps(axis: _Axis, time: float) -> bool:
    return abs(integrate(axis.offset, axis.speed, axis.acceleration, time)[0]) < axis.contact


@formula
def _roots(a: float, b: float, c: float) -> tuple[float, float]:
    """The solutions of a t² + b t + c = 0, in the form that also holds for a = 0; NaN if none."""
    q = -0.5 * (b + math.copysign(np.sqrt(b * b - 4 * a * c), b))
    return q / a, c / q
