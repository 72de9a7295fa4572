"""The Gymnasium environment: one learner among other traffic."""

from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np

from lanefree_gym.arguments import whole_number
from lanefree_gym.envs.common import (
    EPISODE_OVER,
    GymnasiumFace,
    action_space_of,
    draws_undone_on_error,
    make_ego_simulation,
    next_seed,
    observation_space_of,
    overrides_in,
    render_metadata,
)
from lanefree_gym.envs.dictionaries import add_flags, first_infos, step_infos
from lanefree_gym.envs.trips import await_first_agents, trip_flags
from lanefree_gym.errors import InputError
from lanefree_gym.render.screen import Screen
from lanefree_gym.scenarios import ScenarioLike


class LaneFreeEnv(GymnasiumFace, gymnasium.Env[np.ndarray, np.ndarray]):
    """The episode terminates when the learner crashes, and is truncated at the scenario's end.

    On an open road it is the learner's trip: it begins at the entry, and is truncated at the exit.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`.
        render_mode: None, "rgb_array" or "human".
        render_options: the fields of `Camera`, such as `view` and `size`.
        options: those of `Simulation`, such as `background`, `overrides` and `action_mode`.
    """

    metadata = {"render_modes": ["human", "rgb_array"], "render_fps": 4}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "ring-100",
        *,
        render_mode: str | None = None,
        render_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.simulation = make_ego_simulation(scenario, 1, options)
        modes = self.metadata["render_modes"]
        self.screen = Screen(self.simulation, render_mode, modes, render_options)
        self.metadata = render_metadata(self.metadata, self.simulation)
        self.observation_space = observation_space_of(self.simulation)
        self.action_space = action_space_of(self.simulation)
        self._over = self._seeded = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """`options={"overrides": ...}` changes the scenario from this episode on."""
        seed = None if seed is None else whole_number("seed", seed, 0)
        overrides = overrides_in(options)
        seeded = self._seeded or self.np_random_seed == -1  # -1: `np_random` has been assigned.
        with draws_undone_on_error([self.np_random]):
            chosen = next_seed(self.np_random if seeded else None) if seed is None else seed
            self._restart(chosen, overrides)
        super().reset(seed=seed)
        self._over, self._seeded = True, seeded or seed is not None
        simulation, infos = self.simulation, first_infos(1)
        await_first_agents(simulation)
        self._over = False
        add_flags(infos, trip_flags(simulation), [0])
        self.screen.play()
        return simulation.agents_observations()[0, 0], infos[0]

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if self._over:
            raise InputError(EPISODE_OVER)
        simulation = self.simulation
        outcome = simulation.step(simulation.checked_actions("action", action, ())[None, None])
        crashed = bool(outcome.crashed[0, 0])
        out_of_time = bool(simulation.worlds.clock["step"][0] >= simulation.scenario.steps)
        (observation,) = outcome.observations[0]
        if crashed:
            (observation,) = simulation.crash_observations(outcome.crashed)
        (info,) = step_infos(outcome.costs[0], outcome.crashed[0])
        add_flags([info], trip_flags(simulation), [0])
        truncated = out_of_time or info.get("finished", False)
        self._over = crashed or truncated
        self.screen.play()
        return observation.copy(), float(outcome.rewards[0, 0]), crashed, truncated, info

    def render(self) -> Any:
        return self.screen.frame()

    def close(self) -> None:
        self.screen.close()

    def pack_actions(self, batch: np.ndarray) -> np.ndarray:
        """What `step` takes, from the actions of all worlds and agents."""
        return batch[0, 0]
