"""The traffic that a learner practises in: several scenarios as one `VecEnv`."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from lanefree_gym.arguments import observation_version
from lanefree_gym.envs.sb3 import SharedVecEnv
from lanefree_gym.envs.trips import await_first_agents, of_agents
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, load_scenario
from lanefree_gym.seeds import draw_seed
from lanefree_gym.simulation import Simulation
from lanefree_gym.task import layout
from training.curriculum import is_drawn, with_random_width
from training.reinforcement.buffers import is_busy
from training.reinforcement.settings import Reinforcement

MAX_SLOTS = 100_000

_BEST_VALUE = 3.0  # Rewards are scaled so that driving at no cost for ever is worth this.
_SPEED, _DESIRED_SPEED = layout.NAMES.index("vx"), layout.NAMES.index("desired_speed")


class Stream:
    """Episodes of one scenario, one after another, each of its own length and road width.

    An open road runs on by itself while it has no learner, and its idle slots observe zeros.
    """

    def __init__(self, scenario: Scenario, settings: Reinforcement, version: int = 0) -> None:
        self._scenario, self._settings, self._version = scenario, settings, version
        self.simulation = self._simulate(scenario)
        self.slots = self.simulation.world_count * len(self.simulation.agents)
        self.finished: dict[int, np.ndarray] = {}
        """The last observation of each slot whose trip reached its end in the last decision."""
        self._end = 0

    @property
    def over(self) -> bool:
        return self._step >= self._end

    @property
    def _step(self) -> int:
        return int(self.simulation.worlds.clock["step"].max())

    def reset(self, rng: np.random.Generator) -> np.ndarray:
        scenario, settings = self._scenario, self._settings
        varied = with_random_width(scenario, settings.width_spread, rng)
        if varied is not scenario:
            self.simulation = self._simulate(varied)
        duration = min(scenario.duration, settings.duration * rng.uniform(0.5, 1.5))
        seeds = [draw_seed(rng) for _ in range(self.simulation.world_count)]
        self.simulation.reset(seeds)
        await_first_agents(self.simulation)
        self._end = min(self._step + max(1, int(duration / scenario.time_step)), scenario.steps)
        return self._observations()

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Hold the actions. Gives observations, mean rewards, and whose episode is cut short."""
        simulation, steps = self.simulation, min(self._settings.hold, self._end - self._step)
        # A crashed vehicle that still waits for a gap has no episode to go on with.
        ended = ~of_agents(simulation, "on_road").ravel()
        rewards, self.finished = np.zeros(self.slots), {}
        for done in range(1, steps + 1):
            if self._scenario.demand:  # A trip that enters during a decision coasts until the next.
                actions = actions * ~ended[:, None]
            outcome = simulation.step(actions.reshape(simulation.world_count, -1, 2))
            rewards += outcome.rewards.ravel() * ~ended
            finished = of_agents(simulation, "finished").ravel() & ~ended
            for slot in np.flatnonzero(finished).tolist():
                self.finished[slot] = outcome.observations.reshape(self.slots, -1)[slot]
                rewards[slot] *= steps / done  # The mean of the steps that it drove.
            ended |= outcome.crashed.ravel() | finished
        simulation.run_on(until=self._end)
        return self._observations(), rewards / steps, ended

    def _observations(self) -> np.ndarray:
        observations = self.simulation.observations[:, self.simulation.agents]
        if self._scenario.demand:
            observations[~of_agents(self.simulation, "on_road")] = 0
        return observations.reshape(self.slots, -1)

    def _simulate(self, scenario: Scenario) -> Simulation:
        settings = self._settings
        return Simulation(
            scenario,
            math.ceil(settings.vehicles / scenario.driven_count),
            agents=settings.agents,
            background=settings.background,
            after_crash="reenter",
            safety_filter=settings.safety_filter,
            version=self._version,
            neighbour_share=settings.neighbour_share,
        )


