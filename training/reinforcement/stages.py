"""A training from start to end: stages of learning, each with an evaluation and a checkpoint."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from stable_baselines3.common.logger import configure

from experts.driver import require_action_mode
from experts.learned.folder import LearnedPolicy
from experts.learned.network import Network
from lanefree_gym.scenarios import Scenario
from training.curriculum import Curriculum, Scenarios
from training.evaluation.validation import validate
from training.networks.modules import architecture_of
from training.policies import load_learned, load_policy
from training.progress import progress_bar
from training.reinforcement.learners import Learner, PpoLearner, SacLearner
from training.reinforcement.practice import Practice
from training.reinforcement.settings import TRAFFIC, Ppo, Reinforcement, Sac
from training.workspace import Figures, Workspace, open_workspace

_METHODS: dict[str, tuple[type[Reinforcement], type[Learner]]] = {
    "ppo": (Ppo, PpoLearner),
    "sac": (Sac, SacLearner),
}


def train(
    method: str,
    scenarios: Scenarios | None,
    out: str | os.PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    progress: bool = False,
    **options: Any,
) -> LearnedPolicy:
    """Train the policy folder `out`. The same call resumes a stopped training.

    Args:
        method: "ppo" or "sac", which `train_ppo` and `train_sac` fill in.
        scenarios: catalogue names, TOML files or `Scenario`s; None for a range of densities.
        out: a new or empty folder.
        overrides: changes to every scenario, such as `{"reward.collision_penalty": 50}`.
        progress: whether to show a progress bar.
        options: the fields of `Ppo` or `Sac` in `training.reinforcement.settings`.
    """
    settings_type, learner_type = _METHODS[method]
    settings = settings_type.checked(options)
    curriculum = Curriculum(scenarios or TRAFFIC, overrides).as_begun(Path(out))
    trials = curriculum.cut_to(settings.evaluation)
    start = None if settings.init is None else load_learned(settings.init)
    env = Practice(curriculum.scenarios, settings, start.observation_version if start else 0)
    if start:
        require_action_mode(start, env.streams[0].simulation)
        shape = architecture_of(start.network)  # Recorded in place of the widths given.
        settings = settings.model_copy(update={"encoder": shape.encoder, "hidden": shape.hidden})
    learner = learner_type(env, start)
    recipe = {"method": method, **settings.model_dump(mode="json"), **curriculum.identity()}
    recipe["init_weights"] = start and load_policy(start).fingerprint
    # At their defaults, the newer settings count as absent, so that older trainings resume.
    recipe |= {name: recipe[name] or None for name in ("neighbour_share", "road_ahead")}
    command = settings.command(method, curriculum.arguments())
    notes: dict[str, Any] = {"time_steps": curriculum.time_steps}
    notes |= {"earlier_commands": start.commands} if start else {}

    with open_workspace(Path(out), recipe) as workspace:
        if policy := workspace.result():
            return policy
        workspace.resume(learner)
        _run_stages(learner, workspace, trials, command, notes, progress)
        return workspace.finish(learner, command, **notes)


train_ppo, train_sac = partial(train, "ppo"), partial(train, "sac")


def _run_stages(
    learner: Learner,
    workspace: Workspace,
    trials: Sequence[Scenario],
    command: str,
    notes: dict[str, Any],
    progress: bool,
) -> None:
    """Those that the workspace lacks."""
    env, settings, model = learner.env, learner.settings, learner.model
    round_size = learner.round_length * env.num_envs
    rounds = math.ceil(settings.decisions / settings.stages / round_size)  # in each stage
    total = settings.stages * rounds
    log = configure(str(workspace.folder / "tensorboard" / "updates"), ["tensorboard"])
    model.set_logger(log)
    with closing(log), progress_bar("Decisions", total * round_size, progress) as advance:
        advance(model.num_timesteps)
        for stage in range(len(workspace.history), settings.stages):
            learner.begin_stage(stage)
            for done in range(stage * rounds, (stage + 1) * rounds):
                learner.learn(done / total)
                log.record("practice/reward", fmean(env.mean_rewards[-learner.round_length :]))
                log.dump(model.num_timesteps)
                advance(round_size)
            network = learner.network()
            figures = {"decisions": model.num_timesteps, **evaluate(network, trials, settings)}
            workspace.end_stage(learner, figures, command, **notes)


def evaluate(network: Network, scenarios: Sequence[Scenario], settings: Reinforcement) -> Figures:
    """Drive each scenario as the benchmark would, from the same starts at every stage."""
    options = settings.model_dump(include={"background", "safety_filter"})
    return validate(network, scenarios, settings.seed, lambda _: settings.agents, **options)
