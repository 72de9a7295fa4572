"""Figures of one vehicle, or of a few that drive together."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.dynamics import physics_of
from lanefree_gym.sim.order import shortest
from training.figures.roads import draw_road
from training.figures.sheet import OBSTACLE_GREY, plain, sheet
from training.figures.tracks import by_vehicle, track

_LABELS = {
    "vx": "speed (m/s)",
    "vy": "lateral speed (m/s)",
    "ax": "acceleration (m/s²)",
    "ay": "lateral acceleration (m/s²)",
}
_MOST_IN_LEGEND = 10


def motion(table: np.ndarray, vehicle: int = 0) -> Figure:
    """One vehicle's speeds and accelerations, along the road and across it."""
    rows = track(table, vehicle)
    figure, panels = sheet("ab;cd", (10, 5.5), sharex=True)
    _plot_motion(panels, rows, color="C0")
    panels["a"].plot(rows["time"], rows["desired_speed"], "k--", linewidth=1, label="desired")
    panels["a"].legend(frameon=False)
    for letter in "cd":
        panels[letter].set_xlabel("time (s)")
    figure.suptitle(f"Vehicle {vehicle}")
    return figure


def formation(
    table: np.ndarray, scenario: Scenario, vehicles: Sequence[int] | None = None
) -> Figure:
    """Several vehicles' paths among the others, speeds, accelerations, gaps and lateral offsets.

    Gaps, centre to centre, and offsets are to the vehicle listed before or, in a flock, to its
    leader. By default the vehicles are the scenario's first entity, or else vehicle 0.
    """
    if vehicles is None:
        vehicles = scenario.entities[0].members if scenario.entities else [0]
    tracks = [track(table, vehicle) for vehicle in vehicles]
    many = len(tracks) > 1
    figure, panels = sheet("pp;ab;cd;ef" if many else "pp;ab;cd", (11, 10 if many else 7.5))
    flock = any(e.kind == "flock" and e.members[0] == vehicles[0] for e in scenario.entities)
    few = len(tracks) <= _MOST_IN_LEGEND
    others = table[~np.isin(table["vehicle"], vehicles)]
    # Seen from obstacles that all hold one speed, paths go round them as they really did.
    uniform = scenario.road.is_uniform
    drift = others["vx"][0] if uniform and len(others) and np.ptp(others["vx"]) == 0 else 0.0
    for place, rows in enumerate(tracks):
        colour = f"C{place}" if few else colormaps["viridis"](place / len(tracks))
        _plot_motion(panels, rows, color=colour)
        x = rows["x"] - drift * rows["time"]
        panels["p"].plot(x, rows["y"], color=colour, label=f"vehicle {vehicles[place]}")
        if place:
            own, guide = _at_common_times(rows, tracks[0 if flock else place - 1])
            panels["e"].plot(
                own["time"], shortest(guide["x"] - own["x"], physics_of(scenario)), color=colour
            )
            panels["f"].plot(own["time"], own["y"] - guide["y"], color=colour)
    _plot_passings(panels["p"], others, tracks[0], drift, scenario)
    along = f"x (m), moving with the others at {drift:g} m/s" if drift else "x (m)"
    panels["p"].set(xlabel=along, ylabel="y (m)", ylim=(0, scenario.road.width))
    if not uniform:
        draw_road(panels["p"], scenario.road, *panels["p"].get_xlim())
    if many:
        panels["e"].set_ylabel("gap to the leader (m)" if flock else "gap to the one ahead (m)")
        panels["f"].set_ylabel("lateral offset (m)")
    for letter in "ef" if many else "cd":
        panels[letter].set_xlabel("time (s)")
    if few:
        figure.legend(loc="outside lower center", ncols=6, frameon=False)
    figure.suptitle(plain(scenario.name))
    return figure


def _plot_motion(panels: dict[str, Any], rows: np.ndarray, color: Any) -> None:
    for letter, (column, label) in zip("abcd", _LABELS.items(), strict=True):
        held = "steps-post" if column in ("ax", "ay") else "default"
        panels[letter].plot(rows["time"], rows[column], color=color, linewidth=1.2, drawstyle=held)
        panels[letter].set_ylabel(label)


def _plot_passings(
    axes: Any, others: np.ndarray, leader: np.ndarray, drift: float, scenario: Scenario
) -> None:
    """The others move too, so each is drawn where it was when level with the first vehicle."""
    others, joined = by_vehicle(others[np.isin(others["time"], leader["time"])])
    leader_x = np.interp(others["time"], leader["time"], leader["x"])
    ahead = shortest(others["x"] - leader_x, physics_of(scenario))
    level = joined & np.diff(ahead > 0)
    level &= np.abs(np.diff(ahead)) < scenario.road.length / 2
    passed, x = others[1:][level], (leader_x + ahead - drift * others["time"])[1:][level]
    if len(passed):
        axes.bar(
            x,
            height=passed["width"],
            width=passed["length"],
            bottom=passed["y"] - passed["width"] / 2,
            color=OBSTACLE_GREY,
            edgecolor=OBSTACLE_GREY,
            linewidth=2,
            label="others, when level with the first",
        )


def _at_common_times(one: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    _, first, second = np.intersect1d(one["time"], other["time"], return_indices=True)
    return one[first], other[second]
