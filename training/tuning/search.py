"""`lanefree tune`: CMA-ES over the planner's constants, scored on the scenarios' own reward."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import cmaes
import numpy as np

from experts import registry
from experts.mpc.controller import FdaMpc, with_planner
from experts.mpc.planner import FILE, Planner
from lanefree_gym.errors import InputError
from lanefree_gym.inputs import files_read
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.seeds import draw_seed
from lanefree_gym.simulation import whole_number
from training.evaluation.entrants import Entrant, listed
from training.evaluation.records import claim, provenance
from training.evaluation.runs import Run, RunResult, perform_all
from training.files import PathLike, require_separate, reserved, write_json, write_text
from training.parallel import Workers
from training.policies import load_policy
from training.progress import progress_bar
from training.tuning import constants
from training.tuning.mix import default_mix

SUMMARY = "tuning.json"

# What a run's score, its mean reward for a step, loses besides.
_COLLISION_PRICE = 0.1  # if it has any
_TAILGATING_ALLOWED = 0.01  # A greater share of the time is taken off.
_WORK_PRICE = 0.005  # for each doubling of the solver's work

_FINAL_SEEDS = 3


@dataclass(frozen=True)
class Tuned:
    planner: Planner
    """The search's result, or its start if that did better on fresh seeds."""
    start_score: float
    found_score: float
    generations: list[float]
    """The median score of each."""


def tune(
    scenarios: ScenarioLike | Sequence[ScenarioLike] = (),
    *,
    start: registry.PolicyLike = "fda-mpc-tuned",
    generations: int = 20,
    population: int = 12,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike = "runs/tuned",
    workers: Workers | None = None,
    progress: bool = False,
) -> Tuned:
    """Tune the MPC. The folder `out` is then a policy. Finished runs are never driven again.

    Args:
        scenarios: names, TOML files or `Scenario`s. By default, a mix of rings.
        start: the MPC to start from. If it hears no broadcasts, nor does the result.
        generations: each tries `population` planners on every scenario, all with one fresh seed.
        overrides: changes to every scenario, such as `{"reward.weights.acceleration": 10}`.
    """
    generations = whole_number("generations", generations, 1, 10_000)
    population = whole_number("population", population, 4, 1_000)
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    folder, workers = Path(out), workers or Workers()
    with files_read() as inputs:
        mix = [load_scenario(source, overrides) for source in listed(scenarios) or default_mix()]
        first = _planner_of(start, mix)
    claim(folder / SUMMARY, "tune", [FILE])
    require_separate([folder / FILE, folder / SUMMARY], inputs)

    def scores(planners: Sequence[Planner], seeds: int) -> np.ndarray:
        drawn = [draw_seed(rng) for _ in range(seeds)]
        return score_planners(planners, mix, drawn, folder / "cache", workers)

    # Resuming is replaying: the same seed asks for the same runs, and the cache holds them.
    names = constants.searched(first, edges=not all(each.road.is_uniform for each in mix))
    origin = np.zeros(len(names))
    search = cmaes.CMA(origin, 1.0, seed=int(rng.integers(2**31)), population_size=population)
    medians = []
    with reserved(folder), progress_bar("Generations", generations, progress) as advance:
        for _ in range(generations):
            points = [search.ask() for _ in range(population)]
            scored = scores([constants.at(point, first, names) for point in points], seeds=1)
            search.tell(list(zip(points, -scored, strict=True)))
            medians.append(float(np.median(scored)))
            advance(1)
        found = constants.at(search.mean, first, names)
        before, after = scores([first, found], _FINAL_SEEDS).tolist()
        tuned = Tuned(found if after > before else first, before, after, medians)
        recipe: dict[str, Any] = {
            "scenarios": [scenario.name for scenario in mix],
            "start": first.model_dump(),
        }
        recipe |= {"overrides": repr(overrides or {}), "population": population, "seed": seed}
        results = asdict(tuned) | {"planner": tuned.planner.model_dump()}
        write_json(folder / SUMMARY, provenance("tune") | recipe | results)
        write_text(folder / FILE, tuned.planner.to_toml())
    return tuned


def score_planners(
    planners: Sequence[Planner],
    scenarios: Sequence[Scenario],
    seeds: Sequence[int],
    cache: Path,
    workers: Workers,
) -> np.ndarray:
    """Each planner's mean score, over every scenario and seed."""
    entrants = [Entrant(load_policy(with_planner(each)), is_sealed=True) for each in planners]
    runs = [Run(who, where, seed) for who in entrants for where in scenarios for seed in seeds]
    results = perform_all(runs, cache, workers)
    scores = [_score(run.scenario, result) for run, result in zip(runs, results, strict=True)]
    return np.reshape(scores, (len(planners), -1)).mean(axis=1)


def _score(scenario: Scenario, result: RunResult) -> float:
    if result.error:
        raise InputError(f"The MPC could not drive {scenario.name}: {result.error}")
    metrics = {name: value or 0.0 for name, value in result.metrics.items()}
    work = (metrics["mpc_plans"] + metrics["mpc_iterations"]) / scenario.steps
    return (
        metrics["return"] / scenario.steps
        - _COLLISION_PRICE * (metrics["collisions"] > 0)
        - max(metrics["tailgating_share"] - _TAILGATING_ALLOWED, 0)
        - _WORK_PRICE * math.log2(1 + work / scenario.driven_count)
    )


def _planner_of(policy: registry.PolicyLike, mix: Sequence[Scenario]) -> Planner:
    found = registry.resolve(policy)
    if not (isinstance(found, type) and issubclass(found, FdaMpc)):
        raise InputError(f"Tuning cannot start from {policy}: it is not an MPC, as fda-mpc is.")
    planner, *others = map(found.planner_for, mix)
    if any(other != planner for other in others):
        raise InputError(
            f"{policy} has one planner for level roads, and another for roads whose edges change. "
            "Tune the two kinds apart, or start from fda-mpc or a planner.toml."
        )
    return planner
