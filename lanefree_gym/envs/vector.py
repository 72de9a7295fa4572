"""The Gymnasium vector environment: many worlds in one call, with one learner in each."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium.vector
import numpy as np
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from lanefree_gym.arguments import whole_number
from lanefree_gym.envs.common import (
    GymnasiumFace,
    action_space_of,
    draws_undone_on_error,
    make_ego_simulation,
    next_seed,
    observation_space_of,
    overrides_in,
    render_metadata,
)
from lanefree_gym.envs.trips import await_first_agents, trip_flags
from lanefree_gym.errors import InputError, unknown
from lanefree_gym.render.screen import Screen
from lanefree_gym.scenarios import ScenarioLike
from lanefree_gym.task.reward import COST_TERMS

_MODES = "NEXT_STEP", "SAME_STEP", "DISABLED"
_Flags = dict[str, np.ndarray]


class LaneFreeVectorEnv(GymnasiumFace, VectorEnv):
    """Like `num_envs` copies of `LaneFreeEnv`.

    Args:
        num_envs: how many worlds.
        scenario: a catalogue name, a TOML file or a `Scenario`.
        max_episode_steps: truncates episodes before the scenario's end.
        autoreset_mode: when a finished world resets: a member of Gymnasium's `AutoresetMode`, or
            its name. With "SAME_STEP", the infos have `final_obs` and `final_info`.
        render_mode: None or "rgb_array".
        render_options: the fields of `Camera`, such as `view` and `size`.
        options: those of `Simulation`, such as `background`, `overrides` and `threads`.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"]}  # noqa: RUF012
    if hasattr(gymnasium.vector, "AutoresetMode"):  # Gymnasium 1.0 has this mode, but no name.
        metadata["autoreset_mode"] = gymnasium.vector.AutoresetMode.NEXT_STEP

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioLike = "ring-100",
        *,
        max_episode_steps: int | None = None,
        autoreset_mode: Any = "NEXT_STEP",
        render_mode: str | None = None,
        render_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self._mode = _mode_named(autoreset_mode)
        self.simulation = make_ego_simulation(scenario, num_envs, options)
        self.max_episode_steps = max_episode_steps
        modes = self.metadata["render_modes"]
        self.screen = Screen(self.simulation, render_mode, modes, render_options)
        self.metadata = render_metadata(self.metadata, self.simulation)
        self.metadata["autoreset_mode"] = self.autoreset_mode
        self.single_observation_space = observation_space_of(self.simulation)
        self.single_action_space = action_space_of(self.simulation)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._rngs: list[np.random.Generator | None] = [None] * num_envs
        self._finished = np.zeros(num_envs, bool)
        self._began = np.zeros(num_envs, np.int64)  # The step at which each learner entered.

    @property
    def autoreset_mode(self) -> Any:
        """As a member of `AutoresetMode`, or in Gymnasium 1.0 as its name."""
        modes = getattr(gymnasium.vector, "AutoresetMode", None)
        return self._mode if modes is None else modes[self._mode]

    @property
    def max_episode_steps(self) -> int:
        """The steps in an episode: the scenario's, unless fewer were asked for."""
        steps = self.simulation.scenario.steps
        return min(self._limit or steps, steps)

    @max_episode_steps.setter
    def max_episode_steps(self, steps: int | None) -> None:
        self._limit = None if steps is None else whole_number("max_episode_steps", steps, 1)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Reset all worlds, or those in `options["reset_mask"]`. One seed counts up over them.

        `options={"overrides": ...}` changes the scenario from these episodes on.
        """
        overrides = overrides_in(options, "reset_mask")
        given, worlds = self._seeds(seed), self._masked((options or {}).get("reset_mask"))
        with draws_undone_on_error(self._rngs[world] for world in worlds):
            seeds = [next_seed(self._rngs[w]) if given[w] is None else given[w] for w in worlds]
            some = worlds if len(worlds) < self.num_envs else None
            observations = self._restart(seeds, overrides, some)
        for world in worlds:
            if given[world] is not None:
                self._rngs[world] = np.random.default_rng(given[world])
        super().reset(seed=given[0])
        observations = self._begin(worlds, observations)
        flags = dict.fromkeys(
            ["crashed", *trip_flags(self.simulation)], np.zeros_like(self._finished)
        )
        costs = np.zeros((self.num_envs, len(COST_TERMS)))
        return observations, _infos(costs, flags, np.isin(np.arange(self.num_envs), worlds))

    def step(
        self, actions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        simulation = self.simulation
        actions = simulation.checked_actions("actions", actions, (self.num_envs,))
        due = np.count_nonzero(self._finished)
        if due and self._mode == "DISABLED":
            raise InputError(
                f"The episode of world {self._finished.argmax()} is over, and autoreset is "
                'disabled: call reset(options={"reset_mask": terminations | truncations}).'
            )
        outcome = simulation.step(actions[:, None])
        observations, rewards = outcome.observations[:, 0].copy(), outcome.rewards[:, 0]
        flags = {"crashed": outcome.crashed, **trip_flags(simulation)}
        costs, flags = outcome.costs[:, 0], {name: flag[:, 0] for name, flag in flags.items()}
        if due:  # Their episodes were over, so this step only resets them.
            rewards = rewards * ~self._finished
            costs, flags = _only(~self._finished, costs, flags)
        if np.count_nonzero(crashed := flags["crashed"]):
            observations[crashed] = simulation.crash_observations(crashed[:, None])
        if due:
            self._begin_again(observations)

        ends = np.minimum(self._began + self.max_episode_steps, simulation.scenario.steps)
        truncated = simulation.worlds.clock["step"] >= ends
        if "finished" in flags:
            truncated |= flags["finished"]
        self._finished = crashed | truncated
        if self._mode != "SAME_STEP" or not self._finished.any():
            return observations, rewards, crashed, truncated, _infos(costs, flags)

        ended, last = self._finished.copy(), np.full(self.num_envs, None, object)
        for world in np.flatnonzero(ended):
            last[world] = observations[world].copy()
        self._begin_again(observations)
        infos = _infos(*_only(~ended, costs, flags))
        infos |= {"final_obs": last, "final_info": _infos(*_only(ended, costs, flags), ended)}
        infos |= {"_final_obs": ended, "_final_info": ended.copy()}
        return observations, rewards, crashed, truncated, infos

    def render(self) -> Any:
        """A frame for each world."""
        return tuple(self.screen.frame(world) for world in range(self.num_envs))

    def pack_actions(self, batch: np.ndarray) -> np.ndarray:
        """What `step` takes, from the actions of all worlds and agents."""
        return batch[:, 0]

    def _begin(self, worlds: list[int], observations: np.ndarray) -> np.ndarray:
        """Let the learners of these worlds, just reset, enter. Gives all worlds' observations."""
        simulation = self.simulation
        if simulation.scenario.demand:
            self._finished[worlds] = True  # As they stay if a learner never enters.
            await_first_agents(simulation, worlds)
            observations = simulation.agents_observations()
        self._finished[worlds], self._began[worlds] = False, simulation.worlds.clock["step"][worlds]
        return observations[:, 0]

    def _begin_again(self, observations: np.ndarray) -> None:
        """Reset the finished worlds, and put their first observations among these."""
        worlds = np.flatnonzero(self._finished).tolist()
        first = self.simulation.reset([next_seed(self._rngs[world]) for world in worlds], worlds)
        observations[worlds] = self._begin(worlds, first)[worlds]

    def _time_limit(self) -> int:
        return self.max_episode_steps

    def _seeds(self, seed: int | Sequence[int | None] | None) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not isinstance(seed, Sequence | np.ndarray):
            first = whole_number("seed", seed, 0)
            return list(range(first, first + self.num_envs))
        if len(seed) != self.num_envs:
            raise InputError(f"Got {len(seed)} seeds for {self.num_envs} worlds.")
        return [None if each is None else whole_number("seed", each, 0) for each in seed]

    def _masked(self, mask: ArrayLike | None) -> list[int]:
        mask = np.ones(self.num_envs, bool) if mask is None else np.asarray(mask)
        if mask.dtype != bool or mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask = {mask} must be {self.num_envs} booleans.")
        if not mask.all():
            self.simulation.require_reset()
        return np.flatnonzero(mask).tolist()


def _mode_named(mode: Any) -> str:
    """The name in `AutoresetMode` of a member, of its value, or of that name."""
    given = getattr(mode, "name", mode)
    for name in _MODES:
        if isinstance(given, str) and given.replace("_", "").upper() == name.replace("_", ""):
            return name
    raise unknown("autoreset_mode", mode, _MODES)


def _only(worlds: np.ndarray, costs: np.ndarray, flags: _Flags) -> tuple[np.ndarray, _Flags]:
    return costs * worlds[:, None], {name: flag & worlds for name, flag in flags.items()}


def _infos(costs: np.ndarray, flags: _Flags, present: ArrayLike = True) -> dict[str, Any]:
    """Gymnasium pairs each key with a mask of the worlds that have it."""
    names = (*COST_TERMS, *flags)
    masks = np.empty((len(names), len(costs)), bool)
    masks[:] = present
    values = *costs.T.copy(), *(flag.copy() for flag in flags.values()), *masks
    return dict(zip(_with_masks(names), values, strict=True))


@functools.cache
def _with_masks(names: tuple[str, ...]) -> tuple[str, ...]:
    return *names, *(f"_{name}" for name in names)
