"""`lanefree diagram`: flow against density on the ring, beside the published flows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, load_scenario
from lanefree_gym.scenarios.settings import Road
from lanefree_gym.seeds import BENCHMARK_SEEDS
from lanefree_gym.simulation import whole_number
from training import figures
from training.evaluation.entrants import EntrantLike, distinct, enter, listed
from training.evaluation.metrics import share
from training.evaluation.records import claim, provenance
from training.evaluation.rows import Row, row_of, write_results
from training.evaluation.runs import Result, Run, perform_all
from training.files import PathLike, reserved, write_json
from training.parallel import Workers


@dataclass(frozen=True)
class Point:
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


@dataclass(frozen=True)
class Curve:
    policy: str
    points: list[Point]
    """The densities at which no run failed."""
    mean_absolute_error: float | None
    emergency_share: float | None
    failures: list[str]


def diagram(
    policies: EntrantLike | Sequence[EntrantLike] = ("fda-mpc",),
    densities: Sequence[float] | None = None,
    *,
    seeds: int = 5,
    first_seed: int = BENCHMARK_SEEDS.start,
    overrides: Mapping[str, Any] | None = None,
    safety_filter: bool = False,
    out: PathLike = "results/diagram",
    workers: Workers | None = None,
    progress: bool = False,
) -> list[Curve]:
    """Drive `ring-N` at each density, by default the ten published ones, and save the results."""
    densities = sorted(set(figures.published_flows() if densities is None else densities))
    if not densities:
        raise InputError("A diagram needs at least one density.")
    if "traffic.density" in (overrides or {}):
        raise InputError("A diagram sets traffic.density itself: give --densities, as in 50,100.")
    scenarios = [_ring(density, overrides) for density in densities]
    first_seed = whole_number("seed", first_seed, 0)
    chosen = range(first_seed, first_seed + whole_number("seeds", seeds, 1, len(BENCHMARK_SEEDS)))
    entrants = distinct(enter(policy, safety_filter) for policy in listed(policies))
    folder = Path(out)
    claim(folder / "summary.json", "diagram", ["results.csv", "diagram.png"])

    runs = [Run(who, where, seed) for who in entrants for where in scenarios for seed in chosen]
    with reserved(folder):
        results = perform_all(runs, folder / "cache", workers or Workers(), progress)
        return _save(folder, runs, results, comparable=all(map(is_published_ring, scenarios)))


def _save(folder: Path, runs: list[Run], results: list[Result], comparable: bool) -> list[Curve]:
    rows: list[Row] = []
    grouped: dict[str, dict[float, list[Row]]] = defaultdict(lambda: defaultdict(list))
    for run, result in zip(runs, results, strict=True):
        density = float(run.scenario.traffic.density or 0)
        rows.append({"density": density} | row_of(run, result))
        grouped[run.entrant.name][density].append(rows[-1])

    published = figures.published_flows() if comparable else {}
    curves = [_curve(policy, by_density, published) for policy, by_density in grouped.items()]
    write_json(folder / "summary.json", provenance("diagram") | {"curves": [*map(asdict, curves)]})
    write_results(folder, runs, rows)
    flows = {c.policy: {point.density: point.flows for point in c.points} for c in curves}
    figures.save(figures.fundamental_diagram(flows, published=comparable), folder / "diagram.png")
    return curves


def is_published_ring(scenario: Scenario) -> bool:
    """Whether the published flows are for this road. Its length makes no difference to them."""
    return scenario.road.kind == "ring" and scenario.road.width == Road().width


def _ring(density: float, overrides: Mapping[str, Any] | None) -> Scenario:
    if not 0 < density < np.inf:
        raise InputError(f"The density {density:g} must be a number of veh/km over 0.")
    return load_scenario(f"ring-{np.format_float_positional(density, trim='-')}", overrides)


def _curve(policy: str, by_density: dict[float, list[Row]], published: dict[float, float]) -> Curve:
    whole = {d: rows for d, rows in by_density.items() if not any(row["error"] for row in rows)}
    points = [_point(density, rows, published.get(density)) for density, rows in whole.items()]
    errors = [abs(point.error) for point in points if point.error is not None]
    failures = (row["error"] for rows in by_density.values() for row in rows if row["error"])
    return Curve(
        policy=policy,
        points=points,
        mean_absolute_error=share(sum(errors), len(errors)),
        emergency_share=_emergency_share([row for rows in whole.values() for row in rows]),
        failures=list(dict.fromkeys(failures)),
    )


def _point(density: float, rows: list[Row], published: float | None) -> Point:
    flows = [row["flow_veh_h"] for row in rows]
    flow = float(np.mean(flows))
    return Point(
        density=density,
        flows=flows,
        flow_veh_h=flow,
        published_flow_veh_h=published,
        error=flow / published - 1 if published else None,
        collisions=sum(row["collisions"] for row in rows),
        off_road=sum(row["off_road"] for row in rows),
        emergency_share=_emergency_share(rows),
    )


def _emergency_share(rows: list[Row]) -> float | None:
    emergencies, plans = (
        sum(row.get(name, 0) for row in rows) for name in ("mpc_emergencies", "mpc_plans")
    )
    return share(emergencies, plans)
