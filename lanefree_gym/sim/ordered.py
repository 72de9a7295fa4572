"""One world's vehicles laid out in road order, in tables that are ready to load as vectors."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import Physics
from lanefree_gym.simd.arithmetic import Real, truncated
from lanefree_gym.simd.memory import LANES, WIDE, lane_numbers, load_as, scatter, store_all

_PADDING = 3 * WIDE
_NOWHERE = 1e12  # m: beyond any journey, with a square that float32 can hold

BLIND = -np.inf
"""How far a lane looks if it holds nobody of interest. That is cheaper than a mask."""


class Body(NamedTuple):
    """What others notice of a vehicle, in float32."""

    x: Real
    x_rest: Real  # what rounding took from x, so that differences are exact far down the road
    y: Real
    vx: Real
    vy: Real
    length: Real
    width: Real
    entity: Real  # equal for the members of an entity, and for no other two vehicles


class Intent(NamedTuple):
    """What a vehicle has just done, and what it aims for."""

    ax: Real
    ay: Real
    desired_speed: Real


class OrderedVehicles(NamedTuple):
    """The vehicles on the road fill a `Span` of slots.

    On a ring, copies of them continue a lap ahead and a lap behind for as far as anyone looks.
    Beyond those lie slots that are nowhere, so a loop needs no test for the ends.
    """

    position: np.ndarray  # float64
    vehicle: np.ndarray
    bodies: np.ndarray  # a table of `Body`
    bodies_by_slot: np.ndarray  # the same, transposed
    intents: np.ndarray  # a table of `Intent`


class Span(NamedTuple):
    """The vehicles are in the slots `first <= slot < last`, and copies reach `begin` and `end`."""

    begin: int
    first: int
    last: int
    end: int


def empty_ordered(vehicles: int) -> OrderedVehicles:
    slots = 3 * vehicles + 2 * _PADDING
    return OrderedVehicles(
        position=np.zeros(slots),
        vehicle=np.zeros(slots, np.uint32),
        bodies=np.ones((len(Body._fields), slots), np.float32),
        bodies_by_slot=np.ones((slots, len(Body._fields)), np.float32),
        intents=np.zeros((len(Intent._fields), slots), np.float32),
    )


@routine
def lay_out(
    vehicles: np.ndarray,
    order: np.ndarray,
    sight: float,
    physics: Physics,
    ordered: OrderedVehicles,
) -> Span:
    """Fill the tables for vehicles that look `sight` metres."""
    first = last = len(vehicles) + _PADDING
    for index in order:
        if vehicles[index].on_road:
            _put(ordered, last, vehicles[index], index, 0.0)
            last += 1

    count, begin, end, position = last - first, first, last, ordered.position
    if physics.ring and count > 0:
        while end < last + count and position[end - 1] <= position[last - 1] + sight:
            index = ordered.vehicle[end - count]
            _put(ordered, end, vehicles[index], index, physics.road_length)
            end += 1
        while begin > first - count and position[begin] >= position[first] - sight:
            begin -= 1
            index = ordered.vehicle[begin + count]
            _put(ordered, begin, vehicles[index], index, -physics.road_length)
    x = ordered.bodies[0]
    x[begin - _PADDING : begin].fill(-_NOWHERE)
    x[end : end + _PADDING].fill(_NOWHERE)
    for start in range(begin, end, LANES):
        block = load_as(Body, ordered.bodies, start, LANES)
        scatter(ordered.bodies_by_slot, start + truncated(lane_numbers(LANES)), 0, block)
    return Span(begin, first, last, end)


@formula
def distance(behind: Body, ahead: Body) -> Real:
    """From one centre to the other, along the road."""
    return (ahead.x - behind.x) + (ahead.x_rest - behind.x_rest)


@formula
def _put(ordered: OrderedVehicles, slot: int, vehicle: Record, index: int, lap: float) -> None:
    position = vehicle.position + lap
    ordered.position[slot], ordered.vehicle[slot] = position, index
    x = np.float32(position)
    entity = vehicle.entity if vehicle.entity >= 0 else -1.0 - index
    body = Body(
        x, position - x, vehicle.y, vehicle.vx, vehicle.vy, vehicle.length, vehicle.width, entity
    )
    store_all(ordered.bodies, slot, body)
    store_all(ordered.intents, slot, Intent(vehicle.ax, vehicle.ay, vehicle.desired_speed))
