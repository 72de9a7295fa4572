"""Improving a policy by gradient descent on the loss of all vehicles together."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn.utils import parametrize

from experts.learned.folder import LearnedPolicy
from lanefree_gym.arguments import observation_version
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from training.backprop.episodes import MAX_UNROLLED, Episode, Pool, learners_in
from training.backprop.loss import excess_loss, frame_loss
from training.backprop.optimiser import Optimiser
from training.backprop.settings import TRAFFIC, Backprop
from training.backprop.twin import Twin, require_supported
from training.curriculum import Curriculum, Scenarios
from training.evaluation.validation import validate
from training.networks.modules import Actor
from training.policies import load_learned, load_policy
from training.progress import progress_bar
from training.workspace import open_workspace

_STEEPEST_STATE = 20.0  # Near a crash, one vehicle's gradient could drown all the others'.


def train_backprop(
    scenarios: Scenarios | None,
    out: str | os.PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
    **options: Any,
) -> LearnedPolicy:
    """Train the policy folder `out`. The same call resumes a stopped training.

    Args:
        scenarios: catalogue names, TOML files or `Scenario`s; None for every kind of road.
        out: a new or empty folder.
        overrides: changes to every scenario, such as `{"road.width": 14}`.
        progress: whether to show a progress bar.
        options: the fields of `training.backprop.settings.Backprop`.
    """
    settings = Backprop.checked(options)
    curriculum = Curriculum(scenarios or TRAFFIC, overrides)
    _require_feasible(curriculum.scenarios, settings)
    start = load_learned(settings.init)
    if start.action_mode != "acceleration" or start.network.squashed:
        raise InputError(f"{settings.init} has unit-box or squashed actions, which the twin lacks.")
    version = max(start.observation_version, observation_version(curriculum.scenarios))
    optimiser = Optimiser(start.network.for_version(version), settings.learning_rate)
    trials = curriculum.cut_to(settings.evaluation)
    recipe = {"method": "backprop", **settings.model_dump(mode="json"), **curriculum.identity()}
    recipe["init_weights"] = load_policy(start).fingerprint
    command = settings.command("backprop", curriculum.arguments())
    notes = {"time_steps": curriculum.time_steps, "earlier_commands": start.commands}
    total = settings.updates
    firsts = [stage * total // settings.stages for stage in range(settings.stages + 1)]

    with open_workspace(Path(out), recipe) as workspace:
        if policy := workspace.result():
            return policy
        workspace.resume(optimiser)
        with progress_bar("Updates", total, progress) as advance:
            advance(firsts[len(workspace.history)])
            for stage in range(len(workspace.history), settings.stages):
                rng = np.random.default_rng([settings.seed, stage])
                pool = Pool(curriculum.scenarios, settings, version, rng)
                for done in range(firsts[stage], firsts[stage + 1]):
                    with parametrize.cached():
                        loss = _unrolled_loss(optimiser.actor, pool.draw(), settings)
                    optimiser.update(loss, (done + 0.5) / total)
                    advance(1)
                figures = validate(optimiser.network(), trials, settings.seed, learners_in)
                workspace.end_stage(optimiser, figures, command, **notes)
        return workspace.finish(optimiser, command, **notes)


def _unrolled_loss(actor: Actor, episodes: Sequence[Episode], settings: Backprop) -> torch.Tensor:
    """Drive the episodes on, and give the mean loss of a vehicle's step."""
    twin = Twin([episode.simulation for episode in episodes])
    physics, losses, count = twin.simulations[0].rules.physics, [], 1
    for _ in range(settings.horizon):
        actions = actor(twin.frame.observations)
        shocks = torch.tensor(np.concatenate([episode.shocks() for episode in episodes]))
        free = shocks.isnan()
        frame = twin.step(torch.where(free, actions, shocks))
        twin.state.register_hook(_tamed)
        excess = excess_loss(actions, twin.refused * free)
        losses.append(frame_loss(frame, settings, physics) + excess)
        count += len(actions)
    return torch.stack(losses).sum() / count


def _tamed(gradient: torch.Tensor) -> torch.Tensor:
    return gradient / (gradient.abs().amax(0) / _STEEPEST_STATE).clamp(min=1)


def _require_feasible(scenarios: Sequence[Scenario], settings: Backprop) -> None:
    require_supported(scenarios)
    if (shortest := min(scenarios, key=lambda each: each.steps)).steps < settings.horizon:
        raise InputError(
            f"{shortest.name} lasts {shortest.steps} steps, under horizon = {settings.horizon}."
        )
    largest = max(scenario.driven_count for scenario in scenarios) * (1 + settings.load_spread)
    if (unrolled := round(settings.horizon * (settings.vehicles + largest))) > MAX_UNROLLED:
        raise InputError(
            f"An update could hold {unrolled:,} vehicle-steps, and the limit is {MAX_UNROLLED:,}. "
            "Lower horizon or vehicles, or give smaller scenarios."
        )
