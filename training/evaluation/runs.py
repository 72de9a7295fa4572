"""Many runs at once: fanned out, resumable, and unharmed by a policy that fails."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from training.evaluation.cache import Cache, run_key
from training.evaluation.entrants import Entrant, Seats, agents_in, announce
from training.evaluation.metrics import Metrics
from training.evaluation.replay import Replay, ReplayRecorder
from training.evaluation.rollout import Rollout, StepHook, rollout
from training.parallel import Workers, fan_out
from training.progress import counted, progress_bar


class Run(NamedTuple):
    entrant: Entrant
    scenario: Scenario
    seed: int
    seats: Seats = 1.0
    keep_replay: bool = False

    @property
    def key(self) -> str:
        """A digest of all that decides the result."""
        return run_key(self.scenario, (self.entrant.key, self.seed, self.seats, self.keep_replay))

    def drive(self, trajectories: bool = False, on_step: StepHook | None = None) -> Rollout:
        policy = self.entrant.policy
        return rollout(
            self.scenario,
            self.seed,
            policy.driver,
            agents=agents_in(self.scenario, self.seats),
            action_mode="unit-box" if policy.action_mode == "unit-box" else "acceleration",
            safety_filter=self.entrant.safety_filter,
            trajectories=trajectories,
            on_step=on_step,
        )


class RunResult(NamedTuple):
    metrics: Metrics
    replay: Replay | None = None
    error: str | None = None
    """Why the run failed, in which case it has no metrics."""


Result = RunResult  # The released name.


def perform(run: Run) -> RunResult:
    recorder = ReplayRecorder(run.scenario) if run.keep_replay else None
    try:
        metrics = run.drive(on_step=recorder).metrics
    except (Exception, SystemExit) as error:  # A policy is anybody's code.
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return RunResult({}, error=f"{kind}{error}"[:500])
    return RunResult(metrics, recorder.replay() if recorder else None)


def perform_all(
    runs: Sequence[Run], folder: Path, workers: Workers, progress: bool = False
) -> list[RunResult]:
    """The runs' results, in order. Each is kept in `folder`, and reused while nothing changes."""
    if progress:
        announce(run.entrant for run in runs)
    cache, keys, results = Cache(folder), [], {}
    for run in counted("Looking for finished runs", runs, progress):
        keys.append(run.key)
        if stored := cache.read(keys[-1]):
            results[keys[-1]] = _revive(stored)
    pending = {key: run for key, run in zip(keys, runs, strict=True) if key not in results}
    if workers.jobs != 1 and not workers.cluster and len(pending) > 1:
        _compile(list(pending.values()), progress)

    # The longest go first, so that no worker is left with one at the end.
    tasks = sorted(pending.items(), key=lambda task: -_size(task[1]))
    with (
        progress_bar("Driving", len(results) + len(pending), progress) as advance,
        contextlib.closing(fan_out(_perform_task, tasks, workers)) as finished,
    ):
        advance(len(results))
        for key, result in finished:
            results[key] = result
            if result.error is None:
                cache.write(key, result._asdict())
            advance(1)

    for key, run in zip(keys, runs, strict=True):
        if not run.entrant.is_sealed:  # It was kept only in case of an interruption.
            cache.forget(key)
    return [results[key] for key in keys]


def _perform_task(task: tuple[str, Run]) -> tuple[str, RunResult]:
    key, run = task
    return key, perform(run)


def _compile(runs: Sequence[Run], progress: bool) -> None:
    """Take a step of each kind of run here, or every worker would compile the same kernels."""
    kinds = {_kind(run): run for run in runs}
    with progress_bar("Compiling", len(kinds), progress) as advance:
        for run in kinds.values():
            brief = run.scenario.model_copy(update={"duration": run.scenario.time_step})
            perform(run._replace(scenario=brief, keep_replay=False))
            advance(1)


def _kind(run: Run) -> tuple[object, ...]:
    """What decides which kernels it calls."""
    scenario = run.scenario
    features = scenario.entities, scenario.demand, scenario.traffic.human_share, run.seats != 1
    return run.entrant.name, *map(bool, features)


def _size(run: Run) -> int:
    return run.scenario.steps * run.scenario.vehicle_count


def _revive(stored: dict[str, Any]) -> RunResult:
    return RunResult(stored["metrics"], Replay(*stored["replay"]) if stored["replay"] else None)
