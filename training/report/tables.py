"""The tables of a benchmark's summary."""

from collections.abc import Callable, Iterable
from dataclasses import astuple
from typing import NamedTuple

from training.report.cells import relative
from training.report.text import ABSENT, TextTable, number
from training.scoring.board import Score, scores
from training.scoring.statistics import Estimate
from training.scoring.summary import ScenarioSummary, Standing, Standings, Summary, TrackSummary

_DENSITIES_FOR_CAPACITY = 3
_OPEN_ROADS = (
    " On an open road the return is the mean over the scheduled trips: one that has finished is "
    "paid in full for the rest of the run, one that has crashed or missed its exit is charged as "
    "much, and one that waits earns nothing. Delay counts them all. Throughput is for the whole "
    "road, in the second half."
)


class Section(NamedTuple):
    title: str
    note: str
    tables: list[TextTable]


Columns = dict[str, Callable[[Standing], str]]


def interval(estimate: Estimate | None, style: str) -> str:
    if estimate is None:
        return ABSENT
    value, low, high = (number(x, style) for x in (estimate.value, estimate.low, estimate.high))
    return value if estimate.low is None else f"{value} [{low}, {high}]"


def rate(estimate: Estimate | None) -> str:
    """A collision rate, or its upper bound where there was none."""
    if estimate is None or estimate.high is None:
        return ABSENT
    style = ",.0f" if estimate.high >= 100 else ".2f" if estimate.high >= 0.1 else ".3f"
    return interval(estimate, style) if estimate.value else f"< {estimate.high:{style}}"


def _mean(metric: str, style: str) -> Callable[[Standing], str]:
    return lambda s: number(s.means[metric].value if metric in s.means else None, style)


def _difference(metric: str, style: str) -> Callable[[Standing], str]:
    return lambda s: interval(s.differences.get(metric), f"+z{style}")


RETURN: Columns = {
    "Return": _mean("return", ".1f"),
    "Return less fda-mpc's": _difference("return", ".1f"),
    "IQM of return over fda-mpc's": lambda s: interval(s.relative_return, "z.1%"),
    "Probability of improvement": lambda s: interval(s.probability_of_improvement, ".2f"),
    "Cost": _mean("cost", ".3f"),
}
SAFETY: Columns = {
    "Collisions": lambda s: number(s.collisions, ","),
    "Vehicle-km": lambda s: number(s.vehicle_km, ",.0f"),
    "Collisions per 1,000 km": lambda s: rate(s.collisions_per_1000_km),
}
FLOW: Columns = {
    "Flow (veh/h)": _mean("flow_veh_h", ",.0f"),
    "Flow less fda-mpc's": _difference("flow_veh_h", ",.0f"),
}
JOURNEYS: Columns = {
    "Throughput (veh/h)": _mean("throughput_veh_h", ",.0f"),
    "Throughput less fda-mpc's": _difference("throughput_veh_h", ",.0f"),
    "Delay (s)": _mean("delay_s", "z,.1f"),
    "Delay less fda-mpc's": _difference("delay_s", ",.1f"),
}
TRIPS: Columns = {
    "Scheduled": _mean("trips_scheduled", ",.1f"),
    "Finished": _mean("trips_finished", ",.1f"),
    "Crashed": _mean("trips_crashed", ",.1f"),
    "Waiting": _mean("waiting", ",.1f"),
    "Missed exits": _mean("missed_exits", ",.1f"),
    "Share missed": _mean("missed_exit_share", ".1%"),
}
FORMATION: Columns = {
    "Formation error (m)": _mean("formation_error", ".2f"),
    "Error less fda-mpc's": _difference("formation_error", ".2f"),
    "Final error (m)": _mean("final_formation_error", ".2f"),
}
FOLLOWING: Columns = {
    "Median time gap (s)": _mean("time_gap_median", ".2f"),
    "Tailgating": _mean("tailgating_share", ".1%"),
    "RMS ax (m/s²)": _mean("ax_rms", ".3f"),
    "RMS jerk x (m/s³)": _mean("jerk_x_rms", ".3f"),
}
CONDUCT: Columns = {
    "Speed over desired": _mean("speed_ratio", ".1%"),
    **FOLLOWING,
    "RMS ay (m/s²)": _mean("ay_rms", ".3f"),
    "RMS jerk y (m/s³)": _mean("jerk_y_rms", ".3f"),
    "Hard braking": _mean("hard_braking_share", ".2%"),
    "Filter acts": _mean("intervention_share", ".1%"),
    "Decision (µs)": _mean("decision_us", ",.1f"),
}


def sections(summary: Summary) -> list[Section]:
    return [_track_section(track) for track in summary.tracks]


def policies_table(summary: Summary) -> TextTable:
    header = ["Policy", "Sees", "Safety filter", "Trainings"]
    rows = [
        [name, entry.sees, "yes" if entry.safety_filter else "no", ", ".join(entry.trainings)]
        for name, entry in summary.policies.items()
    ]
    width = len(header) - (not any(entry.trainings for entry in summary.policies.values()))
    rows = [row[:width] for row in rows]
    return TextTable("What each policy could see", header[:width], rows, labels=width)


