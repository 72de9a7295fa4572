"""Collecting a dataset, run by run, in a way that can be stopped and resumed."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import joblib
from pydantic import ValidationError

from experts.registry import PolicyLike
from lanefree_gym.arguments import observation_version
from lanefree_gym.errors import InputError
from lanefree_gym.memory import require_memory
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.scenarios.loading import with_fixed_step_counts
from lanefree_gym.seeds import BENCHMARK_SEEDS
from lanefree_gym.simulation import whole_number
from training.datasets import naming, storage
from training.datasets.manifest import (
    EXPERT,
    Manifest,
    Recipe,
    Run,
    RunSummary,
    check_format,
    observation_units,
)
from training.datasets.reading import verify
from training.datasets.recording import make_run, write_run
from training.datasets.spool import BLOCK
from training.files import locked, remove_leftovers, write_bytes, write_json
from training.parallel import Workers, fan_out
from training.policies import Policy, load_policy
from training.progress import progress_bar
from training.teaching.disturbances import MAX_SHOCKS, STARTS, require_variable_start
from training.teaching.teacher import Teacher, identity_of

MAX_RUNS = 100_000
MAX_RUN_TRANSITIONS = 10_000_000
MAX_SEED = 2**53
MAX_NOISE_TIME = 60.0

_REFERENCE_EPISODES = 100  # As many as Minari averages.
_BYTES_A_TRANSITION = 600
_RECIPE = "recipe.json"
_THIS_PROCESS = Workers()


def collect(
    scenarios: ScenarioLike | Sequence[ScenarioLike],
    out: str | os.PathLike[str],
    *,
    episodes: int = 5,
    seed: int = 0,
    teacher: PolicyLike = EXPERT,
    cautious: bool = False,
    policy: PolicyLike | Sequence[PolicyLike] | None = None,
    noise: float = 0.0,
    noise_time: float = 1.0,
    shocks: float = 0.0,
    varied_starts: bool = False,
    overrides: Mapping[str, Any] | None = None,
    workers: Workers = _THIS_PROCESS,
    progress: bool = False,
) -> Manifest:
    """Record a Minari dataset in `out/data`. The same call resumes a stopped one.

    Args:
        scenarios: catalogue names, TOML files or `Scenario`s.
        out: the dataset's folder.
        episodes: the runs of each scenario. A run gives a Minari episode for each vehicle or trip.
        seed: the first run's seed, from which each scenario's count up.
        teacher: the policy whose actions are the labels.
        cautious: whether the labels are kept clear of the neighbours that a vehicle sees.
        policy: who drives, if the labels are not to be applied. Several take turns, run by run.
        noise: the standard deviation of what is added to each action before it is applied.
        noise_time: how long the noise persists, in s. With 0 it is white.
        shocks: how often in a minute each vehicle suddenly brakes, surges or swerves.
        varied_starts: whether three runs in four start too fast, too slow or in waves.
        overrides: changes to every scenario, such as `{"duration": 120}`.
        workers: where the runs are made. The data don't depend on it.
        progress: whether to show a progress bar.
    """
    loaded = _load_scenarios(scenarios, overrides)
    labelling = Teacher(load_policy(teacher), _flag("cautious", cautious))
    if isinstance(policy, str) or not isinstance(policy, Sequence):
        policy = [] if policy is None else [policy]
    policies = [load_policy(each) for each in policy]
    recipe = Recipe(
        scenarios=tuple(scenario.model_dump(mode="json") for scenario in loaded),
        seeds=tuple(_seeds(seed, whole_number("episodes", episodes, 1, MAX_RUNS // len(loaded)))),
        expert=identity_of(labelling.policy),
        cautious=labelling.cautious,
        policies=tuple(map(identity_of, policies)),
        shocks=_number("shocks", shocks, MAX_SHOCKS),
        varied_starts=_flag("varied_starts", varied_starts),
        noise=_number("noise", noise, 1.0),
        noise_time=_number("noise_time", noise_time, MAX_NOISE_TIME),
        observation_units=observation_units(observation_version(loaded)),
    )
    if len(policies) > len(recipe.seeds):
        raise InputError(f"episodes = {episodes} is too few for {len(policies)} policies to drive.")
    require_variable_start(loaded, recipe.varied_starts)
    workers.check()
    folder = Path(out)
    dataset_id = naming.dataset_id(folder)
    loaded, recipe = _as_begun(folder, loaded, recipe)
    _require_same(folder, recipe)  # Before locking too, so as to leave no trace in another's.
    if not (folder / storage.DATA).exists():
        _require_memory(loaded, len(recipe.seeds), workers)
    with locked(folder, ".collect.lock", "collection"):
        _require_same(folder, recipe)
        if (folder / storage.DATA).exists():
            return verify(folder)
        unfinished = folder.resolve() / storage.UNFINISHED  # Workers have their own directory.
        write_json(unfinished / _RECIPE, recipe.model_dump(mode="json"))
        remove_leftovers(unfinished)
        runs = list(_runs(loaded, recipe, labelling, policies))
        summaries = _make_runs(unfinished, runs, workers, progress)
        manifest = storage.write_index(unfinished, dataset_id, recipe, summaries)
        naming.register_namespace(dataset_id)
        unfinished.rename(folder / storage.DATA)
    return manifest


def _make_runs(
    unfinished: Path, runs: Sequence[Run], workers: Workers, progress: bool
) -> list[RunSummary]:
    """Make the runs that the folder lacks. A run is there once its summary is."""
    done = {run.number: summary for run in runs if (summary := _finished(unfinished, run))}
    missing = [run for run in runs if run.number not in done]
    if workers.cluster is None:
        saved = fan_out(partial(_make_and_save, unfinished), missing, workers)
    else:  # Its workers may have no way to the folder, so they send their runs here.
        saved = (_save(unfinished, *made) for made in fan_out(make_run, missing, workers))
    with progress_bar("Runs", len(runs), progress) as advance, closing(saved):
        advance(len(done))
        for number, summary in saved:
            done[number] = summary
            advance(1)
    return [done[run.number] for run in runs]


def _make_and_save(unfinished: Path, run: Run) -> tuple[int, RunSummary]:
    path = unfinished / storage.run_file(run.number)
    summary = write_run(run, path)
    write_json(path.with_suffix(".json"), summary.model_dump())
    return run.number, summary


def _save(
    unfinished: Path, number: int, summary: RunSummary, content: bytes
) -> tuple[int, RunSummary]:
    path = unfinished / storage.run_file(number)
    write_bytes(path, content)
    write_json(path.with_suffix(".json"), summary.model_dump())
    return number, summary


def _finished(unfinished: Path, run: Run) -> RunSummary | None:
    path = unfinished / storage.run_file(run.number)
    try:
        summary = RunSummary.model_validate_json(path.with_suffix(".json").read_bytes())
        whole = storage.checksum(path) == summary.sha256
    except (FileNotFoundError, ValidationError):
        return None
    return summary if whole and (summary.scenario, summary.seed) == (run.place, run.seed) else None


def _runs(
    scenarios: Sequence[Scenario], recipe: Recipe, teacher: Teacher, policies: Sequence[Policy]
) -> Iterator[Run]:
    first_episode: int | None = 0
    for place, scenario in enumerate(scenarios):
        references = math.ceil(_REFERENCE_EPISODES / (scenario.trip_count or scenario.driven_count))
        for repeat, seed in enumerate(recipe.seeds):
            turn = repeat
            if recipe.varied_starts:  # They too go in turn, and each driver is to get every kind.
                turn += repeat // math.lcm(len(STARTS), len(policies) or 1)
            yield Run(
                number=place * len(recipe.seeds) + repeat,
                place=place,
                scenario=scenario,
                seed=seed,
                noise=recipe.noise,
                noise_time=recipe.noise_time,
                first_episode=first_episode,
                is_reference=repeat < references,
                observation_version=recipe.observation_version,
                teacher=teacher,
                policy=policies[turn % len(policies)] if policies else None,
                shocks=recipe.shocks,
                varied_starts=recipe.varied_starts,
                format_version=recipe.format_version,
            )
            if first_episode is not None:
                first_episode = None if scenario.demand else first_episode + scenario.driven_count


def _require_memory(scenarios: Sequence[Scenario], seeds: int, workers: Workers) -> None:
    """A local worker holds a block of steps. A cluster's runs come here whole, one by one."""
    if workers.cluster is not None:
        size = max(map(_likely_transitions, scenarios))
        what = f"A run of {size:,} transitions from a cluster"
        remedy = "Lower the duration and raise the episodes."
    else:
        jobs = min(joblib.effective_n_jobs(workers.jobs or -1), seeds * len(scenarios))
        vehicles = max(scenario.driven_count for scenario in scenarios)
        size, remedy = jobs * vehicles * BLOCK, "Use fewer jobs or vehicles."
        what = f"Collecting {vehicles:,} vehicles with jobs = {jobs}"
    require_memory(size * _BYTES_A_TRANSITION, what, remedy)


