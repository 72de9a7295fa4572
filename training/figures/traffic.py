"""Figures of all the traffic in a run."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from lanefree_gym.errors import InputError
from lanefree_gym.render.surface import surface_of
from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.dynamics import physics_of
from lanefree_gym.sim.order import shortest
from training.figures.roads import draw_road, sheet_along
from training.figures.sheet import OBSTACLE_GREY, plain, sheet
from training.figures.tracks import by_vehicle, track
from training.trajectories import is_driven

_BINS = 61
_MOST_SEGMENTS = 60_000  # More than a picture can show.
_LONGEST_SEGMENT = 10  # steps
_FIELD_REACH = 60.0  # m, ahead and behind


def histograms(table: np.ndarray, scenario: Scenario) -> Figure:
    """How the driven vehicles' accelerations and jerks are spread, on a logarithmic scale."""
    rows, joined = by_vehicle(table[is_driven(scenario, table["vehicle"])])
    # A vehicle's last row is left out, as no acceleration was applied from it.
    smooth = joined[:-1] & joined[1:]
    elapsed = np.diff(rows["time"])[:-1][smooth]
    samples = {
        "acceleration (m/s²)": rows["ax"][:-1][joined],
        "lateral acceleration (m/s²)": rows["ay"][:-1][joined],
        "jerk (m/s³)": np.diff(rows["ax"])[:-1][smooth] / elapsed,
        "lateral jerk (m/s³)": np.diff(rows["ay"])[:-1][smooth] / elapsed,
    }
    figure, panels = sheet("ab;cd", (10, 5.5))
    for axes, (label, values) in zip(panels.values(), samples.items(), strict=True):
        reach = max(np.abs(values).max(initial=0), 0.1)
        counts, edges = np.histogram(values, _BINS, (-reach, reach))
        axes.stairs(100 * counts / max(len(values), 1), edges, fill=True)
        axes.set(xlabel=label, ylabel="share of steps (%)", ylim=(50 / max(len(values), 1), 100))
        axes.locator_params("x", nbins=6)
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
    figure.suptitle(plain(scenario.name))
    return figure


def time_space(table: np.ndarray, scenario: Scenario) -> Figure:
    """Every vehicle's position along the road against time, coloured by its speed."""
    title, one_in = plain(scenario.name), len(table) // (_MOST_SEGMENTS * _LONGEST_SEGMENT) + 1
    if one_in > 1:
        table = table[np.isin(table["vehicle"], np.unique(table["vehicle"])[::one_in])]
        title += f", one vehicle in {one_in}"
    rows, joined = by_vehicle(table)
    stretch = np.concatenate([[0], np.cumsum(~joined)])  # The same along an unbroken path.
    kept = np.arange(len(rows)) % (len(rows) // _MOST_SEGMENTS + 1) == 0
    kept |= (np.diff(stretch, prepend=-1) != 0) | (np.diff(stretch, append=-1) != 0)
    rows, joined = rows[kept], np.diff(stretch[kept]) == 0
    points = np.column_stack([rows["time"], rows["x"]])
    segments, speeds = np.stack([points[:-1], points[1:]], axis=1)[joined], rows["vx"][1:][joined]

    figure, panels = sheet_along(scenario.road, table)
    axes, length = panels["a"], scenario.road.length
    if scenario.road.kind == "ring":
        # A segment that crosses the ring's seam is drawn on both sides of it.
        laps = segments[:, :, 1] // length
        crosses = laps[:, 0] != laps[:, 1]
        segments = np.concatenate([segments, segments[crosses]])
        segments[:, :, 1] -= length * np.concatenate([laps[:, :1], laps[crosses, 1:]])
        speeds = np.concatenate([speeds, speeds[crosses]])
        axes.set_ylim(0, length)
    lines = LineCollection(
        list(segments),
        array=speeds,
        norm=Normalize(0, max(rows["vx"].max(), rows["desired_speed"].max())),
        linewidths=0.5 if scenario.vehicle_count > 30 else 1.2,
        rasterized=True,
    )
    axes.add_collection(lines)
    axes.margins(x=0)
    axes.autoscale_view()
    axes.set_title(title)
    figure.colorbar(lines, label="speed (m/s)", pad=0.01)
    return figure


def field_contours(
    table: np.ndarray, scenario: Scenario, vehicle: int = 0, time: float | None = None
) -> Figure:
    """The obstacle field that a vehicle would feel at each point around it.

    It is taken at the row nearest to `time`; by default, halfway through the vehicle's rows.
    """
    from lanefree_gym.render.field import field_over  # The one figure that needs numba.

    rows = track(table, vehicle)
    first, last = rows["time"][[0, -1]]
    if time is not None and not first <= time <= last:
        raise InputError(
            f"time = {time:g} s must be from {first:g} to {last:g}, "
            f"when vehicle {vehicle} is on the road."
        )
    ego = rows[len(rows) // 2 if time is None else np.argmin(np.abs(rows["time"] - time))]
    present = table[table["time"] == ego["time"]]
    entity = next((e.members for e in scenario.entities if vehicle in e.members), [vehicle])
    xs = np.linspace(-_FIELD_REACH, _FIELD_REACH, 481)
    surface = surface_of(scenario.road)
    ys = np.linspace(surface.lowest, scenario.road.width, 103)
    obstacles = present[~np.isin(present["vehicle"], entity)]
    field = field_over(scenario, ego, obstacles, ego["x"] + xs, ys)
    field = np.ma.masked_where(~surface.covers(ego["x"] + xs, ys), field)

    figure, panels = sheet("a", (11, 3.6))
    axes = panels["a"]
    levels = np.linspace(0, 2.5, 11)
    filled = axes.contourf(xs, ys, field.clip(0), levels, cmap="Purples", extend="max")
    if field.max() > levels[1]:
        axes.contour(xs, ys, field, levels[1:], colors="#54428e", linewidths=0.4)
    for row, dx in zip(
        present, shortest(present["x"] - ego["x"], physics_of(scenario)), strict=True
    ):
        if abs(dx) < _FIELD_REACH + row["length"]:
            corner = dx - row["length"] / 2, row["y"] - row["width"] / 2
            colour = "C1" if row["vehicle"] in entity else OBSTACLE_GREY
            body = Rectangle(corner, row["length"], row["width"], fc=colour, ec="black", zorder=3)
            axes.add_patch(body)
    axes.set(xlim=xs[[0, -1]], ylim=ys[[0, -1]], xlabel="distance ahead (m)", ylabel="y (m)")
    if not scenario.road.is_uniform:
        draw_road(axes, scenario.road, ego["x"] + xs[0], ego["x"] + xs[-1], origin=ego["x"])
    axes.set_title(f"The obstacle field for vehicle {vehicle} (orange) at {ego['time']:g} s")
    figure.colorbar(filled, label="field, unweighted", pad=0.01)
    return figure
