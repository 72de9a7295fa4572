"""The road's shape, as figures show it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lanefree_gym.render.surface import surface_of
from lanefree_gym.scenarios.settings import Road
from training.figures.sheet import sheet

_ASPHALT, _EDGE = "#eceef2", "#30363f"
_EXITS = "#7b3fe4", "#2e9e3f", "#e0457b", "#1f77d0"


def exit_colour(exit: int) -> str:
    return _EXITS[exit % len(_EXITS)]


def draw_road(
    axes: Any, road: Road, start: float, end: float, origin: float = 0.0, upright: bool = False
) -> None:
    """A stretch from above, under all else, with x counted from `origin`.

    Traffic goes to the right or, if `upright`, upwards.
    """
    surface = surface_of(road)
    fill = axes.fill_betweenx if upright else axes.fill_between
    for x, right, left in (band.T for band in surface.between(start, end)):
        for edge in (right, left):
            line = (edge, x - origin) if upright else (x - origin, edge)
            axes.plot(*line, color=_EDGE, linewidth=2.5, zorder=0.6, solid_capstyle="butt")
        fill(x - origin, right, left, color=_ASPHALT, linewidth=0, zorder=0.7)
    for exit, (x, right, left) in enumerate(band.T for band in surface.exits):
        fill(x - origin, right, left, color=exit_colour(exit), alpha=0.25, linewidth=0, zorder=0.8)
    along, across = (start - origin, end - origin), (surface.lowest - 0.3, road.width + 0.3)
    axes.set(xlim=across[::-1], ylim=along) if upright else axes.set(xlim=along, ylim=across)
    axes.grid(False)


def sheet_along(road: Road, table: np.ndarray) -> tuple[Figure, dict[str, Any]]:
    """Axes "a" of position against time. If the road's edges change, "r" shows it beside them."""
    if road.is_uniform:
        figure, panels = sheet("a", (11, 5.5))
    else:
        figure, panels = sheet("ra", (12, 5.5), sharey=True, width_ratios=[1, 6])
        draw_road(panels["r"], road, *extent_of(road, table), upright=True)
        panels["r"].set_xlabel("y (m)")
    next(iter(panels.values())).set_ylabel("position (m)")
    panels["a"].set_xlabel("time (s)")
    return figure, panels


def extent_of(road: Road, table: np.ndarray) -> tuple[float, float]:
    """The positions that a figure covers: the road or, if it is endless, what was driven."""
    if road.kind == "straight":
        return float(table["x"].min()), float(table["x"].max()) + 1
    return 0.0, road.length