def _as_begun(
    folder: Path, loaded: list[Scenario], recipe: Recipe
) -> tuple[list[Scenario], Recipe]:
    """A collection keeps the format that it began with, and any fixed step counts."""
    found = _recipe_in(folder)
    for scenarios in loaded, [with_fixed_step_counts(scenario) for scenario in loaded]:
        dumped = tuple(scenario.model_dump(mode="json") for scenario in scenarios)
        begun = recipe.model_copy(update={"scenarios": dumped})
        if found and not found.difference(begun):
            return scenarios, begun.model_copy(update={"format_version": found.format_version})
    return loaded, recipe


def _likely_transitions(scenario: Scenario) -> int:
    """On an open road most slots are free, unless it jams: trips are taken to go at half speed."""
    most = scenario.driven_count * scenario.steps
    if not scenario.demand:
        return most
    stride = max(scenario.traffic.desired_speeds[0], 1.0) / 2 * scenario.time_step
    return min(most, scenario.trip_count * math.ceil(scenario.road.length / stride))


def _require_same(folder: Path, recipe: Recipe) -> None:
    """Refuse a folder in which anything but this recipe's own work would be replaced."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a dataset needs a folder.")
    if (folder / storage.INDEX).exists():
        raise InputError(f"{folder} is inside a dataset. Choose another folder.")
    found = _recipe_in(folder)
    if found and (difference := found.difference(recipe)):
        raise InputError(
            f"{folder} holds a different dataset: {difference}. Choose another folder."
        )


def _recipe_in(folder: Path) -> Recipe | None:
    """A collection that ended before its first run, for whatever reason, leaves the folder free."""
    data, unfinished = folder / storage.DATA, folder / storage.UNFINISHED
    if (data / storage.METADATA).exists():
        return storage.read_manifest(folder)[1].recipe
    if data.exists():
        raise InputError(f"{data} exists, and is not a dataset. Choose another folder.")
    if (unfinished / _RECIPE).exists():
        content = storage.read_json(unfinished / _RECIPE)
        check_format(content, f"The dataset in {folder}")
        try:
            recipe = Recipe.model_validate(content)
        except ValidationError as error:
            raise storage.damaged(unfinished / _RECIPE, error) from None
        return recipe if any(unfinished.glob("run-*")) else None
    if unfinished.is_file() or any(unfinished.glob("[!.]*")):
        raise InputError(f"{unfinished} exists, and is not a dataset. Choose another folder.")
    return None


def _load_scenarios(
    scenarios: ScenarioLike | Sequence[ScenarioLike], overrides: Mapping[str, Any] | None
) -> list[Scenario]:
    if isinstance(scenarios, str) or not isinstance(scenarios, Sequence):
        scenarios = [scenarios]
    loaded = [load_scenario(scenario, overrides) for scenario in scenarios]
    if not loaded:
        raise InputError("Give at least one scenario.")
    for place, scenario in enumerate(loaded):
        if scenario in loaded[:place]:
            raise InputError(f"The scenario {scenario.name!r} is listed twice.")
        if (transitions := scenario.driven_count * scenario.steps) > MAX_RUN_TRANSITIONS:
            raise InputError(
                f"A run of {scenario.name!r} has {transitions:,} transitions, and the limit is "
                f"{MAX_RUN_TRANSITIONS:,}. Lower its duration and raise the episodes."
            )
    return loaded


def _seeds(first: int, count: int) -> range:
    seeds = range(whole_number("seed", first, 0, MAX_SEED), first + count)
    if seeds.start < BENCHMARK_SEEDS.stop and BENCHMARK_SEEDS.start < seeds.stop:
        raise InputError(
            f"seed = {first} and episodes = {count} reach into {BENCHMARK_SEEDS[0]:,} to "
            f"{BENCHMARK_SEEDS[-1]:,}, the seeds that are kept for the benchmark."
        )
    return seeds


def _number(name: str, value: Any, highest: float) -> float:
    if not isinstance(value, Real) or isinstance(value, bool) or not 0 <= float(value) <= highest:
        raise InputError(f"{name} = {value!r} must be a number from 0 to {highest:g}.")
    return float(value)


def _flag(name: str, value: Any) -> bool:
    if value not in (True, False):
        raise InputError(f"{name} = {value!r} must be True or False.")
    return bool(value)
