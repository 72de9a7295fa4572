"""The Stable-Baselines3 `VecEnv`, in which every agent is a slot: one policy drives them all."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from lanefree_gym.arguments import whole_number
from lanefree_gym.envs.common import (
    Face,
    action_space_of,
    draws_undone_on_error,
    fixed_option,
    make_crowd_simulation,
    next_seed,
    observation_space_of,
    overrides_in,
    render_metadata,
)
from lanefree_gym.envs.dictionaries import add_flags, first_infos, step_infos
from lanefree_gym.envs.trips import of_agents, require_trips, trip_flags
from lanefree_gym.errors import InputError
from lanefree_gym.render.screen import Screen
from lanefree_gym.scenarios import ScenarioLike

_CHANGING = {"reset", "seed", "set_attr", "set_options", "step", "step_async", "step_wait"}


class SharedVecEnv(VecEnv):
    """A `VecEnv` whose slots are parts of one object, and not environments of their own."""

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        self._require_all(indices, f"set {attr_name}")
        if attr_name in ("agents", "num_envs"):
            raise fixed_option(attr_name)
        known = hasattr(self, attr_name)
        setattr(self, attr_name, value)
        if not known:
            message = f"The environment has no setting {attr_name!r}: the value is only stored."
            warnings.warn(message, stacklevel=2)

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        if any(options) if isinstance(options, list) else options:
            raise InputError(f"{type(self).__name__} takes no reset options.")

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """All slots share one environment, so the method is called once."""
        if method_name in _CHANGING:
            self._require_all(indices, method_name)
        result = getattr(self, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: VecEnvIndices, action: str) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError(
                f"Cannot {action} for indices = {indices!r:.80} alone: all slots share one "
                "simulation. Leave indices out."
            )


class LaneFreeVecEnv(Face, SharedVecEnv):
    """A slot that crashes starts a new episode in a safe gap. At the time limit all worlds reset.

    On an open road each trip is an episode, and so is each wait for one. A slot that waits is idle:
    it observes zeros, earns nothing and has `info["idle"]`, and its action is ignored.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`.
        worlds: how many worlds. Slots go through the agents of one world, then of the next.
        cost_infos: whether each slot's info names the terms of its cost, which slows stepping.
        render_mode: None or "rgb_array".
        render_options: the fields of `Camera`, such as `view` and `size`.
        options: those of `Simulation`, such as `agents`, `overrides` and `threads`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "ring-100",
        worlds: int = 1,
        *,
        cost_infos: bool = True,
        render_mode: str | None = None,
        render_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.simulation = make_crowd_simulation(scenario, worlds, options, "reenter")
        self.screen = Screen(self.simulation, render_mode, ["rgb_array"], render_options)
        self.cost_infos = cost_infos
        slots = self.simulation.world_count * len(self.simulation.agents)
        spaces = observation_space_of(self.simulation), action_space_of(self.simulation)
        super().__init__(slots, *spaces)
        self.metadata = render_metadata({"render_modes": ["rgb_array"]}, self.simulation)
        self._rng: np.random.Generator | None = None
        self._seed: int | None = None
        self._overrides: Mapping[str, Any] | None = None
        self._actions = np.zeros((slots, *spaces[1].shape))

    def seed(self, seed: int | None = None) -> list[int | None]:
        """At the next reset, the worlds get the seeds `seed`, `seed + 1` and so on."""
        self._seed = next_seed(self._rng) if seed is None else whole_number("seed", seed, 0)
        return [self._seed + slot // len(self.simulation.agents) for slot in range(self.num_envs)]

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """`{"overrides": ...}` changes the scenario from the next reset, or time limit, on."""
        if isinstance(options, list):
            if len(options) != self.num_envs or any(each != options[0] for each in options):
                raise InputError(
                    f"All {self.num_envs:,} slots share one scenario, so they need the same "
                    "options. Give one dict."
                )
            options = options[0]
        overrides = overrides_in(options)
        self._check(self.simulation.scenario_with(overrides))
        self._overrides = copy.deepcopy(overrides)

    def reset(self) -> np.ndarray:
        observations = self._new_episodes(self._seed)
        if self._seed is not None:
            self._rng, self._seed = np.random.default_rng(self._seed), None
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = self.simulation.checked_actions("actions", actions, (self.num_envs,))

    def step_wait(self) -> VecEnvStepReturn:
        simulation, slots = self.simulation, self.num_envs
        idle = ~of_agents(simulation, "on_road").ravel() if simulation.scenario.demand else None
        actions = self._actions.reshape(simulation.world_count, -1, *self._actions.shape[1:])
        outcome = simulation.step(actions)
        observations, crashed = self._by_slot(outcome.observations), outcome.crashed.ravel()
        flags = trip_flags(simulation)
        if self.cost_infos:
            infos = step_infos(outcome.costs.reshape(slots, -1), crashed)
            add_flags(infos, flags, slice(None))
        else:
            infos = [{} for _ in range(slots)]

        out_of_time = simulation.worlds.clock["step"][0] >= simulation.scenario.steps
        dones = crashed | out_of_time
        if idle is not None:
            add_flags(infos, {"idle": idle}, slice(None))
            dones |= flags["finished"].ravel() | of_agents(simulation, "appeared").ravel()
        last = observations[dones]
        last[crashed[dones]] = simulation.crash_observations(outcome.crashed)
        for slot, seen in zip(np.flatnonzero(dones).tolist(), last, strict=True):
            infos[slot] |= _ending(seen, crashed[slot], infos[slot])
        if idle is not None:
            observations[dones & ~idle] = 0
        if out_of_time:
            require_trips(simulation, range(simulation.world_count))
            observations = self._new_episodes()
        return observations, outcome.rewards.ravel().astype(np.float32), dones, infos

    def pack_actions(self, batch: np.ndarray) -> np.ndarray:
        """What `step` takes, from the actions of all worlds and agents."""
        return batch.reshape(self.num_envs, *batch.shape[2:])

    def get_images(self) -> list[np.ndarray | None]:
        """A frame for each world, not each slot."""
        return [self.screen.frame(world) for world in range(self.simulation.world_count)]

    def _new_episodes(self, seed: int | None = None) -> np.ndarray:
        overrides, self._overrides = self._overrides, None
        with draws_undone_on_error([self._rng]):
            drawn = (next_seed(self._rng) for _ in range(self.simulation.world_count))
            observations = self._restart(list(drawn) if seed is None else seed, overrides)
        if self.cost_infos:
            self.reset_infos = first_infos(self.num_envs)
            add_flags(self.reset_infos, trip_flags(self.simulation), slice(None))
        else:
            self.reset_infos = [{} for _ in range(self.num_envs)]
        if self.simulation.scenario.demand:
            add_flags(self.reset_infos, {"idle": np.ones(self.num_envs, bool)}, slice(None))
        return self._by_slot(observations)

    def _by_slot(self, observations: np.ndarray) -> np.ndarray:
        """A copy, as drivers read the simulation's own."""
        return observations.reshape(self.num_envs, *observations.shape[2:]).copy()


def _ending(seen: np.ndarray, crashed: bool, info: dict) -> dict[str, Any]:
    """A wait is not truncated, lest a learner credit it with the worth of the next trip."""
    if info.get("idle"):
        return {"TimeLimit.truncated": False, "terminal_observation": np.zeros_like(seen)}
    return {"TimeLimit.truncated": not crashed, "terminal_observation": seen}
