"""`lanefree diagram`: flow against density on the ring, or else an open road's demand sweep."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.scenarios.settings import Road
from lanefree_gym.seeds import BENCHMARK_SEEDS
from lanefree_gym.simulation import whole_number
from training import figures
from training.evaluation.demands import DemandPoint, by_demand, demand_point
from training.evaluation.entrants import EntrantLike, distinct, enter, listed
from training.evaluation.metrics import emergency_share, share
from training.evaluation.records import claim, provenance
from training.evaluation.rows import Row, row_of, write_results
from training.evaluation.runs import Run, perform_all
from training.files import PathLike, reserved, write_json
from training.parallel import Workers


@dataclass(frozen=True)
class DensityPoint:
    """One policy at one density, over all seeds."""

    density: float
    flows: list[float]
    flow_veh_h: float
    published_flow_veh_h: float | None
    error: float | None
    """The flow's relative difference from the published one."""
    collisions: int
    off_road: int
    emergency_share: float | None


Point = DensityPoint  # The released name.


@dataclass(frozen=True)
class Curve:
    policy: str
    points: list[Any]
    """A `DensityPoint` for each density, or a `DemandPoint` for each demand, if no run failed."""
    mean_absolute_error: float | None
    emergency_share: float | None
    failures: list[str]
    warnings: list[str] = field(default_factory=list)


def diagram(
    policies: EntrantLike | Sequence[EntrantLike] = ("fda-mpc",),
    densities: Sequence[float] | None = None,
    *,
    road: ScenarioLike = "ring",
    demands: Sequence[float] | None = None,
    seeds: int = 5,
    first_seed: int = BENCHMARK_SEEDS.start,
    overrides: Mapping[str, Any] | None = None,
    safety_filter: bool = False,
    out: PathLike = "results/diagram",
    workers: Workers | None = None,
    progress: bool = False,
) -> list[Curve]:
    """Drive a road at each density or demand, and save the results.

    Args:
        densities: for the ring, in veh/km; by default the ten published ones.
        road: "ring", an open road such as "merge", or any scenario with a demand.
        demands: for an open road, in veh/h.
    """
    ring = road == "ring"
    if (demands if ring else densities) is not None:
        raise InputError(
            "The ring takes --densities, and an open road --demands, as in "
            "`lanefree diagram merge --demands 8000,12000`."
        )
    scenarios = _rings(densities, overrides) if ring else by_demand(road, demands, overrides)
    first_seed = whole_number("seed", first_seed, 0)
    chosen = range(first_seed, first_seed + whole_number("seeds", seeds, 1, len(BENCHMARK_SEEDS)))
    entrants = distinct(enter(policy, safety_filter) for policy in listed(policies))
    folder = Path(out)
    claim(folder / "summary.json", "diagram", ["results.csv", "diagram.png"])

    runs = [Run(who, at, seed) for who in entrants for at in scenarios.values() for seed in chosen]
    with reserved(folder):
        results = perform_all(runs, folder / "cache", workers or Workers(), progress)
        rows = [_level(run) | row_of(run, done) for run, done in zip(runs, results, strict=True)]
        comparable = all(map(is_published_ring, scenarios.values()))
        curves = _curves(rows, figures.published_flows() if comparable else {})
        summary = provenance("diagram") | {"curves": [*map(asdict, curves)]}
        write_json(folder / "summary.json", summary)
        write_results(folder, runs, rows)
        if ring:
            flows = {c.policy: {point.density: point.flows for point in c.points} for c in curves}
            figure = figures.fundamental_diagram(flows, published=comparable)
        else:
            figure = figures.demand_diagram(
                {c.policy: {p.demand: p.throughputs for p in c.points} for c in curves},
                {c.policy: {p.demand: p.delays for p in c.points} for c in curves},
                title=road.name if isinstance(road, Scenario) else Path(road).name,
            )
        figures.save(figure, folder / "diagram.png")
    return curves


def _level(run: Run) -> Row:
    if demand := run.scenario.demand:
        return {"demand": demand.flow}
    return {"density": float(run.scenario.traffic.density or 0)}


def _curves(rows: list[Row], published: dict[float, float]) -> list[Curve]:
    grouped: dict[str, dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        grouped[row["policy"]][row.get("demand") or row["density"]].append(row)
    return [_curve(policy, by_level, published) for policy, by_level in grouped.items()]


def is_published_ring(scenario: Scenario) -> bool:
    """Whether the published flows are for this road. Its length makes no difference to them."""
    road = scenario.road
    plain = road.kind == "ring" and road.is_uniform and road.width == Road().width
    return plain and scenario.driven_count == scenario.vehicle_count


def _rings(
    densities: Sequence[float] | None, overrides: Mapping[str, Any] | None
) -> dict[float, Scenario]:
    densities = sorted(set(figures.published_flows() if densities is None else densities))
    if not densities:
        raise InputError("A diagram needs at least one density.")
    if "traffic.density" in (overrides or {}):
        raise InputError("A diagram sets traffic.density itself: give --densities, as in 50,100.")
    return {density: _ring(density, overrides) for density in densities}


def _ring(density: float, overrides: Mapping[str, Any] | None) -> Scenario:
    if not 0 < density < np.inf:
        raise InputError(f"The density {density:g} must be a number of veh/km over 0.")
    return load_scenario(f"ring-{np.format_float_positional(density, trim='-')}", overrides)


def _curve(policy: str, by_level: dict[float, list[Row]], published: dict[float, float]) -> Curve:
    whole = {at: rows for at, rows in by_level.items() if not any(row["error"] for row in rows)}
    points: list[DensityPoint | DemandPoint] = [
        demand_point(at, rows) if "demand" in rows[0] else _point(at, rows, published.get(at))
        for at, rows in whole.items()
    ]
    errors = [abs(p.error) for p in points if isinstance(p, DensityPoint) and p.error is not None]
    every = [row for rows in by_level.values() for row in rows]
    return Curve(
        policy=policy,
        points=points,
        mean_absolute_error=share(sum(errors), len(errors)),
        emergency_share=emergency_share([row for rows in whole.values() for row in rows]),
        failures=list(dict.fromkeys(row["error"] for row in every if row["error"])),
        warnings=list(dict.fromkeys(row["warning"] for row in every if "warning" in row)),
    )


def _point(density: float, rows: list[Row], published: float | None) -> DensityPoint:
    flows = [row["flow_veh_h"] for row in rows]
    flow = float(np.mean(flows))
    return DensityPoint(
        density=density,
        flows=flows,
        flow_veh_h=flow,
        published_flow_veh_h=published,
        error=flow / published - 1 if published else None,
        collisions=sum(row["collisions"] for row in rows),
        off_road=sum(row["off_road"] for row in rows),
        emergency_share=emergency_share(rows),
    )
