"""From the runs' rows to each policy's standing against the reference."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lanefree_gym.scenarios import Scenario
from training.evaluation.entrants import Seats
from training.evaluation.rows import Row, scenario_file
from training.scoring import statistics
from training.scoring.statistics import Estimate
from training.scoring.tracks import MPCS, REFERENCE, Track

COMPARED = (
    "return", "cost", "flow_veh_h", "mean_speed", "speed_ratio", "ax_rms", "ay_rms", "jerk_x_rms",
    "jerk_y_rms", "hard_braking_share", "time_gap_median", "time_gap_p05", "tailgating_share",
    "formation_error", "final_formation_error", "intervention_share", "emergency_share",
    "decision_us", "throughput_veh_h", "delay_s", "missed_exits", "missed_exit_share", "waiting",
    "trips_scheduled", "trips_finished", "trips_crashed",
)  # fmt: skip

RunGrid = list[list[Row]]
"""One policy's runs, by scenario. Those of a scenario are by training, and then by seed."""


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

    @property
    def missed_exits(self) -> int:
        """In all its runs."""
        missed = self.means.get("missed_exits")
        return round(self.runs * missed.value) if missed else 0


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
    better_mpc: str = REFERENCE
    over_better_mpc: dict[str, Estimate] = field(default_factory=dict)
    """Both as a track's, for this scenario alone."""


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
class PolicySummary:
    sees: str
    safety_filter: bool
    fingerprint: str
    named: bool = False
    """Whether the user entered it, and not the suite."""
    trainings: list[str] = field(default_factory=list)
    """Their names, if it is several trainings of one method."""


@dataclass(frozen=True)
class Summary:
    suite: str
    policies: dict[str, PolicySummary]
    tracks: list[TrackSummary]
    reference: str = REFERENCE
    confidence: float = statistics.CONFIDENCE


def summarise_track(track: Track, rows: Sequence[Row]) -> TrackSummary:
    """`rows` holds every policy's run of each scenario and seed, in the order of a `RunGrid`."""
    runs: dict[str, dict[str, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        runs[row.get("method") or row["policy"]][row["scenario_file"]].append(row)

    def compared(scenarios: Sequence[Scenario]) -> dict[str, Any]:
        files = [scenario_file(scenario) for scenario in scenarios]
        return _compare({policy: [own[file] for file in files] for policy, own in runs.items()})

    one_ring = _differ_in_density_alone([each for each in track.scenarios if _ring_density(each)])
    scenarios = [
        ScenarioSummary(
            name=scenario.name,
            file=scenario_file(scenario),
            duration=scenario.duration,
            ring_density=_ring_density(scenario) if one_ring else None,
            **compared([scenario]),
        )
        for scenario in track.scenarios
    ]
    overall = compared(track.scenarios)
    return TrackSummary(
        track.name, track.title, track.seats, [*track.seeds], scenarios=scenarios, **overall
    )


def _compare(grids: dict[str, RunGrid]) -> dict[str, Any]:
    """The fields that a track's summary and a scenario's have in common."""
    standings = {policy: standing(grid, grids[REFERENCE]) for policy, grid in grids.items()}
    mpcs = [name for name in MPCS if name in standings]
    if any("return" not in standings[name].means for name in mpcs):  # It failed, or had no trip.
        return {"standings": standings}
    better = max(mpcs, key=lambda name: standings[name].means["return"].value)
    seeds = len(grids[REFERENCE][0])
    returns = {
        policy: _samples(grid, ["return"], seeds)["return"]
        for policy, grid in grids.items()
        if "return" in standings[policy].means
    }
    margins = {policy: statistics.mean(own - returns[better]) for policy, own in returns.items()}
    return {"standings": standings, "better_mpc": better, "over_better_mpc": margins}


def _ring_density(scenario: Scenario) -> float | None:
    return scenario.traffic.density if scenario.road.kind == "ring" else None


def _differ_in_density_alone(rings: Sequence[Scenario]) -> bool:
    """Only then do their flows lie on one curve, with one capacity."""
    ignored: Any = {"name": True, "description": True, "traffic": {"density"}}
    roads = {ring.model_dump_json(exclude=ignored) for ring in rings}
    return len(roads) == 1 and len(set(map(_ring_density, rings))) == len(rings)


def standing(grid: RunGrid, reference: RunGrid) -> Standing:
    runs = len(grid) * len(grid[0])
    errors = [row["error"] for rows in grid for row in rows if row["error"]]
    if errors:
        return Standing(runs, len(errors), list(dict.fromkeys(errors)))

    seeds = len(reference[0])
    ours, theirs = _samples(grid, COMPARED, seeds), _samples(reference, COMPARED, seeds)
    differences = {name: ours[name] - theirs[name] for name in ours if name in theirs}
    totals = _samples(grid, ["collisions", "vehicle_km"], seeds)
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


def _samples(grid: RunGrid, names: Sequence[str], seeds: int) -> dict[str, np.ndarray]:
    """(trainings, scenarios, seeds) of each metric that every run has."""
    samples = {
        name: np.array([[row.get(name) for row in rows] for rows in grid], float) for name in names
    }
    if not np.isnan(samples.get("missed_exits", np.nan)).all():  # A ring beside has none to miss.
        samples["missed_exits"] = np.nan_to_num(samples["missed_exits"])
    return {
        name: values.reshape(len(grid), -1, seeds).swapaxes(0, 1)
        for name, values in samples.items()
        if np.isfinite(values).all()
    }
