"""A road's surface as bands, for frames, replays and figures to draw alike.

Draw every band's two edges, and then fill the bands over them. What is left of the lines is the
road's outline and its walls.
"""

import math
from typing import NamedTuple

import numpy as np

from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.geometry import Way, stretches_of, way_along
from lanefree_gym.scenarios.settings import Road

NO_EXIT = -1


class Surface(NamedTuple):
    """Each band has rows of (x, right edge, left edge), in order of x."""

    road: Road
    main: np.ndarray
    ramps: list[np.ndarray]
    exits: list[np.ndarray]
    """The walled part of each off-ramp, which `ramps` covers too."""

    @property
    def lowest(self) -> float:
        """The y of the ramps' outermost edge, or else 0."""
        return min([0.0, *(float(band[:, 1].min()) for band in self.ramps)])

    @property
    def focus(self) -> float:
        """The x at the middle of all that changes along the road."""
        road = self.road
        places = [x for x, _ in road.right_edge + road.left_edge]
        places += [x for ramp in road.ramps for x in ramp.extent]
        return (min(places) + max(places)) / 2 if places else road.length / 2

    def between(self, start: float, end: float) -> list[np.ndarray]:
        """The bands, with the main one repeated or drawn out to cover this stretch."""
        main, length = self.main, self.road.length
        if self.road.kind == "ring":
            laps = range(math.floor(start / length), math.floor(end / length) + 1)
            return [np.concatenate([main + np.array([lap * length, 0, 0]) for lap in laps])]
        main = main.copy()
        main[[0, -1], 0] = min(start, main[0, 0]), max(end, main[-1, 0])
        return [main, *self.ramps]

    def covers(self, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
        """Whether each point of a grid (ys, xs) is on the road. `xs` must rise."""
        covered = np.zeros((len(ys), len(xs)), bool)
        for x, *edges in (band.T for band in self.between(xs[0], xs[-1])):
            right, left = (np.interp(xs, x, edge, np.nan, np.nan) for edge in edges)
            covered |= (right <= ys[:, None]) & (ys[:, None] <= left)
        return covered


def surface_of(road: Road) -> Surface:
    beyond = 0.0 if road.kind == "ring" else 1.0  # An edge may jump at the very end.
    return Surface(
        road,
        main=_band(road, Way(), -beyond, road.length + beyond),
        ramps=[_band(road, way_along(ramp), *ramp.extent) for ramp in road.ramps],
        exits=[_band(road, Way(exit=r), *r.walled) for r in road.ramps if r.kind == "exit"],
    )


def exits_of(scenario: Scenario, routes: np.ndarray) -> np.ndarray:
    """For each route's number, the place in `Surface.exits` that it is bound for, or `NO_EXIT`."""
    names = [ramp.name for ramp in scenario.road.ramps if ramp.kind == "exit"]
    listed = scenario.demand.routes if scenario.demand else ()
    exits = [names.index(route.exit) if route.exit in names else NO_EXIT for route in listed]
    return np.array([*exits, NO_EXIT]).take(routes, mode="clip")  # Later routes have missed theirs.


def _band(road: Road, way: Way, start: float, end: float) -> np.ndarray:
    stretches = stretches_of(road, way)
    met = stretches[(stretches["end"] > start) & (stretches["start"] < end)].repeat(2)
    x = np.where(np.arange(len(met)) % 2, met["end"], met["start"]).clip(start, end)
    edges = (met[side] + (x - met["start"]) * met[f"{side}_slope"] for side in ("right", "left"))
    return np.column_stack([x, *edges])
