"""The PettingZoo environments."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium.spaces import Box
from numpy.lib.recfunctions import structured_to_unstructured
from pettingzoo import ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from lanefree_gym.envs.common import episode_steps, make_simulation, step_infos
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import ScenarioLike
from lanefree_gym.seeds import draw_seed
from lanefree_gym.simulation import checked_array
from lanefree_gym.task import layout

STATE_FIELDS = ["position", "y", "vx", "vy", "length", "width", "desired_speed", "on_road"]


class LaneFreeParallelEnv(ParallelEnv):
    """Every agent drives one vehicle. Crashed vehicles terminate and leave the road.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`.
        max_cycles: the steps in an episode, if not the scenario's own.
        render_mode: None, "rgb_array" or "human".
        options: those of `Simulation`, such as `agents`, `overrides` and `action_mode`.
    """

    metadata: ClassVar[dict[str, Any]] = {"name": "LaneFree-v0", "render_modes": []}

    def __init__(
        self,
        scenario: ScenarioLike = "ring-100",
        *,
        max_cycles: int | None = None,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        self.simulation = make_simulation(scenario, 1, options)
        self.max_cycles = episode_steps(self.simulation, max_cycles, "max_cycles")
        self.render_mode = render_mode
        self.possible_agents = [f"vehicle_{vehicle}" for vehicle in self.simulation.agents]
        self.agents: list[str] = []
        self.observation_spaces: dict[str, Box] = {}
        self.action_spaces: dict[str, Box] = {}
        for agent in self.possible_agents:
            self.observation_spaces[agent] = layout.observation_space()
            self.action_spaces[agent] = layout.action_space()
        size = self.simulation.scenario.vehicle_count * len(STATE_FIELDS)
        self.state_space = Box(-np.inf, np.inf, (size,), np.float32)
        self._live = np.arange(0)  # The places of `agents` in `possible_agents`.
        self._rng = np.random.default_rng()

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, np.ndarray], dict[str, dict[str, Any]]]:
        observations = self.simulation.reset([draw_seed(self._rng) if seed is None else seed])
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        self.agents = list(self.possible_agents)
        self._live = np.arange(len(self.agents))
        return _by_agent(self.agents, observations[0]), {agent: {} for agent in self.agents}

    def step(self, actions: Mapping[str, Any]) -> tuple[dict, dict, dict, dict, dict]:
        agents, live = self.agents, self._live
        batch = np.zeros((1, len(self.possible_agents), 2))
        batch[0, live] = self._stacked(actions)
        outcome = self.simulation.step(batch)

        crashed = outcome.crashed[0, live]
        observations = outcome.observations[0, live]
        out_of_time = bool(self.simulation.worlds.clock["step"][0] >= self.max_cycles)
        if crashed.any() or out_of_time:
            for place in np.flatnonzero(crashed):
                observations[place] = self.simulation.crash_observation(0, live[place])
            self._live = live[:0] if out_of_time else live[~crashed]
            self.agents = [self.possible_agents[place] for place in self._live]
        return (
            _by_agent(agents, observations),
            _by_agent(agents, outcome.rewards[0, live].tolist()),
            _by_agent(agents, crashed.tolist()),
            dict.fromkeys(agents, out_of_time),
            _by_agent(agents, step_infos(outcome.costs[0, live], crashed)),
        )

    def state(self) -> np.ndarray:
        """`STATE_FIELDS` of every vehicle, scripted ones included, in SI units and flattened."""
        self.simulation.require_reset()
        vehicles = self.simulation.worlds.vehicles[0]
        return structured_to_unstructured(vehicles[STATE_FIELDS], np.float32).ravel()

    def pack_actions(self, batch: np.ndarray) -> dict[str, np.ndarray]:
        """What `step` takes, from actions of shape (1, possible agents, 2)."""
        return _by_agent(self.agents, batch[0, self._live])

    def _stacked(self, actions: Mapping[str, Any]) -> np.ndarray:
        self.simulation.require_reset()
        if not self.agents:
            raise InputError("The episode is over: call reset() to start another.")
        if not isinstance(actions, Mapping):
            raise InputError(f"Actions must be a dict by agent, not {type(actions).__name__}.")
        try:
            rows = [actions[agent] for agent in self.agents]
        except KeyError as missing:
            self._refuse_strangers(actions)
            raise InputError(f"The action of agent {missing} is missing.") from None
        if len(actions) > len(rows):
            self._refuse_strangers(actions)
        try:
            return checked_array("actions", rows, (len(rows), 2))
        except InputError:
            for agent, action in zip(self.agents, rows, strict=True):
                checked_array(f"action of {agent}", action, (2,))
            raise

    def _refuse_strangers(self, actions: Mapping[str, Any]) -> None:
        """Actions for agents that have terminated are let pass, as other libraries send them."""
        for agent in actions:
            if agent not in self.action_spaces:
                first, last = self.possible_agents[0], self.possible_agents[-1]
                raise InputError(f"Unknown agent {agent!r}: the agents are {first} to {last}.")


class LaneFreeAECEnv(parallel_to_aec_wrapper):
    """The parallel environment, with agents taking turns. It takes the same arguments."""

    def __init__(self, scenario: ScenarioLike = "ring-100", **options: Any) -> None:
        super().__init__(LaneFreeParallelEnv(scenario, **options))
        self.simulation = self.env.simulation

    def step(self, action: Any) -> None:
        self.simulation.require_reset()
        if not self.agents:
            raise InputError("The episode is over: call reset() to start another.")
        if not self._selected_is_done():
            action = checked_array(f"action of {self.agent_selection}", action, (2,))
        super().step(action)

    def pack_actions(self, batch: np.ndarray) -> np.ndarray | None:
        """What `step` takes for the agent whose turn it is."""
        if self._selected_is_done():
            return None
        return batch[0, self.possible_agents.index(self.agent_selection)]

    def _selected_is_done(self) -> bool:
        return self.terminations[self.agent_selection] or self.truncations[self.agent_selection]


def _by_agent(agents: list[str], values: Any) -> dict[str, Any]:
    return dict(zip(agents, values, strict=True))
