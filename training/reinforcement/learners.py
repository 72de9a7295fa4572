"""PPO and SAC behind one interface, with their schedules and what a checkpoint holds."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.utils import ConstantSchedule

from experts.learned.folder import LearnedPolicy
from experts.learned.network import Network
from lanefree_gym.errors import InputError
from training.networks.modules import Architecture
from training.networks.sb3 import network_of, policy_kwargs, start_from
from training.reinforcement.buffers import BusyReplayBuffer, BusyRolloutBuffer
from training.reinforcement.practice import Practice
from training.reinforcement.settings import Ppo, Sac

MAX_ROLLOUT = 5_000_000
"""The most decisions in one rollout of all learners, at 1 kB each."""

_SAC_UPDATES = 8  # The fewest in a round, so that rounding their number changes it little.
_MEMORY = "observations", "next_observations", "actions", "rewards", "dones", "timeouts"


class Learner(ABC):
    """A model that learns in rounds: a few decisions of every slot, then updates."""

    algorithm: ClassVar[Any]
    round_length: int
    """Each slot's decisions in a round."""

    def __init__(self, env: Practice, start: LearnedPolicy | None, **options: Any) -> None:
        self.env, self.settings = env, env.settings
        settings = env.settings
        self._warm_up = settings.warm_up if start else 0.0
        options |= {"gamma": settings.gamma, "seed": settings.seed % 2**32, "device": "cpu"}
        adam = {"optimizer_kwargs": {"fused": True}}
        if start:
            options |= {"critic": settings.critic, "log_std": self._log_noise(0).mean()}
            self.model = start_from(start, self.algorithm, env, policy_kwargs=adam, **options)
        else:
            shape = policy_kwargs(Architecture(settings.encoder, settings.hidden), settings.critic)
            self.model = self.algorithm("MlpPolicy", env, policy_kwargs=shape | adam, **options)

    def begin_stage(self, stage: int) -> None:
        """New traffic and random numbers, so that a checkpoint need not hold the old."""
        self.model.set_env(self.env, force_reset=True)
        rng = np.random.default_rng([self.settings.seed, stage])
        self.model.set_random_seed(int(rng.integers(2**32)))

    def learn(self, progress: float) -> None:
        """One round, at this share of the whole training."""
        self._actor().requires_grad_(progress >= self._warm_up)
        self._explore(self._log_noise(progress))
        self.model.lr_schedule = ConstantSchedule(self.settings.learning_rate * (1 - progress))
        decisions = self.round_length * self.env.num_envs
        try:
            self.model.learn(decisions, log_interval=None, reset_num_timesteps=False)
        finally:
            if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
                rate = self.settings.learning_rate
                raise InputError(f"Training diverged: lower learning_rate = {rate}.")

    def network(self) -> Network:
        return network_of(self.model)

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs to go on exactly as this would."""
        tensors = dict(self.model.policy.state_dict())
        for name, optimiser, parameter in self._optimised():
            moments = optimiser.state.get(parameter, {})
            tensors |= {f"{name}/{key}": value for key, value in moments.items()}
        arrays = {name: tensor.numpy(force=True) for name, tensor in tensors.items()}
        return arrays | {"decisions": np.array([self.model.num_timesteps])}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        policy = self.model.policy
        policy.load_state_dict({name: torch.tensor(state[name]) for name in policy.state_dict()})
        for name, optimiser, parameter in self._optimised():
            for key in ("step", "exp_avg", "exp_avg_sq") if f"{name}/step" in state else ():
                optimiser.state[parameter][key] = torch.tensor(state[f"{name}/{key}"])
        self.model.num_timesteps = int(state["decisions"][0])

    def _log_noise(self, progress: float) -> np.ndarray:
        settings = self.settings
        noise = settings.noise * (settings.final_noise / settings.noise) ** progress
        return np.log([noise, noise * settings.lateral_noise])

    def _optimised(self) -> list[tuple[str, torch.optim.Optimizer, torch.Tensor]]:
        return [
            (f"{part}.{place}", optimiser, parameter)
            for part, optimiser in self._optimisers().items()
            for place, parameter in enumerate(optimiser.param_groups[0]["params"])
        ]

    @abstractmethod
    def _actor(self) -> torch.nn.Module:
        """What stays as it is while the critic warms up."""

    @abstractmethod
    def _explore(self, log_noise: np.ndarray) -> None:
        """Aim for these log standard deviations of the two actions."""

    @abstractmethod
    def _optimisers(self) -> dict[str, torch.optim.Optimizer]: ...


class PpoLearner(Learner):
    algorithm = PPO

    def __init__(self, env: Practice, start: LearnedPolicy | None) -> None:
        settings = env.settings
        assert isinstance(settings, Ppo)
        self.round_length = settings.rollout
        rollout = self.round_length * env.num_envs
        if rollout > MAX_ROLLOUT:
            raise InputError(
                f"rollout = {settings.rollout} for {env.num_envs:,} learners is {rollout:,} "
                f"decisions, and the limit is {MAX_ROLLOUT:,}."
            )
        super().__init__(
            env,
            start,
            n_steps=self.round_length,
            batch_size=rollout,
            n_epochs=settings.epochs,
            gae_lambda=settings.gae_lambda,
            max_grad_norm=1.0,
            rollout_buffer_class=BusyRolloutBuffer if env.has_idle_slots else None,
        )
        # Batches of one size, give or take a few: a small last one would make a wild update.
        self.model.batch_size = math.ceil(rollout / math.ceil(rollout / settings.batch_size))
        self.model.policy.log_std.requires_grad_(False)  # It follows a schedule.

    def _actor(self) -> torch.nn.Module:
        policy = self.model.policy
        parts = policy.pi_features_extractor, policy.mlp_extractor.policy_net, policy.action_net
        return torch.nn.ModuleList(parts)

    def _explore(self, log_noise: np.ndarray) -> None:
        self.model.policy.log_std.copy_(torch.from_numpy(log_noise))

    def _optimisers(self) -> dict[str, torch.optim.Optimizer]:
        return {"policy": self.model.policy.optimizer}


class SacLearner(Learner):
    algorithm = SAC

    def __init__(self, env: Practice, start: LearnedPolicy | None) -> None:
        settings = env.settings
        assert isinstance(settings, Sac)
        updates_a_step = env.num_envs * settings.replays / settings.batch_size
        self.round_length = math.ceil(_SAC_UPDATES / updates_a_step)
        super().__init__(
            env,
            start,
            buffer_size=max(settings.memory, 2 * env.num_envs),
            learning_starts=0,  # Until then it would act at random, and only crash.
            train_freq=self.round_length,
            gradient_steps=round(self.round_length * updates_a_step),
            batch_size=settings.batch_size,
            ent_coef="auto_0.002",
            tau=0.02,
            replay_buffer_class=BusyReplayBuffer if env.has_idle_slots else None,
        )

    def state(self) -> dict[str, np.ndarray]:
        memory = self.model.replay_buffer
        state = {f"memory.{name}": getattr(memory, name)[: memory.size()] for name in _MEMORY}
        state["memory.place"] = np.array([memory.pos, memory.full])
        state["log_ent_coef"] = self.model.log_ent_coef.numpy(force=True)
        return super().state() | state

    def restore(self, state: dict[str, np.ndarray]) -> None:
        super().restore(state)
        memory = self.model.replay_buffer
        memory.pos, memory.full = state["memory.place"].tolist()
        for name in _MEMORY:
            getattr(memory, name)[: memory.size()] = state[f"memory.{name}"]
        self.model.log_ent_coef.data = torch.tensor(state["log_ent_coef"])

    def _actor(self) -> torch.nn.Module:
        return self.model.actor

    def _explore(self, log_noise: np.ndarray) -> None:
        """SAC learns its own noise, toward the entropy of a normal distribution of this size."""
        self.model.target_entropy = float(log_noise.sum() + math.log(2 * math.pi * math.e))

    def _optimisers(self) -> dict[str, torch.optim.Optimizer]:
        model = self.model
        return {
            "actor": model.actor.optimizer,
            "critic": model.critic.optimizer,
            "entropy": model.ent_coef_optimizer,
        }
