"""Callers may edit the worlds, and kernels check no index. So the worlds are checked first."""

from typing import Any

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.jit import kernel
from lanefree_gym.sim.world import Worlds
from lanefree_gym.task.rules import Rules

_FAULTS = [
    "its arrays have changed shape",
    "its step is negative",
    "`order` and the vehicles' `rank` disagree",
    "a vehicle's `human` or `scripted` has changed, or its `track`, `route` or role points to "
    "nothing",
    "a vehicle's place, speed or size is NaN or out of all range",
]
_MOST = 1e12  # In any SI unit. Squared, it is still a float32.


def require_sound(worlds: Worlds, rules: Rules, shape: tuple[int, int, int]) -> None:
    """`shape` is the numbers of worlds, of vehicles in each and of driven ones."""
    world, fault, roles = 0, 0, rules.roles
    reshaped = (*worlds.vehicles.shape, *roles.shape) != shape or worlds.order.shape != shape[:2]
    reshaped |= worlds.minds.shape != (shape[0], rules.reacting - shape[2])
    if not reshaped and worlds.clock.shape == shape[:1]:
        rows = len(worlds.script), len(rules.roadway.routes)
        arrays = worlds.vehicles, worlds.order, worlds.clock
        world, fault = _first_fault(*arrays, rows, roles, rules.reacting)
    if world >= 0:
        raise InputError(
            f"World {world} has been edited into a state that cannot run: {_FAULTS[fault]}. "
            "Put it right, or reset."
        )


def copy_worlds(source: Any, target: Worlds) -> None:
    """Put a state into the arrays that a simulation has, if it fits them."""
    if not isinstance(source, Worlds) or list(map(_kind, source)) != list(map(_kind, target)):
        raise InputError(
            "worlds can only be assigned those of a simulation with the same numbers of worlds "
            "and vehicles, such as a copy of its own."
        )
    for given, own in zip(source, target, strict=True):
        own[...] = given


def _kind(array: Any) -> tuple[Any, Any]:
    return getattr(array, "shape", None), getattr(array, "dtype", None)


@kernel
def _first_fault(
    vehicles: np.ndarray,
    order: np.ndarray,
    clock: np.ndarray,
    rows: tuple[int, int],
    roles: np.ndarray,
    reacting: int,
) -> tuple[int, int]:
    """The world and the place in `_FAULTS`, or -1 for both."""
    count, driven, (tracks, routes) = vehicles.shape[1], len(roles), rows
    for role in roles:
        if not (0 <= role.guide < driven and 0 <= role.next_member < driven):
            return 0, 3
    for world in range(len(vehicles)):
        if clock[world].step < 0:
            return world, 1
        for index in range(count):
            it = vehicles[world, index]
            if not 0 <= it.rank < count or order[world, it.rank] != index:
                return world, 2
            if it.scripted != (index >= reacting) or it.human != (driven <= index < reacting):
                return world, 3
            if it.track >= tracks or not 0 <= it.route < routes:
                return world, 3
            extent = abs(it.x) + abs(it.position) + abs(it.y) + abs(it.length) + abs(it.width)
            if not extent + abs(it.vx) + abs(it.vy) + abs(it.desired_speed) < _MOST:
                return world, 4
    return -1, -1
