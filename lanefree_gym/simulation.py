"""The one simulator that every environment, dataset and benchmark steps."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from lanefree_gym.arguments import (
    Agents,
    as_index,
    checked_array,
    choose_agents,
    fraction,
    observation_version,
    whole_number,
)
from lanefree_gym.arrays import bytes_in
from lanefree_gym.background import Background, Driver, make_background, resolve_background
from lanefree_gym.batch import Batch
from lanefree_gym.errors import InputError, unknown
from lanefree_gym.memory import require_memory
from lanefree_gym.own_task import ObservationFn, OwnTask, RewardFn
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.sim.script import tabulate
from lanefree_gym.sim.world import starting_vehicles
from lanefree_gym.soundness import copy_worlds
from lanefree_gym.task import layout
from lanefree_gym.task.actions import ActionMode
from lanefree_gym.task.discrete import DISCRETE_ACTIONS
from lanefree_gym.task.sharing import share_rewards
from lanefree_gym.task.step import Outcome

MAX_BATCH = 5_000_000
"""The most vehicles in all worlds together."""
MAX_THREADS = 256

_VEHICLES_TO_WEIGH = 10_000  # A smaller batch is not worth working out the memory for.
_STEP_BYTES = 2_000  # For each vehicle: what a step makes, and a network's layers on the way.

AfterCrash = Literal["leave", "reenter"]

_CHOICES = {"action_mode": get_args(ActionMode), "after_crash": get_args(AfterCrash)}
_FIXED = {"scenario", "overrides", "rules", "trips", "agents", "world_count", "threads", "version"}
"""The arrays that kernels trust are laid out by these."""
_FIXED |= {"crashes", "reward_fn", "observation_fn", "observation_space"}


class Simulation(Batch):
    """A batch of worlds of one scenario, stepped with arrays.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`.
        worlds: how many independent worlds step in one call.
        overrides: changes to the scenario, such as `{"road.width": 14}`.
        agents: the vehicles that the caller drives: all (None), the first n (an int), a share (a
            float) or a list of their numbers. Drawn vehicles are numbered in random order. On an
            open road these are slots, which get their share of the trips. Humans are not counted.
        background: the policy that drives the rest.
        action_mode: "acceleration", where 0 coasts, the papers' "unit-box", or "discrete".
        after_crash: whether crashed vehicles "leave" for good, or "reenter" in a safe gap.
        safety_filter: whether to change the agents' actions where they risk a collision.
        threads: how many threads share the worlds. The results don't depend on it.
        version: of the observation. 1 adds the road ahead, and is the default where edges change.
        neighbour_share: how much of each reward, from 0 to 1, is the mean of the neighbours'.
        reward_fn, observation_fn: functions of a `View`, in place of the built-in ones. They
            change what `reset` and `step` return. `observations`, which drivers read, stays.
        observation_space: of what `observation_fn` gives for one vehicle.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "ring-100",
        worlds: int = 1,
        *,
        overrides: Mapping[str, Any] | None = None,
        agents: Agents = None,
        background: Background = "fda-mpc",
        action_mode: ActionMode = "acceleration",
        after_crash: AfterCrash = "leave",
        safety_filter: bool = False,
        threads: int = 1,
        version: int | None = None,
        neighbour_share: float = 0.0,
        reward_fn: RewardFn | None = None,
        observation_fn: ObservationFn | None = None,
        observation_space: Box | None = None,
    ) -> None:
        scenario = load_scenario(scenario, overrides)
        self.action_mode, self.after_crash = action_mode, after_crash
        self.safety_filter, self.neighbour_share = safety_filter, neighbour_share
        worlds = whole_number("worlds", worlds, 1, MAX_BATCH // scenario.vehicle_count)
        threads = whole_number("threads", threads, 1, MAX_THREADS)
        version = observation_version([scenario]) if version is None else version
        self._set(version=whole_number("version", version, 0, len(layout.SIZES) - 1))
        self.task = OwnTask(reward_fn, observation_fn, observation_space)
        self.seeds = []
        self.background: Driver | None = None
        self._agents_option, self._policy = copy.deepcopy(agents), background
        self._others = np.arange(0)
        self._lay_out(scenario, worlds, threads)

    def __setattr__(self, name: str, value: Any) -> None:
        """What is assigned takes effect or is refused."""
        if name in _CHOICES and value not in _CHOICES[name]:
            raise unknown(name, value, _CHOICES[name])
        if name == "safety_filter":
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"safety_filter = {value!r} must be True or False.")
            value = bool(value)
        elif name == "neighbour_share":
            value = fraction(name, value)
        elif name in _FIXED:
            raise InputError(
                f"A simulation's {name} cannot be assigned. To change the scenario's settings, "
                "pass overrides to reset(); for anything else, make a new simulation."
            )
        elif name == "worlds":
            return copy_worlds(value, self.worlds)
        elif name == "interventions":
            return np.copyto(self.interventions, value)
        super().__setattr__(name, value)

    def reset(
        self,
        seeds: int | Sequence[int],
        worlds: Sequence[int] | None = None,
        *,
        overrides: Mapping[str, Any] | None = None,
    ) -> np.ndarray:
        """Start new episodes, in all worlds or those listed, and return all agents' observations.

        Give a seed for each, or one seed from which they count up. `overrides` change the
        scenario from now on, in all worlds.
        """
        if worlds is not None:
            self.require_reset()
        chosen = self._listed(worlds)
        if not isinstance(seeds, Sequence | np.ndarray):
            seeds = range(whole_number("seed", seeds, 0), seeds + len(chosen))
        seeds = [whole_number("seed", seed, 0) for seed in seeds]
        if len(seeds) != len(chosen):
            raise InputError(f"Got {len(seeds)} seeds for {len(chosen)} worlds.")
        scenario = self.scenario_with(overrides)
        changed = scenario is not self.scenario
        if changed and len(set(chosen)) < self.world_count:
            raise InputError("The worlds share one scenario, so overrides need a reset of all.")
        script = tabulate(scenario) if changed else self.worlds.script
        starts = [starting_vehicles(scenario, script, seed) for seed in seeds]
        if changed:
            self._change_to(scenario)

        self.seeds = self.seeds or [0] * self.world_count
        for world, seed, vehicles in zip(chosen, seeds, starts, strict=True):
            self.seeds[world] = seed
            self._begin(world, vehicles)
        return self.observe(chosen)

    def observe(self, worlds: Sequence[int] | None = None) -> np.ndarray:
        """Look afresh at all worlds or those listed, after they have been edited."""
        self._observe(set(self._listed(worlds)))
        whole = self._all_are_agents and self.task.observation_fn is None
        return self.observations if whole else self.agents_observations()

    def scenario_with(self, overrides: Mapping[str, Any] | None) -> Scenario:
        """The scenario that a reset with these overrides would bring, unless it would refuse."""
        scenario = load_scenario(self.scenario, overrides)
        if scenario is self.scenario or scenario == self.scenario:
            return self.scenario
        agents = len(choose_agents(self._agents_option, scenario.driven_count))
        if agents != len(self.agents):
            raise InputError(
                f"These overrides would change the number of agents from {len(self.agents):,} to "
                f"{agents:,}, and with it the slots and the spaces. Make a new environment, or "
                "make this one with a number of agents that every setting has, as in agents=20."
            )
        whole_number("worlds", self.world_count, 1, MAX_BATCH // scenario.vehicle_count)
        return scenario

    def step(self, actions: ArrayLike) -> Outcome:
        """Apply the agents' actions for one step.

        They are (worlds, agents, 2), and are clipped to [-1, 1]; or (worlds, agents) if discrete.
        """
        return self._step(actions, None if self._all_are_agents else self.agents)

    def step_all(self, actions: ArrayLike) -> Outcome:
        """Like `step`, but the outcome covers every driven vehicle, the background included."""
        return self._step(actions, None)

    def agents_observations(self) -> np.ndarray:
        """A copy of what `reset` or `step` gave last, as of any `run_on` since."""
        if self.task.observation_fn is not None:
            return self.task.observations(self, self.agents)
        return self._observations.take(self.agents, axis=1)

    def crash_observations(self, crashed: np.ndarray) -> np.ndarray:
        """What the agents in `crashed` (worlds, agents) observed as they did, in the last step."""
        worlds, places = np.nonzero(crashed)
        if self.task.observation_fn is not None:
            return self.task.crash_observations(self, worlds, self.agents[places])
        return self.crashes.observations[worlds, self.agents[places]]

    def run_on(self, worlds: Sequence[int] | None = None, until: int | None = None) -> None:
        """On an open road, step all worlds or those listed, each until an agent is on the road.

        The other worlds stand still. None goes past the step `until`, or the scenario's end.
        """
        chosen = self._listed(worlds)
        until = self.scenario.steps if until is None else whole_number("until", until, 0)
        self.require_sound()
        coasting = np.zeros((self.world_count, len(self.agents), 2))
        vehicles, steps = self.worlds.vehicles, self.worlds.clock["step"]
        waiting, end = np.unique(chosen).astype(int), min(until, self.scenario.steps)
        while self.scenario.demand:
            driving = vehicles["on_road"][waiting[:, None], self.agents].any(axis=1)
            if not len(waiting := waiting[~driving & (steps[waiting] < end)]):
                return
            self._move(coasting, waiting.tolist(), everyone=False)

    def _step(self, actions: ArrayLike, shown: np.ndarray | None) -> Outcome:
        """The outcome for the vehicles `shown`, or for all that are driven."""
        self.require_sound()
        given = self.checked_actions("actions", actions, (self.world_count, len(self.agents)))
        given = DISCRETE_ACTIONS[given].astype(float) if self.action_mode == "discrete" else given
        everyone = shown is None or self.neighbour_share > 0
        outcome = self._move(given, range(self.world_count), everyone)
        if self.task.reward_fn is not None:
            scored = np.arange(self._driven) if everyone else self.agents
            outcome.rewards[:, scored] = self.task.rewards(self, scored, outcome)
        if self.neighbour_share:
            own, physics = outcome.rewards.copy(), self.rules.physics
            share_rewards(self.worlds, physics, self.neighbour_share, own, outcome.rewards)
        if shown is None:
            self._set(_lent=True)
        else:
            outcome = Outcome._make([array.take(shown, axis=1) for array in outcome])
        if self.task.observation_fn is not None:
            shown = np.arange(self._driven) if shown is None else shown
            return outcome._replace(observations=self.task.observations(self, shown))
        return outcome

    def _move(self, actions: np.ndarray, worlds: Sequence[int], everyone: bool) -> Outcome:
        self._set(_moving=worlds)
        try:
            actions = actions if self._all_are_agents else self._with_background(actions)
            return self._advance(actions, self.after_crash == "reenter", everyone)
        finally:
            self._set(_moving=None)

    def _with_background(self, actions: np.ndarray) -> np.ndarray:
        everyone = np.empty((self.world_count, self._driven, 2))
        agents, others = self._columns
        everyone[:, agents] = actions
        if self.background is not None:
            shape = self.world_count, len(self._others), 2
            everyone[:, others] = checked_array("actions", self.background.actions(), shape)
        return everyone

    def _listed(self, worlds: Sequence[int] | None) -> list[int]:
        chosen = range(self.world_count) if worlds is None else worlds
        return [whole_number("world", world, 0, self.world_count - 1) for world in chosen]

    def _change_to(self, scenario: Scenario) -> None:
        before, clock = dict(vars(self)), self.worlds.clock
        try:
            self._lay_out(scenario, self.world_count, self.threads)
        except BaseException:
            self._set(**before)
            raise
        self.worlds.clock[:] = clock  # Drivers and renderers tell episodes apart by their count.

    def _lay_out(self, scenario: Scenario, worlds: int, threads: int) -> None:
        """Make all that depends on the scenario."""
        driven, threads = scenario.driven_count, min(threads, worlds)
        agents = choose_agents(self._agents_option, driven)
        agents.flags.writeable = False
        others = np.setdiff1d(np.arange(driven), agents)
        if len(others):
            self._policy = resolve_background(self._policy)  # Files are read once.
        if worlds > 2 and worlds * scenario.vehicle_count > _VEHICLES_TO_WEIGH:
            self._require_room(scenario, worlds)
        self._allocate(scenario, worlds, threads, agents)
        self._columns = as_index(agents), as_index(others)
        self._all_are_agents = np.array_equal(agents, range(driven))
        if not np.array_equal(others, self._others):
            self._others = others
            self.background = make_background(self._policy, self, others) if len(others) else None
        elif follow := getattr(self.background, "follow_scenario", None):
            follow()

    def _require_room(self, scenario: Scenario, worlds: int) -> None:
        """A world needs what a second one adds to the first, whatever drives the background."""
        sizes = []
        options: dict[str, Any] = {"agents": self._agents_option, "background": self._policy}
        options |= {"action_mode": self.action_mode, "version": self.version}
        for count in (1, 2):
            small = Simulation(scenario, count, **options)
            held = vars(small) | {"_senses": None, "_guards": None}  # They repeat other arrays.
            background = getattr(small.background, "__dict__", {})
            sizes.append(bytes_in([*held.values(), *background.values()]))
        needed = worlds * (sizes[1] - sizes[0] + scenario.vehicle_count * _STEP_BYTES)
        remedy = "Use fewer worlds" + (", or a lighter background." if background else ".")
        require_memory(needed, f"{worlds:,} worlds of {scenario.name}", remedy)
