"""The report's plots."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from training import figures
from training.evaluation.diagram import is_published_ring
from training.figures.sheet import plain
from training.report.replays import Finished
from training.report.tables import rings
from training.report.text import number
from training.scoring.statistics import Estimate
from training.scoring.summary import Summary, TrackSummary

_COLOUR_BY_SIGN = {1: "#0b6e4f", -1: "#b3261e", 0: "#5f6368"}
_TICKS = -100, -20, -5, -1, 0, 1, 5, 20, 100
_LONGEST_NAME = 40


class Plot(NamedTuple):
    caption: str
    figure: Figure


def plots(summary: Summary, finished: Sequence[Finished]) -> Iterator[Plot]:
    if figure := _differences(summary):
        yield Plot(
            "Each policy less fda-mpc on the same traffic, with 95% intervals. The scale is linear "
            "within ±2% and logarithmic beyond.",
            figure,
        )
    for track in summary.tracks:
        if track.name in ("all", "sweep") and 1 < len(rings(track)) == len(track.scenarios):
            yield Plot(
                f"{track.title}. Flow creeps up as traffic sorts itself, so a short run carries "
                "less than a long one.",
                _fundamental_diagram(track, finished),
            )


def _differences(summary: Summary) -> Figure | None:
    rivals = [
        (track, name)
        for track in summary.tracks
        for name, standing in track.standings.items()
        if name != summary.reference and standing.differences
    ]
    if not rivals:
        return None
    figure = Figure(figsize=(9, 1.1 + 0.24 * len(rivals)), layout="constrained")
    returns, flows = panels = figure.subplots(1, 2, sharey=True)
    for place, (track, name) in enumerate(rivals):
        standing, reference = track.standings[name], track.standings[summary.reference]
        _mark(returns, place, standing.differences["return"], reference.means["return"])
        flow = "flow_veh_h" if rings(track) else "throughput_veh_h"
        if flow in standing.differences:
            _mark(flows, place, standing.differences[flow], reference.means[flow])
        if place and track is not rivals[place - 1][0]:
            for axes in panels:
                axes.axhline(place - 0.5, color="0.8", linewidth=0.8)
    open_roads = any("throughput_veh_h" in t.standings[name].means for t, name in rivals)
    _scale_in_percent(returns, "return")
    _scale_in_percent(flows, "flow or throughput" if open_roads else "flow")
    labels = [plain(f"{track.name}: {_shortened(name)}") for track, name in rivals]
    returns.set_yticks(range(len(rivals)), labels)
    returns.set_ylim(len(rivals) - 0.5, -0.5)
    return figure


def _mark(axes: Axes, place: int, difference: Estimate, reference: Estimate) -> None:
    percent = abs(reference.value) / 100
    if not percent:
        return
    colour = _COLOUR_BY_SIGN[difference.sign]
    if difference.low is not None and difference.high is not None:
        axes.plot([difference.low / percent, difference.high / percent], [place] * 2, color=colour)
    axes.plot(difference.value / percent, place, "o", color=colour, markersize=4)


def _scale_in_percent(axes: Axes, quantity: str) -> None:
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xscale("symlog", linthresh=2)
    axes.set_xticks(_TICKS, [number(tick, "+") if tick else "0" for tick in _TICKS])
    left, right = 1.3 * axes.dataLim.intervalx
    axes.set(xlim=(min(left, -3), max(right, 3)), xlabel=f"{quantity} less fda-mpc's (%)")
    axes.grid(axis="x", color="0.92")


def _shortened(name: str) -> str:
    """A path's end says most."""
    return name if len(name) <= _LONGEST_NAME else f"…{name[-_LONGEST_NAME:]}"


def _fundamental_diagram(summary: TrackSummary, finished: Sequence[Finished]) -> Figure:
    flows: dict[str, dict[float, list[float]]] = {}
    published, on_curve = True, {each.name for each in summary.scenarios if each.ring_density}
    for track, run, result in finished:
        if track.name != summary.name or run.scenario.name not in on_curve:
            continue
        if not summary.standings[run.entrant.scored_as].failed_runs:
            by_density = flows.setdefault(run.entrant.scored_as, {})
            density, flow = run.scenario.traffic.density or 0, result.metrics["flow_veh_h"] or 0
            by_density.setdefault(density, []).append(flow)
            published &= is_published_ring(run.scenario)
    return figures.fundamental_diagram(flows, published)
