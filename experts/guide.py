"""The guide: lines that lead a vehicle past the edges ahead, early and gently.

An edge only ever stops a vehicle, and never pushes it. Without a guide, a planner would learn of a
narrowing when it is too late to do anything but brake.
"""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from lanefree_gym.jit import formula
from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.geometry import edges_at, stretches_of
from lanefree_gym.scenarios.settings import Expert
from lanefree_gym.sim.roadway import Roadway

_SPACING = 5.0  # m between the points of a line
_BEYOND = 2_000.0  # m for which the lines go on past each end of the road
_FORESIGHT = 700.0  # m
_INSET = 0.3  # m by which a line ends inside its edge
_STEEPEST = 0.025  # The slope at which a line lets go, or uses room that has just opened.
_SPARE = 0.6  # m that a line leaves between the widest vehicle and the other edge


class Guide(NamedTuple):
    lines: np.ndarray  # (routes, points, 2): the y that a vehicle's right and left side should heed
    widths: np.ndarray  # (points, 2): what `widths_at` gives
    weight: float
    push: float


class Straying(NamedTuple):
    """How far, in m, a vehicle is to the left of its lines; negative if it is to their right."""

    distance: float
    by_x: float


def guide_of(scenario: Scenario, roadway: Roadway) -> Guide:
    road, expert = scenario.road, scenario.expert
    points = 2 if road.is_uniform else round((road.length + 2 * _BEYOND) / _SPACING)
    x = _SPACING * np.arange(points) - _BEYOND
    x = x % road.length if road.kind == "ring" else x
    room = _SPARE + max(
        kind.width for kind in scenario.traffic.vehicles or scenario.traffic.classes
    )

    def lines_of(right: np.ndarray, left: np.ndarray) -> np.ndarray:
        return np.c_[_line(right, left - room, expert), -_line(-left, -right - room, expert)]

    right, left = edges_at(stretches_of(road), x)
    lines = lines_of(right, left)
    width = np.maximum(np.minimum(left, lines[:, 1]) - np.maximum(right, lines[:, 0]), 1.0)
    return Guide(
        lines=np.array([lines_of(*edges_at(stretches, x)) for stretches in roadway.stretches]),
        widths=np.c_[width, -_most_ahead(-width, _FORESIGHT)],
        weight=float(expert.guide_weight),
        push=float(expert.guide_push),
    )


@formula
def straying(guide: Guide, route: int, x: float, y: float, width: float) -> Straying:
    place = _place(guide, x)
    before, after = guide.lines[route, int(place)], guide.lines[route, int(place) + 1]
    for side, sign in ((0, -1.0), (1, 1.0)):
        rise = after[side] - before[side]
        distance = y + sign * width / 2 - (before[side] + rise * (place - int(place)))
        if sign * distance > 0:
            return Straying(distance, -rise / _SPACING)
    return Straying(0.0, 0.0)


@formula
def widths_at(guide: Guide, x: float) -> tuple[float, float]:
    """The width that edges and lines leave of the main road: here, and at its least ahead."""
    widths = guide.widths[int(_place(guide, x))]
    return widths[0], widths[1]


@formula
def _place(guide: Guide, x: float) -> float:
    return min(max((x + _BEYOND) / _SPACING, 0.0), len(guide.widths) - 1.001)


def _line(edge: np.ndarray, most: np.ndarray, expert: Expert) -> np.ndarray:
    """The line for a right edge, which never goes beyond `most`. A left one is its mirror image."""
    moves_in = np.diff(edge, prepend=edge[0]) > 1e-9
    wanted = np.where(moves_in, edge + _INSET, edge.min() - 1)
    wanted = _most_ahead(wanted, expert.guide_lead)
    wanted = _sloped(_sloped(wanted[::-1], expert.guide_slope)[::-1], _STEEPEST)
    return np.minimum(wanted, -_sloped(-most, _STEEPEST))


def _most_ahead(line: np.ndarray, distance: float) -> np.ndarray:
    half = round(distance / _SPACING / 2)
    return maximum_filter1d(line, 2 * half + 1, origin=-half, mode="nearest")


def _sloped(line: np.ndarray, slope: float) -> np.ndarray:
    """The lowest line that lies above this one, and never falls more steeply than the slope."""
    fall = slope * _SPACING * np.arange(len(line))
    return np.maximum.accumulate(line + fall) - fall
