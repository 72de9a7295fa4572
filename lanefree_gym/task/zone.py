"""The interaction zone, and the desired speed that adapts to the traffic in it."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import formula, routine
from lanefree_gym.sim.ordered import BLIND, Body, Intent, OrderedVehicles, Span, distance
from lanefree_gym.simd.arithmetic import Real, anywhere, where
from lanefree_gym.simd.memory import WIDE, lane_numbers, load_as, store_all, zeros


class Zoning(NamedTuple):
    """A scenario's `zone` section, in the form that kernels take."""

    min_length: float
    look_ahead: float
    dense: float
    over_own_speed: float
    over_traffic_speed: float


class Downstream(NamedTuple):
    """What is in a vehicle's zone ahead."""

    density: Real  # veh/km
    speed: Real  # the mean vx, or the vehicle's desired speed if nobody is there


@formula
def zone_length(desired_speed: Real, zoning: Zoning) -> Real:
    """How far, in m, the vehicle's zone reaches each way."""
    return max(zoning.min_length, desired_speed * zoning.look_ahead)


@formula
def adaptive_speed(vx: Real, desired_speed: Real, traffic: Downstream, zoning: Zoning) -> Real:
    """The speed to aim for: not far above one's own, nor above that of dense traffic ahead."""
    speed = min(vx + zoning.over_own_speed, desired_speed)
    dense = traffic.density > zoning.dense
    return where(dense, min(speed, traffic.speed + zoning.over_traffic_speed), speed)


@routine
def survey_zones(ordered: OrderedVehicles, span: Span, zoning: Zoning, out: np.ndarray) -> None:
    """Fill the table `out` with each slot's `Downstream`."""
    for start in range(span.first, span.last, WIDE):
        ego = load_as(Body, ordered.bodies, start, WIDE)
        desired_speed = load_as(Intent, ordered.intents, start, WIDE).desired_speed
        length = zone_length(desired_speed, zoning)
        sight = where(lane_numbers(WIDE) < span.last - start, length, BLIND)
        count = speeds = zeros(WIDE)
        for slot in range(start + 1, span.end):
            other = load_as(Body, ordered.bodies, slot, WIDE)
            dx = distance(ego, other)
            if not anywhere(dx <= sight):
                break
            inside = (dx > 0) & (dx <= sight)
            count += where(inside, 1, 0)
            speeds += where(inside, other.vx, 0)
        speed = where(count > 0, speeds / count, desired_speed)
        store_all(out, start, Downstream(1000 * count / length, speed))
