"""What a vehicle observes of a road whose edges change. `layout` says what the numbers mean."""

import numpy as np

from lanefree_gym.jit import Record, formula, hot_kernel, routine
from lanefree_gym.scenarios.geometry import FAR
from lanefree_gym.sim.roadway import Roadway, clearway, edges_between
from lanefree_gym.task.layout import AHEAD_UNITS, OWN_UNITS, SIZE, Ahead, Own
from lanefree_gym.task.observation import scaled

_RIGHT_EDGE, _LEFT_EDGE = map(Own._fields.index, ("right_edge", "left_edge"))
_SIGHT = 400.0  # m


@routine
def observe_road(vehicle: Record, roadway: Roadway, out: np.ndarray) -> None:
    """Put the edges beside a vehicle into its observation, and in version 1 the road ahead."""
    stretches = roadway.stretches[vehicle.route]
    if not roadway.uniform:
        right, left = _room(vehicle, stretches, -vehicle.length, 0.0)
        out[_RIGHT_EDGE] = scaled(right, OWN_UNITS.right_edge)
        out[_LEFT_EDGE] = scaled(left, OWN_UNITS.left_edge)
    if len(out) > SIZE:
        ahead = _ahead(vehicle, stretches, roadway.routes[vehicle.route])
        for place in range(len(ahead)):
            out[SIZE + place] = scaled(ahead[place], AHEAD_UNITS[place])


@hot_kernel
def observe_roads(vehicles: np.ndarray, roadway: Roadway, out: np.ndarray) -> None:
    """The same for every driven vehicle of every world, with `out` (worlds, driven, features)."""
    for world in range(out.shape[0]):
        for index in range(out.shape[1]):
            if vehicles[world, index].on_road:
                observe_road(vehicles[world, index], roadway, out[world, index])


@formula
def _ahead(vehicle: Record, stretches: np.ndarray, route: Record) -> Ahead:
    nose = vehicle.position + vehicle.length / 2
    low, high = vehicle.y - vehicle.width / 2, vehicle.y + vehicle.width / 2
    bound = 1.0 if route.fork < FAR and nose <= route.fork else 0.0
    return Ahead(
        *_room(vehicle, stretches, 0.0, 50.0),
        *_room(vehicle, stretches, 50.0, 100.0),
        *_room(vehicle, stretches, 100.0, 200.0),
        *_room(vehicle, stretches, 200.0, _SIGHT),
        nose + _SIGHT - clearway(stretches, nose, nose + _SIGHT, low, high).end,
        bound,
        bound * (route.fork - nose),
        bound * min(route.wall - high, 0.0),
    )


@formula
def _room(vehicle: Record, stretches: np.ndarray, near: float, far: float) -> tuple[float, float]:
    """The least room between a vehicle's sides and the edges, from `near` to `far` m ahead."""
    nose = vehicle.position + vehicle.length / 2
    right, left = edges_between(stretches, nose + near, nose + far)
    return vehicle.y - vehicle.width / 2 - right, left - vehicle.y - vehicle.width / 2
