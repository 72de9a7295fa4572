"""The Gymnasium vector environment: many worlds in one call, with one learner in each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from lanefree_gym.envs.common import episode_steps, make_ego_simulation
from lanefree_gym.scenarios import ScenarioLike
from lanefree_gym.seeds import draw_seed
from lanefree_gym.simulation import checked_array, whole_number
from lanefree_gym.task import layout
from lanefree_gym.task.reward import COST_TERMS


class LaneFreeVectorEnv(VectorEnv):
    """Like `num_envs` copies of `LaneFreeEnv`. A finished world resets at the next step.

    Args:
        num_envs: how many worlds.
        scenario: a catalogue name, a TOML file or a `Scenario`.
        max_episode_steps: the steps in an episode, if not the scenario's own.
        render_mode: None or "rgb_array".
        options: those of `Simulation`, such as `background`, `overrides` and `threads`.
    """

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "ring-100",
        *,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.simulation = make_ego_simulation(scenario, num_envs, options)
        self.max_episode_steps = episode_steps(
            self.simulation, max_episode_steps, "max_episode_steps"
        )
        self.num_envs, self.render_mode = num_envs, render_mode
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space = layout.observation_space()
        self.single_action_space = layout.action_space()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._rngs = np.random.default_rng().spawn(num_envs)
        self._finished = np.zeros(num_envs, bool)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        if seed is None:
            observations = self.simulation.reset([draw_seed(rng) for rng in self._rngs])
        else:
            observations = self.simulation.reset(seed)
            self._rngs = [np.random.default_rng(seed) for seed in self.simulation.seeds]
            super().reset(seed=whole_number("seed", self.simulation.seeds[0], 0))
        self._finished[:] = False
        return observations[:, 0].copy(), {}

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        simulation, running = self.simulation, ~self._finished
        outcome = simulation.step(checked_array("actions", actions, (self.num_envs, 2))[:, None])
        observations = outcome.observations[:, 0].copy()
        crashed = outcome.crashed[:, 0] & running
        for world in np.flatnonzero(crashed).tolist():
            observations[world] = simulation.crash_observation(world, 0)
        if finished := np.flatnonzero(self._finished).tolist():
            seeds = [draw_seed(self._rngs[world]) for world in finished]
            observations[finished] = simulation.reset(seeds, finished)[finished, 0]

        out_of_time = simulation.worlds.clock["step"] >= self.max_episode_steps
        self._finished = crashed | out_of_time
        infos = dict(zip(COST_TERMS, outcome.costs[:, 0].T * running, strict=True))
        infos["crashed"] = crashed.copy()
        infos |= {f"_{name}": running.copy() for name in infos}
        return observations, outcome.rewards[:, 0] * running, crashed, out_of_time, infos

    def pack_actions(self, batch: np.ndarray) -> np.ndarray:
        """What `step` takes, from actions of shape (worlds, 1, 2)."""
        return batch[:, 0]
