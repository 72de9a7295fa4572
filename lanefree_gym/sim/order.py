"""The order of vehicles along the road, from which all neighbours are found."""

from typing import Any, Protocol

import numpy as np

from lanefree_gym.jit import formula, routine
from lanefree_gym.sim.dynamics import Physics


class Course(Protocol):
    """The road as `Physics` describes it, and as a camera's strip does."""

    @property
    def ring(self) -> bool: ...
    @property
    def road_length(self) -> float: ...


@formula
def wrap(x: float, physics: Physics) -> float:
    """The position on the road of an unwrapped x."""
    return x - physics.road_length * np.floor(x / physics.road_length) if physics.ring else x


@formula
def shortest(dx: Any, physics: Course) -> Any:
    """A difference in x, or an array of them, taken the short way round a ring."""
    return dx - physics.road_length * np.rint(dx / physics.road_length) if physics.ring else dx


@formula
def neighbour(
    vehicles: np.ndarray, order: np.ndarray, rank: int, physics: Physics
) -> tuple[int, float]:
    """The vehicle at a rank up to one lap outside the order, and its position on that lap.

    Beyond the ends of a straight road the position is infinite, which ends any walk.
    """
    lap = physics.road_length if physics.ring else np.inf
    if rank >= len(order):
        index = order[rank - len(order)]
        return index, vehicles[index].position + lap
    if rank < 0:
        index = order[rank + len(order)]
        return index, vehicles[index].position - lap
    return order[rank], vehicles[order[rank]].position


@routine
def restore_order(vehicles: np.ndarray, order: np.ndarray) -> None:
    """An insertion sort, which takes linear time because few vehicles pass in one step."""
    for rank in range(1, len(order)):
        _sink(vehicles, order, rank)


@routine
def reorder_one(vehicles: np.ndarray, order: np.ndarray, index: int) -> None:
    """Restore the order after a single vehicle has moved."""
    vehicle = vehicles[index]
    _sink(vehicles, order, vehicle.rank)
    while vehicle.rank + 1 < len(order):
        if vehicles[order[vehicle.rank + 1]].position >= vehicle.position:
            break
        _sink(vehicles, order, vehicle.rank + 1)


@formula
def _sink(vehicles: np.ndarray, order: np.ndarray, rank: int) -> None:
    index = order[rank]
    while rank > 0 and vehicles[order[rank - 1]].position > vehicles[index].position:
        order[rank] = order[rank - 1]
        vehicles[order[rank]].rank = rank
        rank -= 1
    order[rank] = index
    vehicles[index].rank = rank


@formula
def count_at_most(rising: np.ndarray, value: float) -> int:
    """How many of the numbers are at most the value."""
    first, last = 0, len(rising)
    while first < last:
        middle = (first + last) // 2
        first, last = (middle + 1, last) if rising[middle] <= value else (first, middle)
    return first