def brief_table(track: TrackSummary) -> TextTable:
    """What lies behind the track's row of the scoreboard. It has a row for each standing."""
    _, goal = _goal(track.standings)
    trips = ["Delay (s)", "Missed exits"] if goal is JOURNEYS else []
    available = goal | TRIPS | SAFETY
    columns = {name: available[name] for name in (next(iter(goal)), *trips, "Collisions")}
    rows = [([policy], score) for policy, score in scores(track).items()]
    return _scored("In brief", columns, rows, ["Policy"])


def _track_section(track: TrackSummary) -> Section:
    scenarios = "; ".join(f"{s.name} for {s.duration:g} s" for s in track.scenarios)
    note = f"Track {track.name}: {scenarios}. Seeds: {len(track.seeds)}."
    if track.agents == "members":
        note += " The policy drives the members, and the MPC any other vehicle."
    if track.agents != 1:
        note += (
            " The reference is the MPC in the same seats, where the other traffic does not hear "
            "its plans, as it hears no learner's."
        )
    purpose, goal = _goal(track.standings)
    tables = [
        brief_table(track),
        _table("Against fda-mpc", RETURN, _overall(track)),
        _table(f"Safety and {purpose}", SAFETY | goal, _overall(track)),
        _table("Time gaps and comfort", CONDUCT, _overall(track)),
    ]
    if len(track.scenarios) > 1:
        columns = goal | {"Collisions": SAFETY["Collisions"], "Tailgating": FOLLOWING["Tailgating"]}
        rows = [([s.name, name], one) for s in track.scenarios for name, one in scores(s).items()]
        tables.append(_scored("By scenario", columns, rows, ["Scenario", "Policy"]))
    if roads := [s for s in track.scenarios if _goal(s.standings)[1] is JOURNEYS]:
        note += _OPEN_ROADS
        columns = TRIPS if goal is JOURNEYS else JOURNEYS | TRIPS  # Among rings, none has shown.
        tables.append(_by_scenario("The policy's trips in a run", columns, roads))
    if track.name == "all" and len(rings(track)) >= _DENSITIES_FOR_CAPACITY:
        tables.append(_capacity_table(track))
    return Section(track.title, note, tables)


def rings(track: TrackSummary) -> dict[float, dict[str, Standing]]:
    """The standings at each density of a ring."""
    return {s.ring_density: s.standings for s in track.scenarios if s.ring_density}


def _capacity_table(track: TrackSummary) -> TextTable:
    rows = []
    for policy, overall in track.standings.items():
        if not overall.failed_runs:
            peaks = [(density, standings[policy]) for density, standings in rings(track).items()]
            density, peak = max(peaks, key=lambda pair: pair[1].means["flow_veh_h"].value)
            rows.append(([policy, f"{density:g} veh/km"], peak))
    flow: Columns = {"Flow (veh/h)": lambda s: interval(s.means["flow_veh_h"], ",.0f")}
    columns = flow | {"Collisions": SAFETY["Collisions"]} | FOLLOWING
    return _table("Capacity: the highest flow", columns, rows, ["Policy", "At"])


def _goal(standings: Standings) -> tuple[str, Columns]:
    """What these runs are about, besides the return."""
    measured = {metric for standing in standings.values() for metric in standing.means}
    if "formation_error" in measured:
        return "formation", FORMATION
    return ("throughput", JOURNEYS) if "throughput_veh_h" in measured else ("flow", FLOW)


def _overall(track: TrackSummary) -> list[tuple[list[str], Standing]]:
    return [([policy], standing) for policy, standing in track.standings.items()]


def _by_scenario(title: str, columns: Columns, scenarios: list[ScenarioSummary]) -> TextTable:
    rows = [([s.name, name], one) for s in scenarios for name, one in s.standings.items()]
    return _table(title, columns, rows, ["Scenario", "Policy"])


def _scored(
    title: str, columns: Columns, rows: list[tuple[list[str], Score]], labels: list[str]
) -> TextTable:
    """A table that opens with the return, and the scoreboard's figure with its interval."""
    standings = [(names, score.standing) for names, score in rows]
    table = _table(title, {"Return": RETURN["Return"]} | columns, standings, labels)
    table.header.insert(len(labels) + 1, "Against the better MPC")
    for cells, (_, score) in zip(table.rows, rows, strict=True):
        cells.insert(len(labels) + 1, _margin(score))
    return table


def _margin(score: Score) -> str:
    if score.margin is None or score.is_better_mpc:
        return ABSENT if score.margin is None else "0"
    value, *ends = (relative(x, score) for x in astuple(score.margin) if x is not None)
    return f"{value} [{', '.join(ends)}]" if ends else value


def _table(
    title: str,
    columns: Columns,
    rows: Iterable[tuple[list[str], Standing]],
    labels: Iterable[str] = ("Policy",),
) -> TextTable:
    def cells(standing: Standing) -> list[str]:
        if standing.failed_runs:
            return ["failed"] + [ABSENT] * (len(columns) - 1)
        return [cell(standing) for cell in columns.values()]

    labels = list(labels)
    body = [names + cells(standing) for names, standing in rows]
    return TextTable(title, [*labels, *columns], body, len(labels))
