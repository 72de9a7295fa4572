"""Whom each vehicle's observation depends on. The simulator says what it sees, but not whom."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, hot_kernel
from lanefree_gym.scenarios.placement import SENSING_RANGE
from lanefree_gym.sim.order import neighbour, shortest
from lanefree_gym.sim.world import Worlds
from lanefree_gym.task.formation import FREE
from lanefree_gym.task.layout import NEIGHBOUR_SIZE, NEIGHBOUR_UNITS, NEIGHBOURS, OWN_SIZE
from lanefree_gym.task.observation import scaled
from lanefree_gym.task.rules import Rules
from lanefree_gym.task.zone import zone_length

_SAME = 1e-4  # in the observation's units


class Links(NamedTuple):
    """A vehicle's number counts on through all worlds of all simulations."""

    neighbours: np.ndarray  # (vehicles, NEIGHBOURS): numbers; its own where there is nobody
    laps: np.ndarray  # (2 vehicles,): each world's numbers in road order, twice over
    zones: np.ndarray  # (vehicles, 2): its own place in `laps`, and the last in its zone ahead
    guides: np.ndarray  # (vehicles,): the number of the one that it keeps station on, or its own
    stations: np.ndarray  # (vehicles, 3): its role's kind and rows, and the dx to its guide


def empty_links(vehicles: int) -> Links:
    shapes = (vehicles, NEIGHBOURS), 2 * vehicles, (vehicles, 2), vehicles
    numbers = [np.zeros(shape, np.int64) for shape in shapes]
    return Links._make([*numbers, np.zeros((vehicles, 3), np.float32)])


@hot_kernel
def find_links(
    worlds: Worlds, observations: np.ndarray, rules: Rules, first: int, out: Links
) -> None:
    """Fill in the links of one simulation's agents, whose vehicles' numbers begin at `first`."""
    count = worlds.vehicles.shape[1]
    for world in range(len(observations)):
        vehicles, order, base = worlds.vehicles[world], worlds.order[world], first + world * count
        for rank in range(count):
            out.laps[2 * base + rank] = out.laps[2 * base + count + rank] = base + order[rank]
        for index in range(observations.shape[1]):
            ego, found = vehicles[index], out.neighbours[base + index]
            if not (ego.agent and ego.on_road):
                continue
            found.fill(base + index)
            for step in (1, -1):
                for rank in range(ego.rank + step, ego.rank + step * count, step):
                    other, position = neighbour(vehicles, order, rank, rules.physics)
                    dx, dy = position - ego.position, vehicles[other].y - ego.y
                    if abs(dx) > SENSING_RANGE:
                        break
                    place = _place_in(observations[world, index], dx, dy)
                    if place >= 0 and vehicles[other].on_road:
                        found[place] = base + other
            out.zones[base + index, 0] = 2 * base + ego.rank
            out.zones[base + index, 1] = 2 * base + _last_in_zone(ego, vehicles, order, rules)
            role, station = rules.roles[index], out.stations[base + index]
            guide = role.guide if vehicles[role.guide].on_road else index
            out.guides[base + index] = base + guide
            station[0], station[1] = FREE if guide == index else role.kind, role.rows
            station[2] = shortest(vehicles[guide].x - ego.x, rules.physics)


@formula
def _place_in(observation: np.ndarray, dx: float, dy: float) -> int:
    """Which of the observed neighbours is at this offset, or -1."""
    dx, dy = scaled(dx, NEIGHBOUR_UNITS.dx), scaled(dy, NEIGHBOUR_UNITS.dy)
    for place in range(NEIGHBOURS):
        column = OWN_SIZE + place * NEIGHBOUR_SIZE  # closeness, dx, dy and the rest
        if abs(observation[column + 1] - dx) < _SAME and abs(observation[column + 2] - dy) < _SAME:
            return place
    return -1


@formula
def _last_in_zone(ego: Record, vehicles: np.ndarray, order: np.ndarray, rules: Rules) -> int:
    end, rank = ego.position + zone_length(ego.desired_speed, rules.zoning), ego.rank
    while rank + 1 < ego.rank + len(order):
        if neighbour(vehicles, order, rank + 1, rules.physics)[1] > end:
            break
        rank += 1
    return rank
