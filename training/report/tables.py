"""The tables of a benchmark's summary."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from training.benchmark.statistics import Estimate
from training.benchmark.summary import ScenarioSummary, Standing, Standings, Summary, TrackSummary
from training.report.text import ABSENT, Table, number

_DENSITIES_FOR_CAPACITY = 3
_OPEN_ROADS = (
    " On an open road the return is the mean over the scheduled trips: one that has finished is "
    "paid in full for the rest of the run, and one that waits, has crashed or has missed its exit "
    "earns nothing. Delay counts them all. Throughput is for the whole road, in the second half."
)


class Section(NamedTuple):
    title: str
    note: str
    tables: list[Table]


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
    "Return less MPC's": _difference("return", ".1f"),
    "IQM of return over MPC's": lambda s: interval(s.relative_return, "z.1%"),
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
    "Flow less MPC's": _difference("flow_veh_h", ",.0f"),
}
JOURNEYS: Columns = {
    "Throughput (veh/h)": _mean("throughput_veh_h", ",.0f"),
    "Throughput less MPC's": _difference("throughput_veh_h", ",.0f"),
    "Delay (s)": _mean("delay_s", "z,.1f"),
    "Delay less MPC's": _difference("delay_s", ",.1f"),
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
    "Error less MPC's": _difference("formation_error", ".2f"),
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


def policies_table(summary: Summary) -> Table:
    rows = [
        [name, entry.sees, "yes" if entry.safety_filter else "no"]
        for name, entry in summary.policies.items()
    ]
    return Table("What each policy could see", ["Policy", "Sees", "Safety filter"], rows, labels=3)


def brief_table(track: TrackSummary) -> Table:
    """What fits in a terminal."""
    _, goal = _goal(track.standings)
    available = RETURN | goal | SAFETY
    names = "Return", "Return less MPC's", next(iter(goal)), "Collisions", "Vehicle-km"
    return _table(track.title, {name: available[name] for name in names}, _overall(track))


def brief_trips(track: TrackSummary) -> Table | None:
    """The rest of it, for a track of open roads."""
    names = "Delay (s)", "Delay less MPC's", "Missed exits", "Waiting"
    columns = {name: (JOURNEYS | TRIPS)[name] for name in names}
    open_roads = _goal(track.standings)[1] is JOURNEYS
    return _table("The policy's trips in a run", columns, _overall(track)) if open_roads else None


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
        _table("Return", RETURN, _overall(track)),
        _table(f"Safety and {purpose}", SAFETY | goal, _overall(track)),
        _table("Time gaps and comfort", CONDUCT, _overall(track)),
    ]
    if len(track.scenarios) > 1:
        columns = {name: RETURN[name] for name in ("Return", "Return less MPC's")} | goal
        columns |= {"Collisions": SAFETY["Collisions"], "Tailgating": FOLLOWING["Tailgating"]}
        tables.append(_by_scenario("By scenario", columns, track.scenarios))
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


def _capacity_table(track: TrackSummary) -> Table:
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


def _by_scenario(title: str, columns: Columns, scenarios: list[ScenarioSummary]) -> Table:
    rows = [([s.name, name], one) for s in scenarios for name, one in s.standings.items()]
    return _table(title, columns, rows, ["Scenario", "Policy"])


def _table(
    title: str,
    columns: Columns,
    rows: Iterable[tuple[list[str], Standing]],
    labels: Iterable[str] = ("Policy",),
) -> Table:
    def cells(standing: Standing) -> list[str]:
        if standing.failed_runs:
            return ["failed"] + [ABSENT] * (len(columns) - 1)
        return [cell(standing) for cell in columns.values()]

    labels = list(labels)
    body = [names + cells(standing) for names, standing in rows]
    return Table(title, [*labels, *columns], body, len(labels))
