"""PettingZoo's parallel environment."""

import functools
import warnings
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from pettingzoo import ParallelEnv

from lanefree_gym.arguments import whole_number
from lanefree_gym.envs.common import (
    EPISODE_OVER,
    Face,
    action_space_of,
    draws_undone_on_error,
    make_simulation,
    next_seed,
    observation_space_of,
    overrides_in,
    render_metadata,
)
from lanefree_gym.envs.dictionaries import add_flags, first_infos, step_infos
from lanefree_gym.envs.state import state_of, state_space_of
from lanefree_gym.envs.trips import agents_trips, await_first_agents, of_agents, trip_flags
from lanefree_gym.errors import InputError
from lanefree_gym.render.screen import Screen
from lanefree_gym.scenarios import Scenario, ScenarioLike
from lanefree_gym.task.step import Outcome


class LaneFreeParallelEnv(Face, ParallelEnv):
    """Every agent drives one vehicle. Crashed vehicles terminate and leave the road.

    With `after_crash="reenter"` a crash ends nothing: the agent pays for it, and drives on from a
    safe gap. So the agents stay the same until the time limit.

    On an open road each trip is an agent, from its entry until it crashes or is truncated at its
    exit. While no agent is on the road, the world runs on by itself.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`.
        max_cycles: the steps in an episode, if not the scenario's own.
        cost_infos: whether each agent's info names the terms of its cost, which slows stepping.
        render_mode: None, "rgb_array" or "human".
        render_options: the fields of `Camera`, such as `view` and `size`.
        options: those of `Simulation`, such as `agents`, `overrides` and `action_mode`.
    """

    metadata = {"name": "LaneFree-v0", "render_modes": ["human", "rgb_array"]}  # noqa: RUF012

    def __init__(
        self,
        scenario: ScenarioLike = "ring-100",
        *,
        max_cycles: int | None = None,
        cost_infos: bool = True,
        render_mode: str | None = None,
        render_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.simulation = make_simulation(scenario, 1, options)
        if self.simulation.after_crash == "reenter" and self.simulation.scenario.demand:
            raise InputError(
                "after_crash = 'reenter' cannot keep the agents the same on an open road, where "
                "each is one trip. Use batched_env or sb3_vec_env, whose slots stay the same."
            )
        self._limit = None if max_cycles is None else whole_number("max_cycles", max_cycles, 1)
        _require_paths(self.simulation.scenario, self._limit)
        self.cost_infos = cost_infos
        modes = self.metadata["render_modes"]
        self.screen = Screen(self.simulation, render_mode, modes, render_options)
        self.metadata = render_metadata(self.metadata, self.simulation)
        self.metadata["name"] = f"LaneFree-v{self.simulation.version}"
        self.possible_agents = _named(agents_trips(self.simulation, self.simulation.scenario))
        self.agents: list[str] = []
        self.state_space = state_space_of(self.simulation.scenario)
        self._names: list[str] = []  # The same, out of reach of a caller who sorts or shuffles.
        self._live = np.arange(0)  # Their places in the simulation's agents.
        self._rng: np.random.Generator | None = None

    @property
    def max_cycles(self) -> int:
        """The steps in an episode. Assign None for the scenario's own."""
        return self._limit or self.simulation.scenario.steps

    @max_cycles.setter
    def max_cycles(self, steps: int | None) -> None:
        limit = None if steps is None else whole_number("max_cycles", steps, 1)
        try:
            _require_paths(self.simulation.scenario, limit)
        except InputError as error:  # PettingZoo's API test assigns 1,000, whatever the scenario.
            warnings.warn(f"{error} Episodes end with the scenario.", stacklevel=3)
            limit = None
        self._limit = limit

    @property
    def np_random(self) -> np.random.Generator:
        """What the seeds of later episodes are drawn from, and what wrappers draw from."""
        return self._rng or np.random.default_rng()

    @np_random.setter
    def np_random(self, rng: np.random.Generator) -> None:
        self._rng = rng

    @functools.cached_property
    def observation_spaces(self) -> dict[str, Box]:
        return self._spaces(lambda: observation_space_of(self.simulation))

    @functools.cached_property
    def action_spaces(self) -> dict[str, Space]:
        return self._spaces(lambda: action_space_of(self.simulation))

    def observation_space(self, agent: str) -> Box:
        self._require_known([agent], self.observation_spaces)
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space:
        self._require_known([agent], self.action_spaces)
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        """`options={"overrides": ...}` changes the scenario from this episode on."""
        overrides = overrides_in(options, lenient=True)
        with draws_undone_on_error([self._rng]):
            chosen = next_seed(self._rng) if seed is None else seed
            self._restart([chosen], overrides)
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self._keep(self._live[:0])
        await_first_agents(self.simulation, steps=self.max_cycles)
        self._keep(np.flatnonzero(of_agents(self.simulation, "on_road")[0]))
        self.screen.play()
        return self._first_looks(self._live)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        agents, live = self._names, self._live
        if not agents:
            self.simulation.require_reset()
            if isinstance(actions, Mapping) and not actions:  # SuperSuit steps once past the end.
                return {}, {}, {}, {}, {}
            raise InputError(EPISODE_OVER)
        outcome = self._step_world(self._in_order(actions))
        chosen = 0 if len(live) == len(self.simulation.agents) else (0, live)
        crashed, costs = outcome.crashed[chosen], outcome.costs[chosen]
        observations = _by_agent(agents, outcome.observations[chosen].copy())
        rewards = _by_agent(agents, outcome.rewards[chosen].tolist())
        leaving = crashed & (self.simulation.after_crash == "leave")
        terminations = _by_agent(agents, leaving.tolist())
        infos = step_infos(costs, crashed) if self.cost_infos else [{} for _ in agents]
        if np.count_nonzero(leaving):
            self._keep(live[~leaving])
        out_of_time = bool(self.simulation.worlds.clock["step"][0] >= self.max_cycles)
        if out_of_time:
            self._keep(live[:0])
        truncations = dict.fromkeys(agents, out_of_time)
        if flags := trip_flags(self.simulation):
            add_flags(infos, flags if self.cost_infos else {}, live)
            truncations = _by_agent(agents, (flags["finished"][0, live] | out_of_time).tolist())
        results = observations, rewards, terminations, truncations, _by_agent(agents, infos)
        if flags and not out_of_time:
            self._admit(*results)
        self.screen.play()
        return results

    def state(self) -> np.ndarray:
        """`STATE_FIELDS` of every vehicle, scripted ones included, in SI units and flattened."""
        self.simulation.require_reset()
        return state_of(self.simulation.worlds.vehicles[0])

    def render(self) -> Any:
        return self.screen.frame()

    def close(self) -> None:
        self.screen.close()

    def pack_actions(self, batch: np.ndarray) -> dict[str, np.ndarray]:
        """What `step` takes, from the actions of all the simulation's agents, in one world."""
        return _by_agent(self._names, batch[0, self._live])

    def _check(self, scenario: Scenario) -> None:
        super()._check(scenario)
        _require_paths(scenario, self._limit)
        before, after = self.simulation.scenario.vehicle_count, scenario.vehicle_count
        if after != before:
            raise InputError(
                f"These overrides would change the number of vehicles from {before:,} to "
                f"{after:,}, and with it state_space. Make a new environment, or keep their "
                "number, as twice the density does on half the road's length."
            )
        if not set(_named(agents_trips(self.simulation, scenario))) <= set(self.possible_agents):
            raise InputError(
                "These overrides would bring agents that are not in possible_agents, which lists "
                "their trips. Make a new environment, or make this one with the highest demand "
                "and the longest duration that it will have."
            )

    def _spaces(self, make: Callable[[], Any]) -> dict[str, Any]:
        """Trips share one, as they are many, and so that seeding it holds for those to come."""
        shared = make() if self.simulation.scenario.demand else None
        return {agent: make() if shared is None else shared for agent in self.possible_agents}

    def _keep(self, live: np.ndarray) -> None:
        self._live, self._names = live, self._names_of(live)
        self.agents = self._names.copy()

    def _names_of(self, places: np.ndarray) -> list[str]:
        """Elsewhere than on an open road, a vehicle's trip is its own number."""
        return _named(of_agents(self.simulation, "trip")[0, places])

    def _admit(self, seen: dict, earned: dict, crashed: dict, cut: dict, infos: dict) -> None:
        """Add the newcomers to a step's results. If no agent is left, wait for one."""
        simulation = self.simulation
        simulation.run_on(until=self.max_cycles)
        in_time = simulation.worlds.clock["step"][0] < self.max_cycles
        self._keep(np.flatnonzero(of_agents(simulation, "on_road")[0] & in_time))
        new = np.array([name not in seen for name in self._names], bool)
        first_seen, first_told = self._first_looks(self._live[new])
        seen |= first_seen
        infos |= first_told
        for name in first_seen:
            earned[name], crashed[name], cut[name] = 0.0, False, False

    def _first_looks(self, places: np.ndarray) -> tuple[dict, dict]:
        """The observations and infos of agents that have yet to act."""
        simulation, names = self.simulation, self._names_of(places)
        infos = first_infos(len(names)) if self.cost_infos else [{} for _ in names]
        add_flags(infos, trip_flags(simulation) if self.cost_infos else {}, places)
        observations = simulation.agents_observations()[0, places] if names else []
        return _by_agent(names, observations), _by_agent(names, infos)

    def _step_world(self, rows: list[Any]) -> Outcome:
        """The actions are checked in bulk, and one by one only to name the agent at fault."""
        simulation = self.simulation
        try:
            if len(rows) == len(simulation.agents):
                return simulation.step([rows])
            given = simulation.checked_actions("actions", rows, (len(rows),))
            batch = np.zeros((1, len(simulation.agents), *given.shape[1:]), given.dtype)
            batch[0, self._live] = given
            return simulation.step(batch)
        except InputError:
            for agent, action in zip(self._names, rows, strict=True):
                simulation.checked_actions(f"action of {agent}", action, ())
            raise

    def _in_order(self, actions: Mapping[str, Any]) -> list[Any]:
        """Actions for agents that have terminated are let pass, as other libraries send them."""
        if not isinstance(actions, Mapping):
            raise InputError(f"Actions must be a dict by agent, not {type(actions).__name__}.")
        try:
            rows = [actions[agent] for agent in self._names]
        except KeyError as missing:
            self._require_known(actions, self.action_spaces)
            raise InputError(f"The action of agent {missing} is missing.") from None
        if len(actions) > len(rows):
            self._require_known(actions, self.action_spaces)
        return rows

    def _require_known(self, agents: Iterable[str], known: Container[str]) -> None:
        for agent in agents:
            if agent not in known:
                first, last = self.possible_agents[0], self.possible_agents[-1]
                raise InputError(f"Unknown agent {agent!r}: the agents are {first} to {last}.")


def _require_paths(scenario: Scenario, max_cycles: int | None) -> None:
    scripts = scenario.recordings or any(obstacle.weave for obstacle in scenario.obstacles)
    if (scripts or scenario.demand) and (max_cycles or 0) > scenario.steps:
        ending = "the paths of this scenario's obstacles end" if scripts else "the demand ends"
        raise InputError(
            f"max_cycles = {max_cycles} must be at most {scenario.steps}, where {ending}. "
            "For longer episodes, pass overrides={'duration': seconds}."
        )


def _named(vehicles: np.ndarray) -> list[str]:
    return [f"vehicle_{vehicle}" for vehicle in vehicles.tolist()]


def _by_agent(agents: list[str], values: Any) -> dict[str, Any]:
    return dict(zip(agents, values, strict=True))
