"""One world's vehicles laid out in road order, one array a quantity, ready for vector loops."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import LANES, Record, formula, routine
from lanefree_gym.sim.dynamics import Physics
from lanefree_gym.task.zone import Zoning, zone_length

_PADDING = 2 * LANES
_NOWHERE = 1e9  # m


class Lineup(NamedTuple):
    """The vehicles on the road fill the slots from `first_slot` on.

    On a ring, copies of them continue a lap ahead and a lap behind for as far as anyone looks.
    Beyond those lie slots that are nowhere, so a loop needs no test for the ends.
    """

    x: np.ndarray  # float64, unlike the rest
    local_x: np.ndarray  # from the block in focus, so that float32 is precise enough
    y: np.ndarray
    vx: np.ndarray
    vy: np.ndarray
    length: np.ndarray
    width: np.ndarray
    entity: np.ndarray  # equal for the members of an entity, and for no other two vehicles
    vehicle: np.ndarray
    field: np.ndarray  # (3, slots): the obstacle field there, and its slopes by x and y


def empty_lineup(vehicles: int) -> Lineup:
    slots = 3 * vehicles + 2 * _PADDING
    local_x, y, vx, vy, length, width = np.ones((6, slots), np.float32)
    entity, vehicle = np.zeros((2, slots), np.int32)
    field = np.zeros((3, slots), np.float32)
    return Lineup(np.zeros(slots), local_x, y, vx, vy, length, width, entity, vehicle, field)


@formula
def first_slot(vehicles: np.ndarray) -> int:
    return len(vehicles) + _PADDING


@routine
def line_up(
    vehicles: np.ndarray, order: np.ndarray, sight: float, physics: Physics, lineup: Lineup
) -> int:
    """Fill the lineup for vehicles that look `sight` metres, and return its last slot plus one."""
    first = last = first_slot(vehicles)
    for index in order:
        if vehicles[index].on_road:
            _put(lineup, last, vehicles[index], index, 0.0)
            last += 1

    count, behind, ahead = last - first, first, last
    if physics.ring and count > 0:
        while ahead < last + count and lineup.x[ahead - 1] <= lineup.x[last - 1] + sight:
            index = lineup.vehicle[ahead - count]
            _put(lineup, ahead, vehicles[index], index, physics.road_length)
            ahead += 1
        while behind > first - count and lineup.x[behind] >= lineup.x[first] - sight:
            behind -= 1
            index = lineup.vehicle[behind + count]
            _put(lineup, behind, vehicles[index], index, -physics.road_length)
    for slot in range(_PADDING):
        lineup.x[ahead + slot], lineup.x[behind - 1 - slot] = _NOWHERE, -_NOWHERE
    return last


@routine
def survey_zones(vehicles: np.ndarray, lineup: Lineup, last: int, zoning: Zoning) -> None:
    """Set each vehicle's `zone_density` and `zone_speed`, by sliding one window along the road."""
    end, speeds = first_slot(vehicles), 0.0  # The window holds the slots from the ego's to `end`.
    for slot in range(first_slot(vehicles), last):
        vehicle = vehicles[lineup.vehicle[slot]]
        length = zone_length(vehicle, zoning)
        horizon = lineup.x[slot] + (0.0 if vehicle.scripted else length)
        while lineup.x[end] <= horizon:
            speeds += lineup.vx[end]
            end += 1
        while lineup.x[end - 1] > horizon:
            end -= 1
            speeds -= lineup.vx[end]
        speeds -= lineup.vx[slot]
        count = end - slot - 1
        vehicle.zone_density = 1000 * count / length
        vehicle.zone_speed = max(speeds, 0.0) / count if count else vehicle.desired_speed


@formula
def _put(lineup: Lineup, slot: int, vehicle: Record, index: int, lap: float) -> None:
    at = np.uint64(slot)
    lineup.x[at], lineup.y[at] = vehicle.position + lap, vehicle.y
    lineup.vx[at], lineup.vy[at] = vehicle.vx, vehicle.vy
    lineup.length[at], lineup.width[at] = vehicle.length, vehicle.width
    lineup.entity[at] = vehicle.entity if vehicle.entity >= 0 else -1 - index
    lineup.vehicle[at] = index
