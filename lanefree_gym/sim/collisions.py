"""Collisions between rectangles, at any moment of the step that has just been taken."""

import math
from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import integrate
from lanefree_gym.sim.ordered import BLIND, Body, Intent, OrderedVehicles, Span, distance
from lanefree_gym.simd.arithmetic import Real, anywhere, where
from lanefree_gym.simd.memory import LANES, lane_numbers, load_as

_INSTANT = 1e-7  # s
_NEAR = 0.01  # m. Pairs that come this near in float32 are looked at in float64.


class _Axis(NamedTuple):
    """A pair's relative motion along one axis, as of the end of the step."""

    offset: Real
    speed: Real
    acceleration: Real
    contact: Real  # The offset below which the two overlap on this axis.


@routine
def mark_collisions(
    vehicles: np.ndarray, ordered: OrderedVehicles, span: Span, reach: float, time_step: float
) -> int:
    """Set `crashed` on every vehicle that touched another, and count the pairs.

    A block of vehicles is screened at once against those a given number of slots ahead.
    """
    pairs = 0
    for start in range(span.first, span.last, LANES):
        rear = load_as(Body, ordered.bodies, start, LANES)
        rear_intent = load_as(Intent, ordered.intents, start, LANES)
        sight = where(lane_numbers(LANES) < span.last - start, reach + _NEAR, BLIND)
        for offset in range(1, span.last - span.first):
            front = load_as(Body, ordered.bodies, start + offset, LANES)
            front_intent = load_as(Intent, ordered.intents, start + offset, LANES)
            dx = distance(rear, front)
            if not anywhere(dx < sight):
                break
            dax, day = front_intent.ax - rear_intent.ax, front_intent.ay - rear_intent.ay
            axes = _axes(rear, front, dx, dax, day)
            if anywhere((dx < sight) & (_least_gap(axes, time_step) < _NEAR)):
                for slot in range(start, min(start + LANES, span.last, span.end - offset)):
                    pairs += _mark(vehicles, ordered, slot, slot + offset, time_step)
    return pairs


@formula
def collision_reach(vehicles: np.ndarray, time_step: float) -> float:
    """How far apart two vehicles can be now, if they touched during the step."""
    longest, slowest, fastest = 0.0, np.inf, 0.0
    for vehicle in vehicles:
        if not vehicle.on_road:
            continue
        before = vehicle.vx - time_step * vehicle.ax
        longest = max(longest, vehicle.length)
        slowest, fastest = min(slowest, vehicle.vx, before), max(fastest, vehicle.vx, before)
    return longest + time_step * max(fastest - slowest, 0.0)


@formula
def _axes(
    a: Body | Record, b: Body | Record, dx: Real, dax: Real, day: Real
) -> tuple[_Axis, _Axis]:
    return (
        _Axis(dx, b.vx - a.vx, dax, 0.5 * (a.length + b.length)),
        _Axis(b.y - a.y, b.vy - a.vy, day, 0.5 * (a.width + b.width)),
    )


@formula
def _mark(
    vehicles: np.ndarray, ordered: OrderedVehicles, rear: int, front: int, time_step: float
) -> bool:
    a, b = vehicles[ordered.vehicle[rear]], vehicles[ordered.vehicle[front]]
    touched = _touched(a, b, ordered.position[front] - ordered.position[rear], time_step)
    if touched:
        a.crashed = b.crashed = True
    return touched


@formula
def _touched(a: Record, b: Record, dx: float, time_step: float) -> bool:
    along, across = axes = _axes(a, b, dx, b.ax - a.ax, b.ay - a.ay)
    if _least_gap(axes, time_step) >= 0 or (a.scripted and b.scripted):
        return False
    if a.appeared or b.appeared:
        return _overlaps(along, 0.0) and _overlaps(across, 0.0)
    return _overlap_begins(along, across, time_step) or _overlap_begins(across, along, time_step)


@formula
def _least_gap(axes: tuple[_Axis, _Axis], time_step: float) -> Real:
    """On one axis or the other, the pair kept at least this far apart throughout the step."""
    return max(_least_gap_on(axes[0], time_step), _least_gap_on(axes[1], time_step))


@formula
def _least_gap_on(axis: _Axis, time_step: float) -> Real:
    most_travel = time_step * (abs(axis.speed) + 0.5 * time_step * abs(axis.acceleration))
    return abs(axis.offset) - most_travel - axis.contact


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
