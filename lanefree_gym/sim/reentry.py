"""Putting a crashed vehicle back into a safe gap, so that the density stays what it was."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import Physics, from_unit_box
from lanefree_gym.sim.edges import corridor_to_rest, note_limits
from lanefree_gym.sim.order import neighbour, reorder_one, wrap
from lanefree_gym.sim.roadway import Roadway

_TRIES = 64  # Spots tried in one step. A vehicle that finds none waits off the road.
_STRIDE = 1.5  # m by which each spot lies further from the crash
_GOLDEN = 0.6180339887498949  # Its multiples cover the road's width evenly, with no random numbers.
_LOOK = 150.0  # m
_GAP, _TIME_GAP = 1.0, 0.25
_SIDE_GAP, _SIDE_TIME_GAP = 0.1, 1.05


class _Spot(NamedTuple):
    shift: float  # m along the road from the crash
    y: float
    vx: float
    rank: int  # of a vehicle next to it, where the search for conflicts starts


@routine
def reenter(
    vehicles: np.ndarray,
    order: np.ndarray,
    index: int,
    step: int,
    roadway: Roadway,
    physics: Physics,
) -> None:
    """Move a vehicle that is off the road to a safe spot nearby, at the traffic's speed."""
    vehicle = vehicles[index]
    vx = min(_traffic_speed(vehicles, order, vehicle, physics), vehicle.desired_speed)
    rank = other_rank = vehicle.rank  # The spots lie behind and ahead in turn.
    for attempt in range(_TRIES):
        share = (step * _TRIES + attempt + index) * _GOLDEN % 1.0
        shift = (attempt + share) * (_STRIDE if attempt % 2 else -_STRIDE)
        rank, other_rank = (
            _rank_near(vehicles, order, vehicle.position + shift, other_rank, physics),
            rank,
        )
        right, left = corridor_to_rest(vehicle, vehicle.position + shift, vx, roadway, physics)
        spot = _Spot(shift, from_unit_box(share, right, left), vx, rank)
        if right <= left and _is_safe(vehicles, order, vehicle, spot, physics):
            vehicle.x += spot.shift
            vehicle.position = wrap(vehicle.x, physics)
            vehicle.y, vehicle.vx = spot.y, spot.vx
            vehicle.vy = vehicle.ax = vehicle.ay = 0.0
            vehicle.on_road = True
            vehicle.reentries += 1
            note_limits(vehicle, roadway, physics)
            reorder_one(vehicles, order, index)
            return


@formula
def _traffic_speed(
    vehicles: np.ndarray, order: np.ndarray, vehicle: Record, physics: Physics
) -> float:
    """The mean speed of those who are passing the crash now."""
    count, speeds = 0, 0.0
    for side in (1, -1):
        for distance in range(1, len(order)):
            index, position = neighbour(vehicles, order, vehicle.rank + side * distance, physics)
            if abs(position - vehicle.position) > _TRIES * _STRIDE:
                break
            if vehicles[index].on_road:
                count, speeds = count + 1, speeds + vehicles[index].vx
    return speeds / count if count else vehicle.desired_speed


@formula
def _is_safe(
    vehicles: np.ndarray, order: np.ndarray, vehicle: Record, spot: _Spot, physics: Physics
) -> bool:
    for distance in range(len(order)):
        in_sight = False
        for side, rank in ((1, spot.rank + distance), (-1, spot.rank - distance - 1)):
            if abs(rank - vehicle.rank) < len(order):
                index, position = neighbour(vehicles, order, rank, physics)
                dx = position - vehicle.position - spot.shift
                if side * dx < _LOOK:
                    in_sight = True
                    if _conflicts(vehicle, spot, vehicles[index], dx, physics):
                        return False
        if not in_sight:
            break
    return True


@formula
def _rank_near(
    vehicles: np.ndarray, order: np.ndarray, x: float, rank: int, physics: Physics
) -> int:
    """From a rank, walk toward a position that is less than a lap away."""
    side = 1 if x > neighbour(vehicles, order, rank, physics)[1] else -1
    while side * (x - neighbour(vehicles, order, rank + side, physics)[1]) > 0:
        rank += side
    return rank


@formula
def _conflicts(vehicle: Record, spot: _Spot, other: Record, dx: float, physics: Physics) -> bool:
    side_gap = abs(other.y - spot.y) - (vehicle.width + other.width) / 2
    if not other.on_road or side_gap > _SIDE_GAP + _SIDE_TIME_GAP * abs(other.vy):
        return False
    rear, front = (spot.vx, other.vx) if dx > 0 else (other.vx, spot.vx)
    braking_distance = max(rear**2 - front**2, 0.0) / (2 * physics.emergency_braking)
    gap = abs(dx) - (vehicle.length + other.length) / 2
    return gap < _GAP + _TIME_GAP * rear + braking_distance
