"""What a vehicle observes of the road itself. `layout` says what the numbers mean."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, hot_kernel
from lanefree_gym.scenarios.geometry import FAR
from lanefree_gym.sim.roadway import Clearway, Roadway, clearway, edges_between, level_way
from lanefree_gym.simd.tuples import pairwise
from lanefree_gym.task.layout import AHEAD_UNITS, OWN_UNITS, SIZE, Ahead, Own
from lanefree_gym.task.observation import scaled

_RIGHT_EDGE, _LEFT_EDGE = map(Own._fields.index, ("right_edge", "left_edge"))
_BLOCKED = Ahead._fields.index("blocked")
_SIGHT = 400.0  # m
_BANDS = 50.0, 100.0, 200.0, _SIGHT  # Each reaches from the one before to so many m ahead.


class _View(NamedTuple):
    stretches: np.ndarray  # of the vehicle's route
    level: Clearway  # from its tail on
    nose: float
    low: float  # the y of its right side
    high: float


@formula
def observe_road(vehicle: Record, roadway: Roadway, out: np.ndarray) -> None:
    """Put the edges beside a vehicle into its observation, and in version 1 the road ahead."""
    stretches, route = roadway.stretches[vehicle.route], roadway.routes[vehicle.route]
    half_length, half_width = vehicle.length / 2, vehicle.width / 2
    nose, low, high = vehicle.position + half_length, vehicle.y - half_width, vehicle.y + half_width
    level = level_way(stretches, nose - vehicle.length)
    view = _View(stretches, level, nose, low, high)
    if not roadway.uniform:
        right, left = _room(view, -vehicle.length, 0.0)
        out[_RIGHT_EDGE] = scaled(right, OWN_UNITS.right_edge)
        out[_LEFT_EDGE] = scaled(left, OWN_UNITS.left_edge)
    if len(out) > SIZE:
        sight = nose + _SIGHT
        clear = sight if sight < level.end else clearway(stretches, nose, sight, low, high).end
        bound = 1.0 if nose <= route.fork < FAR else 0.0
        ahead = Ahead(
            *_room(view, 0.0, _BANDS[0]),
            *_room(view, _BANDS[0], _BANDS[1]),
            *_room(view, _BANDS[1], _BANDS[2]),
            *_room(view, _BANDS[2], _BANDS[3]),
            sight - clear,
            bound,
            bound * (route.fork - nose),
            bound * min(route.wall - high, 0.0),
        )
        for place, value in enumerate(pairwise(scaled, ahead, AHEAD_UNITS)):
            out[SIZE + place] = value
        first = np.searchsorted(roadway.blocks["front"], nose - vehicle.length)
        for block in roadway.blocks[first:]:
            if block.front > sight:
                break
            _observe_block(block, view, out[SIZE:])


@hot_kernel
def observe_roads(vehicles: np.ndarray, roadway: Roadway, out: np.ndarray) -> None:
    """The same for every driven vehicle of every world, with `out` (worlds, driven, features)."""
    for world in range(out.shape[0]):
        for index in range(out.shape[1]):
            if vehicles[world, index].on_road:
                observe_road(vehicles[world, index], roadway, out[world, index])


@formula
def _observe_block(block: Record, view: _View, out: np.ndarray) -> None:
    """A standing obstacle counts as an edge, since neighbours come into sight too late to stop.

    The vehicle is taken to pass it on the nearer side, of those where it fits.
    """
    right, left = edges_between(view.stretches, block.rear, block.front)
    width, distance = view.high - view.low, max(block.rear - view.nose, 0.0)
    on_left, on_right = view.low - block.left, block.right - view.high
    passes_right = left - block.left < width or on_right > on_left
    passes_right &= block.right - right >= width
    place = int(passes_right)
    for end in _BANDS[:-1]:
        place += 2 * (distance >= end)
    room = on_right if passes_right else on_left
    out[place] = min(out[place], scaled(room, AHEAD_UNITS.right_edge_50))
    if max(on_left, on_right) < 0:
        out[_BLOCKED] = max(out[_BLOCKED], scaled(_SIGHT - distance, AHEAD_UNITS.blocked))


@formula
def _room(view: _View, near: float, far: float) -> tuple[float, float]:
    """The least room between a vehicle's sides and the edges, from `near` to `far` m ahead."""
    end, right, left = view.level
    if view.nose + far >= end:
        right, left = edges_between(view.stretches, view.nose + near, view.nose + far)
    return view.low - right, left - view.high
