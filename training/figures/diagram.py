"""The fundamental diagram."""

from collections.abc import Mapping, Sequence
from importlib.resources import files

import numpy as np
from matplotlib.figure import Figure

from training.figures.sheet import plain, sheet


def published_flows() -> dict[float, float]:
    """Veh/h by veh/km, from Table II of Yanumula et al. (2023)."""
    lines = files("training").joinpath("published-flows.csv").read_text("utf-8").splitlines()
    return dict(np.loadtxt(lines, delimiter=",", skiprows=1, usecols=(0, 1)).tolist())


def fundamental_diagram(
    flows: Mapping[str, Mapping[float, Sequence[float]]], published: bool = True
) -> Figure:
    """Each policy's mean flow by density, with the range over its runs.

    Args:
        flows: for each policy and density (veh/km), the flow (veh/h) of each run.
        published: whether to add the published points, which are for the 10.2 m ring.
    """
    figure, panels = sheet("a", (7.5, 4.6))
    axes = panels["a"]
    for policy, runs in flows.items():
        densities = sorted(density for density in runs if len(runs[density]))
        low, mean, high = (
            np.array([statistic(runs[density]) for density in densities])
            for statistic in (np.min, np.mean, np.max)
        )
        ranges = np.maximum([mean - low, high - mean], 0)
        label = f"{plain(policy)}: mean and range"
        axes.errorbar(densities, mean, ranges, marker="o", markersize=4, capsize=4, label=label)
    if published:
        points = zip(*published_flows().items(), strict=True)
        axes.plot(*points, "kD", fillstyle="none", label="published (Yanumula et al., 2023)")
    axes.set(xlabel="density (veh/km)", ylabel="flow (veh/h)", xlim=0, ylim=0)
    axes.yaxis.set_major_formatter("{x:,.0f}")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure
