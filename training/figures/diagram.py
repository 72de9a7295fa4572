"""The fundamental diagram, and its like for open roads."""

from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from training.figures.sheet import plain, sheet

Runs = Mapping[str, Mapping[float, Sequence[float]]]
"""For each policy and density or demand, a figure from each run."""


def published_flows() -> dict[float, float]:
    """Veh/h by veh/km, from Table II of Yanumula et al. (2023)."""
    lines = files("training").joinpath("published-flows.csv").read_text("utf-8").splitlines()
    return dict(np.loadtxt(lines, delimiter=",", skiprows=1, usecols=(0, 1)).tolist())


def fundamental_diagram(flows: Runs, published: bool = True) -> Figure:
    """Each policy's mean flow by density, with the range over its runs.

    Args:
        flows: for each policy and density (veh/km), the flow (veh/h) of each run.
        published: whether to add the published points, which are for the 10.2 m ring.
    """
    figure, panels = sheet("a", (7.5, 4.6))
    axes = panels["a"]
    _plot_ranges(axes, flows)
    if published:
        points = zip(*published_flows().items(), strict=True)
        axes.plot(*points, "kD", fillstyle="none", label="published (Yanumula et al., 2023)")
    axes.set(xlabel="density (veh/km)", ylabel="flow (veh/h)", xlim=0, ylim=0)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def demand_diagram(throughputs: Runs, delays: Runs, title: str = "") -> Figure:
    """Each policy's throughput (veh/h) and delay (s) by demand, with the range over its runs."""
    figure, panels = sheet("ab", (11, 4.6), sharex=True)
    carried, delayed = panels.values()
    _plot_ranges(carried, throughputs)
    _plot_ranges(delayed, delays)
    demands = sorted({demand for runs in throughputs.values() for demand in runs})
    carried.plot(demands, demands, "k:", linewidth=1, label="all of the demand")
    carried.set(ylabel="throughput (veh/h)", ylim=0, title=plain(title))
    carried.yaxis.set_major_formatter("{x:,.0f}")
    delayed.set_ylabel("mean delay (s)")
    for axes in panels.values():
        axes.set_xlabel("demand (veh/h)")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.locator_params("x", nbins=7)
    entries = carried.get_legend_handles_labels()
    figure.legend(*entries, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _plot_ranges(axes: Any, figures: Runs) -> None:
    for policy, runs in figures.items():
        levels = sorted(level for level in runs if len(runs[level]))
        low, mean, high = (
            np.array([statistic(runs[level]) for level in levels])
            for statistic in (np.min, np.mean, np.max)
        )
        ranges = np.maximum([mean - low, high - mean], 0)
        label = f"{plain(policy)}: mean and range"
        axes.errorbar(levels, mean, ranges, marker="o", markersize=4, capsize=4, label=label)
