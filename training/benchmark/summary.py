"""From the runs' rows to each policy's standing against the reference."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lanefree_gym.scenarios import Scenario
from training.benchmark import statistics
from training.benchmark.statistics import Estimate
from training.benchmark.suites import REFERENCE, TUNED, Track
from training.evaluation.entrants import Seats
from training.evaluation.rows import Row, scenario_file

COMPARED = (
    "return", "cost", "flow_veh_h", "mean_speed", "speed_ratio", "ax_rms", "ay_rms", "jerk_x_rms",
    "jerk_y_rms", "hard_braking_share", "time_gap_median", "time_gap_p05", "tailgating_share",
    "formation_error", "final_formation_error", "intervention_share", "emergency_share",
    "decision_us", "throughput_veh_h", "delay_s", "missed_exits", "missed_exit_share", "waiting",
    "trips_scheduled", "trips_finished", "trips_crashed",
)  # fmt: skip

Grid = list[list[Row]]
"""One policy's runs, by scenario and then by seed."""


@dataclass(frozen=True)
class Standing:
    """One policy over a set of runs. If any failed it has no figures, as the rest might flatter."""

    runs: int
    failed_runs: int = 0
    errors: list[str] = field(default_factory=list)
    collisions: int | None = None
    vehicle_km: float | None = None
    collisions_per_1000_km: Estimate | None = None
    means: dict[str, Estimate] = field(default_factory=dict)
    differences: dict[str, Estimate] = field(default_factory=dict)
    """The policy's figure less the reference's in the same run."""
    relative_return: Estimate | None = None
    """The interquartile mean of the return over the reference's."""
    probability_of_improvement: Estimate | None = None
    """The chance of a higher return than the reference's in the same run."""
    warnings: list[str] = field(default_factory=list)


Standings = dict[str, Standing]
"""By policy, the reference first."""


@dataclass(frozen=True)
class ScenarioSummary:
    name: str
    file: str
    duration: float
    ring_density: float | None
    """Set if the track's rings differ in nothing else."""
    standings: Standings


@dataclass(frozen=True)
class TrackSummary:
    name: str
    title: str
    agents: Seats
    seeds: list[int]
    standings: Standings
    scenarios: list[ScenarioSummary]
    better_mpc: str = REFERENCE
    """Of the reference and the tuned MPC, the one with the higher return here."""
    over_better_mpc: dict[str, Estimate] = field(default_factory=dict)
    """Each policy's return less that one's in the same run. Empty if either MPC failed."""


@dataclass(frozen=True)
class Entry:
    sees: str
    safety_filter: bool
    fingerprint: str


@dataclass(frozen=True)
class Summary:
    suite: str
    policies: dict[str, Entry]
    tracks: list[TrackSummary]
    reference: str = REFERENCE
    confidence: float = statistics.CONFIDENCE


def summarise_track(track: Track, rows: Sequence[Row]) -> TrackSummary:
    """`rows` holds every policy's run of each scenario and seed, with the seeds in order."""
    cells: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        cells[row["policy"]][row["scenario_file"]].append(row)

    def standings(scenarios: Sequence[Scenario], base: str = REFERENCE) -> Standings:
        files = [scenario_file(scenario) for scenario in scenarios]
        grids = {policy: [runs[file] for file in files] for policy, runs in cells.items()}
        return {policy: standing(grid, grids[base]) for policy, grid in grids.items()}

    one_ring = _differ_in_density_alone([each for each in track.scenarios if _ring_density(each)])
    scenarios = [
        ScenarioSummary(
            name=scenario.name,
            file=scenario_file(scenario),
            duration=scenario.duration,
            ring_density=_ring_density(scenario) if one_ring else None,
            standings=standings([scenario]),
        )
        for scenario in track.scenarios
    ]
    overall = standings(track.scenarios)
    summary = TrackSummary(track.name, track.title, track.seats, [*track.seeds], overall, scenarios)
    mpcs = [name for name in (REFERENCE, TUNED) if name in overall]
    if any(overall[name].failed_runs for name in mpcs):
        return summary
    better = max(mpcs, key=lambda name: overall[name].means["return"].value)
    against = overall if better == REFERENCE else standings(track.scenarios, better)
    margins = {name: one.differences["return"] for name, one in against.items() if one.differences}
    return replace(summary, better_mpc=better, over_better_mpc=margins)


def _ring_density(scenario: Scenario) -> float | None:
    return scenario.traffic.density if scenario.road.kind == "ring" else None


def _differ_in_density_alone(rings: Sequence[Scenario]) -> bool:
    """Only then do their flows lie on one curve, with one capacity."""
    ignored: Any = {"name": True, "description": True, "traffic": {"density"}}
    roads = {ring.model_dump_json(exclude=ignored) for ring in rings}
    return len(roads) == 1 and len(set(map(_ring_density, rings))) == len(rings)


def standing(grid: Grid, reference: Grid) -> Standing:
    runs = len(grid) * len(grid[0])
    errors = [row["error"] for rows in grid for row in rows if row["error"]]
    if errors:
        return Standing(runs, len(errors), list(dict.fromkeys(errors)))

    ours, theirs = _samples(grid, COMPARED), _samples(reference, COMPARED)
    differences = {name: ours[name] - theirs[name] for name in ours if name in theirs}
    totals = _samples(grid, ["collisions", "vehicle_km"])
    vehicle_km = float(totals["vehicle_km"].sum())
    relative = probability = None
    if "return" in differences:
        probability = statistics.probability_of_improvement(differences["return"])
        if (theirs["return"] > 0).all():
            relative = statistics.interquartile_mean(ours["return"] / theirs["return"])
    return Standing(
        runs=runs,
        collisions=int(totals["collisions"].sum()),
        vehicle_km=vehicle_km,
        collisions_per_1000_km=statistics.collision_rate(totals["collisions"], vehicle_km),
        means={name: statistics.mean(samples) for name, samples in ours.items()},
        differences={name: statistics.mean(samples) for name, samples in differences.items()},
        relative_return=relative,
        probability_of_improvement=probability,
        warnings=list(dict.fromkeys(filter(None, (r.get("warning") for rs in grid for r in rs)))),
    )


def _samples(grid: Grid, names: Sequence[str]) -> dict[str, np.ndarray]:
    """(scenarios, seeds) of each metric that every run has."""
    samples = {
        name: np.array([[row.get(name) for row in rows] for rows in grid], float) for name in names
    }
    return {name: values for name, values in samples.items() if np.isfinite(values).all()}
