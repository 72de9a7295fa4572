"""The speed contour plot: where and when traffic is slow."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from lanefree_gym.render.surface import NO_EXIT, exits_of
from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.demand import list_trips, trips_of
from training.figures.roads import exit_colour, extent_of, sheet_along
from training.figures.sheet import OBSTACLE_GREY, plain
from training.figures.tracks import track
from training.trajectories import is_driven

_CELLS = 60  # each way
_PATHS = 60


def speed_contours(table: np.ndarray, scenario: Scenario, seed: int | None = None) -> Figure:
    """The driven vehicles' mean speed by time and position. White is where there were none.

    A road whose edges change is drawn beside it. Given the run's `seed`, an open road shows some
    trips' paths, in the colour of the exit that they were bound for.
    """
    road, rows = scenario.road, table[is_driven(scenario, table["vehicle"])]
    positions = rows["x"] % road.length if road.kind == "ring" else rows["x"]
    times = np.unique(table["time"])
    # Cells hold whole steps, and are too long for a vehicle to jump over.
    start, end = extent_of(road, table)
    jump = max(rows["vx"].max(initial=0) * scenario.time_step, 1.0)
    cells = (
        np.append(times[:: len(times) // _CELLS + 1], times[-1] + scenario.time_step),
        np.linspace(start, end, int(np.clip((end - start) / jump, 1, _CELLS)) + 1),
    )
    counts, speeds = (
        np.histogram2d(rows["time"], positions, cells, weights=weights)[0].T
        for weights in (None, rows["vx"])
    )
    figure, panels = sheet_along(road, table)
    means = np.ma.masked_where(counts == 0, speeds / counts.clip(min=1))
    top = max(rows["desired_speed"].max(initial=1), means.filled(0).max())
    mesh = panels["a"].pcolormesh(*cells, means, cmap="RdYlBu", vmin=0, vmax=top, rasterized=True)
    panels["a"].set_title(plain(scenario.name))
    panels["a"].grid(False)
    figure.colorbar(mesh, label="mean speed (m/s)", pad=0.01)
    if "r" in panels and scenario.demand and seed is not None:
        _plot_paths(panels["r"], rows, scenario, seed)
    return figure


def _plot_paths(axes: Any, rows: np.ndarray, scenario: Scenario, seed: int) -> None:
    routes = list_trips(trips_of(scenario, scenario.driven_count), seed)["route"]
    exits, trips = exits_of(scenario, routes), np.unique(rows["vehicle"])
    for trip in trips[:: len(trips) // _PATHS + 1]:
        path, leaves = track(rows, trip), exits[trip] != NO_EXIT
        colour = exit_colour(exits[trip]) if leaves else OBSTACLE_GREY
        axes.plot(path["y"], path["x"], color=colour, linewidth=0.4 + leaves / 2, zorder=2 + leaves)
    if (exits != NO_EXIT).any():
        axes.set_title("in colour: bound for an exit", fontsize="small")
