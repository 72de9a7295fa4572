"""DAgger (Ross, Gordon and Bagnell, 2011): learning from labels on the learner's own driving."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from experts.learned.folder import LearnedPolicy
from experts.learned.network import Network
from lanefree_gym.arguments import observation_version
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.seeds import draw_seed
from lanefree_gym.task import layout
from training.curriculum import Curriculum, Scenarios, with_random_width
from training.imitation.examples import Examples, joined
from training.imitation.labelling import (
    KEEP_EVERY,
    MAX_REPLAYS,
    SEGMENT,
    Driving,
    Rollout,
    roll_out,
)
from training.imitation.learner import Student, error_of, rashness
from training.imitation.settings import TRAFFIC, Dagger
from training.parallel import Workers, fan_out
from training.policies import load_policy
from training.progress import progress_bar
from training.teaching.disturbances import require_variable_start
from training.teaching.teacher import Teacher, identity_of
from training.workspace import open_workspace

MAX_EXAMPLES = 50_000_000
"""All rounds' examples are held in memory, at 250 bytes each."""

_UNGUARDED = 3  # The last rounds, in which the student may go beyond the cautious limits.
_POLISH = 4  # The last round fits this many times.
_SHORTEST_RUN = 400  # steps, in which traffic gets up to speed
_THIS_PROCESS = Workers()


def train_dagger(
    scenarios: Scenarios | None,
    out: str | os.PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: Workers = _THIS_PROCESS,
    progress: bool = False,
    **options: Any,
) -> LearnedPolicy:
    """Train the policy folder `out`. The same call resumes a stopped training.

    Args:
        scenarios: catalogue names, TOML files or `Scenario`s; None for a range of traffic.
        out: a new or empty folder.
        overrides: changes to every scenario, such as `{"road.width": 14}`.
        workers: where the driving is done. The policy doesn't depend on it.
        progress: whether to show a progress bar.
        options: the fields of `training.imitation.settings.Dagger`. The `teacher` may be a
            callable too.
    """
    teaching = load_policy(options.get("teacher", Dagger().teacher))
    settings = Dagger.checked(options | {"teacher": teaching.name})
    teacher = Teacher(teaching, settings.cautious)
    curriculum = Curriculum(scenarios or TRAFFIC, overrides).as_begun(Path(out))
    require_variable_start(curriculum.scenarios, settings.varied_starts)
    room = _room(curriculum.scenarios, settings)
    identity = settings.model_copy(update={"teacher": identity_of(teaching)}).identity()
    recipe = {"method": "dagger", **identity, **curriculum.identity()}

    with open_workspace(Path(out), recipe) as workspace:
        if policy := workspace.result():
            return policy
        version = observation_version(curriculum.scenarios)
        student, memory = Student(settings, version), _Memory(room, version)
        workspace.resume(student)
        for number in range(len(workspace.history)):
            memory.add(Examples(**workspace.load(f"round_{number}")))

        with progress_bar("Rounds", settings.rounds, progress) as advance:
            advance(len(workspace.history))
            for number in range(len(workspace.history), settings.rounds):
                rng = np.random.default_rng([settings.seed, number])
                network = student.network()
                rollouts = _rollouts(curriculum.scenarios, number, network, teacher, settings, rng)
                runs = sorted(fan_out(roll_out, rollouts, workers), key=lambda run: run.number)
                fresh = joined([run.examples for run in runs])
                if not len(fresh.labels):
                    raise InputError(
                        f"In round {number + 1}, no vehicle was on the road while the teacher "
                        "looked on. Raise the demand, the duration or segments."
                    )
                workspace.save(f"round_{number}", fresh._asdict())
                memory.add(fresh)
                for _ in range(_POLISH if number + 1 == settings.rounds else 1):
                    batches = memory.batches(student.network(), settings, rng)
                    training_error = student.fit(batches, settings.updates)
                figures = {
                    "collisions": sum(run.collisions for run in runs),
                    "vehicle_km": sum(run.vehicle_km for run in runs),
                    "validation_error": error_of(network, fresh),
                    "training_error": training_error,
                }
                workspace.checkpoint(student, figures)
                advance(1)
        command = settings.command("dagger", curriculum.arguments())
        return workspace.finish(
            student, command, examples=memory.size, time_steps=curriculum.time_steps
        )


class _Memory:
    """The examples of all rounds so far, in half precision."""

    def __init__(self, room: int, version: int) -> None:
        self._store = Examples(
            *(np.empty((room, width), np.float16) for width in (layout.SIZES[version], 2, 2, 2))
        )
        self.size = 0

    def add(self, examples: Examples) -> None:
        first, self.size = self.size, self.size + len(examples.labels)
        for column, values in zip(self._store, examples, strict=True):
            column[first : self.size] = values

    def batches(
        self, network: Network, settings: Dagger, rng: np.random.Generator
    ) -> Iterator[Examples]:
        """Later examples are likelier. A quarter are drawn by how rash the network is in them."""
        odds = np.cumsum(rashness(network, self._store.take(slice(self.size))) + 1e-9, dtype=float)
        for _ in range(settings.updates):
            draws = rng.random(settings.batch_size)
            rows = (self.size * np.sqrt(draws)).astype(int)
            rows[::4] = odds.searchsorted(draws[::4] * odds[-1])
            yield self._store.take(rows.clip(max=self.size - 1))


def _rollouts(
    scenarios: Sequence[Scenario],
    done: int,
    network: Network,
    teacher: Teacher,
    settings: Dagger,
    rng: np.random.Generator,
) -> list[Rollout]:
    """The rollouts of the round that follows `done` others.

    Once the student drives alone, they grow, to their full length in the last round.
    """
    if done < settings.mixing_rounds:
        share, length = max(0.0, 1 - done / 2), 0.0
    else:
        share = None
        length = (done + 1 - settings.mixing_rounds) / (settings.rounds - settings.mixing_rounds)
    rollouts = []
    for number, scenario in enumerate(scenarios):
        own = teacher._replace(cautious=teacher.cautious and not _has_bottleneck(scenario))
        driving = Driving(network, share, own.cautious and done < settings.rounds - _UNGUARDED)
        varied = with_random_width(scenario, settings.width_spread, rng)
        worlds = _worlds(scenario, settings)
        steps = min(max(round(scenario.steps * length), _SHORTEST_RUN), scenario.steps)
        seed = draw_seed(rng)
        rollouts.append(Rollout(number, varied, worlds, steps, seed, driving, settings, own))
    return rollouts


def _has_bottleneck(scenario: Scenario) -> bool:
    """Where vehicles must squeeze past something, the cautious limits jam even the teacher."""
    return not scenario.road.is_uniform or any(not each.vx for each in scenario.obstacles)


def _worlds(scenario: Scenario, settings: Dagger) -> int:
    return math.ceil(settings.vehicles / scenario.driven_count)


def _room(scenarios: Sequence[Scenario], settings: Dagger) -> int:
    """The most examples that all rounds can give."""
    vehicles = sum(_worlds(scenario, settings) * scenario.driven_count for scenario in scenarios)
    room = settings.rounds * vehicles * (settings.segments + MAX_REPLAYS) * SEGMENT // KEEP_EVERY
    if room > MAX_EXAMPLES:
        raise InputError(
            f"This would gather {room:,} examples, and the limit is {MAX_EXAMPLES:,}. "
            "Lower rounds, vehicles or segments."
        )
    return room
