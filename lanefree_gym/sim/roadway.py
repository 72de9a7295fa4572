"""A road's routes and their edges, in the form that kernels take."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula
from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.geometry import FAR, STRETCH, span_of, stretches_of, wall_of, way_of
from lanefree_gym.scenarios.settings import Route
from lanefree_gym.sim.order import count_at_most

TOUCHING = 1e-9  # m. An edge that reaches in by less than this is rounding.

ROUTE = np.dtype(
    [
        ("start", "f8"),  # the x at which a trip enters
        ("end", "f8"),
        ("fork", "f8"),  # the x at which its exit's wall begins; FAR if it has none
        ("wall", "f8"),  # the y of that wall, on the exit's side; FAR if it has none
        ("if_missed", "i8"),  # the route that stays on the road instead
        ("entry", "i8"),  # 0 for the road's start, or 1 + the place in the road's ramps
    ]
)

BLOCK = np.dtype([("rear", "f8"), ("front", "f8"), ("right", "f8"), ("left", "f8")])
"""The ground under an obstacle that never moves."""


class Roadway(NamedTuple):
    """The demand's routes come first, in order, and then those of trips that miss their exit.

    A road without a demand has one route, which never ends.
    """

    routes: np.ndarray  # (routes,) of `ROUTE`
    stretches: np.ndarray  # (routes, stretches) of `STRETCH`; the shorter rows repeat their last
    uniform: bool  # whether the edges are the same everywhere
    open: bool
    blocks: np.ndarray  # of `BLOCK`, by rising front; on a ring, for the laps on either side too


class Clearway(NamedTuple):
    """How far along the road a band is clear of the edges, and their innermost y up to there."""

    end: float
    right: float
    left: float


def roadway_of(scenario: Scenario) -> Roadway:
    road, demand = scenario.road, scenario.demand
    ways = [way_of(road, route) for route in (demand.routes if demand else [Route()])]
    exiting = [index for index, way in enumerate(ways) if way.exit]
    routes = np.zeros(len(ways) + len(exiting), ROUTE)
    routes["if_missed"] = range(len(routes))
    routes["if_missed"][exiting] = range(len(ways), len(routes))
    ways += [ways[index]._replace(missed=True) for index in exiting]
    for route, way in zip(routes, ways, strict=True):
        route["start"], route["end"] = span_of(road, way) if demand else (-FAR, FAR)
        route["entry"] = road.ramps.index(way.entry) + 1 if way.entry else 0
        route["fork"] = route["wall"] = FAR
        if way.exit and not way.missed:
            route["fork"], route["wall"] = way.exit.opening[1], wall_of(road, way.exit)

    rows = [stretches_of(road, way) for way in ways]
    places = np.arange(max(map(len, rows)))
    stretches = np.array([row.take(places, mode="clip") for row in rows], STRETCH)
    return Roadway(routes, stretches, road.is_uniform, demand is not None, _blocks_of(scenario))


def _blocks_of(scenario: Scenario) -> np.ndarray:
    lap, ring = scenario.road.length, scenario.road.kind == "ring"
    blocks = [
        (x - it.length / 2, x + it.length / 2, it.y - it.width / 2, it.y + it.width / 2)
        for it in scenario.obstacles
        if not (it.vx or it.weave)
        for x in ([it.x % lap + laps * lap for laps in (-1, 0, 1)] if ring else [it.x])
    ]
    return np.sort(np.array(blocks, BLOCK), order="front")


@formula
def level_way(stretches: np.ndarray, x: float) -> Clearway:
    """How far both edges stay as they are at x. Mostly that is far, and spares a search."""
    stretch = stretches[_stretch_at(stretches, x)]
    level = stretch.right_slope == 0 and stretch.left_slope == 0
    return Clearway(stretch.end if level else x, stretch.right, stretch.left)


@formula
def edges_between(stretches: np.ndarray, start: float, end: float) -> tuple[float, float]:
    """The innermost y of one route's right and left edge, between two places."""
    _, right, left = clearway(stretches, start, end, FAR, -FAR)
    return right, left


@formula
def clearway(stretches: np.ndarray, start: float, end: float, low: float, high: float) -> Clearway:
    """Follow the band `low <= y <= high` from `start` to `end`, or until an edge is in it."""
    index = _stretch_at(stretches, start)
    right, left = _edges_at(stretches[index], start)
    while True:
        stretch = stretches[index]
        near, far = max(stretch.start, start), min(stretch.end, end)
        near_right, near_left = _edges_at(stretch, near)
        spare_right, spare_left = low + TOUCHING - near_right, near_left + TOUCHING - high
        if spare_right < 0 or spare_left < 0:
            return Clearway(near, right, left)
        reached = far
        if stretch.right_slope * (far - near) > spare_right:
            reached = near + spare_right / stretch.right_slope
        if stretch.left_slope * (near - reached) > spare_left:
            reached = near - spare_left / stretch.left_slope
        far_right, far_left = _edges_at(stretch, reached)
        right, left = max(right, near_right, far_right), min(left, near_left, far_left)
        if reached < stretch.end or not reached < min(end, FAR):
            return Clearway(reached, right, left)
        index += 1


@formula
def _stretch_at(stretches: np.ndarray, x: float) -> int:
    return count_at_most(stretches["end"][:-1], x)


@formula
def _edges_at(stretch: Record, x: float) -> tuple[float, float]:
    along = x - stretch.start
    return stretch.right + along * stretch.right_slope, stretch.left + along * stretch.left_slope