class Practice(SharedVecEnv):
    """Every agent of every stream is a slot, and one step is one decision.

    All observe one version: `version`, or a later one if a road needs it.
    """

    render_mode = None

    def __init__(
        self, scenarios: Sequence[Scenario], settings: Reinforcement, version: int = 0
    ) -> None:
        self.settings = settings
        version = max(version, observation_version(scenarios), int(settings.road_ahead))
        self.has_idle_slots = any(scenario.demand for scenario in scenarios)
        variants = [variant for each in scenarios for variant in _with_both_starts(each)]
        vehicles = sum(max(each.driven_count, settings.vehicles) for each in variants)
        if vehicles > MAX_SLOTS:
            raise InputError(
                f"This would drive {vehicles:,} vehicles at once, and the limit is {MAX_SLOTS:,}. "
                "Give fewer or smaller scenarios, or lower vehicles."
            )
        self.streams = [Stream(_reweighted(each, settings), settings, version) for each in variants]
        edges = [0, *accumulate(stream.slots for stream in self.streams)]
        self._slots = [slice(*pair) for pair in pairwise(edges)]
        super().__init__(edges[-1], layout.observation_space(version), layout.action_space())
        self._rng = np.random.default_rng(settings.seed)
        self._actions = np.zeros((self.num_envs, 2))
        self._busy = np.ones(self.num_envs, bool)
        self.mean_rewards: list[float] = []
        """The reward without the bonus, over the busy slots, at each step since the reset."""

    def seed(self, seed: int | None = None) -> list[int | None]:
        self._rng = np.random.default_rng(seed)
        return [seed] * self.num_envs

    def reset(self) -> np.ndarray:
        self.mean_rewards = []
        observations = np.concatenate([stream.reset(self._rng) for stream in self.streams])
        self._busy = is_busy(observations)
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        streams = list(zip(self.streams, self._slots, strict=True))
        parts = [stream.step(self._actions[slots]) for stream, slots in streams]
        observations, rewards, dones = map(np.concatenate, zip(*parts, strict=True))
        self.mean_rewards.append(rewards[self._busy].mean())
        last, alive = observations.copy(), ~dones
        for stream, slots in streams:
            for slot, observation in stream.finished.items():
                last[slots.start + slot], alive[slots.start + slot] = observation, True
        shortfall = np.maximum(1 - last[alive, _SPEED] / last[alive, _DESIRED_SPEED], 0)
        rewards[alive] += self.settings.pace_bonus * (1 - shortfall**2)
        rewards *= _BEST_VALUE * (1 - self.settings.gamma) / (1 + self.settings.pace_bonus)

        infos: list[dict[str, Any]] = [{}] * self.num_envs
        for stream, slots in streams:
            for place in range(stream.slots) if stream.over else stream.finished:
                slot = slots.start + place
                truncated = bool(alive[slot])
                infos[slot] = {"terminal_observation": last[slot], "TimeLimit.truncated": truncated}
            if stream.over:
                observations[slots], dones[slots] = stream.reset(self._rng), True
        self._busy = is_busy(observations)
        return observations, rewards.astype(np.float32), dones, infos


def _with_both_starts(scenario: Scenario) -> list[Scenario]:
    """Pulling away from rest takes a minute, so such traffic is also practised from a cruise."""
    if scenario.traffic.start == "rest" and is_drawn(scenario):
        return [scenario, load_scenario(scenario, {"traffic.start": "cruise"})]
    return [scenario]


def _reweighted(scenario: Scenario, settings: Reinforcement) -> Scenario:
    """With the training's reward weights. The cost's scale follows, to keep the reward's range."""
    reward, effort, courtesy = scenario.reward, settings.effort, settings.courtesy
    changes = {
        "reward.weights.acceleration": effort * reward.weights.acceleration,
        "reward.weights.lateral_acceleration": effort * reward.weights.lateral_acceleration,
        "reward.weights.obstacles": courtesy * reward.weights.obstacles,
        "reward.cost_scale": courtesy * reward.cost_scale,
    }
    return load_scenario(scenario, changes)
