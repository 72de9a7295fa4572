"""The one simulator that every environment, dataset and benchmark steps."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from lanefree_gym.arguments import (
    Agents,
    checked_array,
    choose_agents,
    fraction,
    observation_version,
    whole_number,
)
from lanefree_gym.arrays import OwnsArrays, bytes_in
from lanefree_gym.background import Background, Driver, make_background, resolve_background
from lanefree_gym.errors import InputError, unknown
from lanefree_gym.memory import require_memory
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.sim.demand import Trips, key_of, trips_of
from lanefree_gym.sim.humans import Humans, decide, move
from lanefree_gym.sim.script import tabulate
from lanefree_gym.sim.world import Worlds, begin_episode, empty_worlds, starting_vehicles
from lanefree_gym.soundness import copy_worlds, require_sound
from lanefree_gym.task import layout
from lanefree_gym.task.actions import ActionMode, to_actions
from lanefree_gym.task.ahead import observe_roads
from lanefree_gym.task.discrete import DISCRETE_ACTIONS, checked_discrete
from lanefree_gym.task.rules import Rules, rules_of
from lanefree_gym.task.safety.filter import filter_worlds, make_guard
from lanefree_gym.task.senses import empty_senses
from lanefree_gym.task.sharing import share_rewards
from lanefree_gym.task.step import (
    Outcome,
    decode_actions,
    empty_outcome,
    observe_world,
    step_worlds,
)
from lanefree_gym.threads import Share, share_out

MAX_BATCH = 5_000_000
"""The most vehicles in all worlds together."""
MAX_THREADS = 256

_VEHICLES_FOR_A_THREAD = 500  # With fewer, handing the work over takes longer than doing it.
_VEHICLES_TO_WEIGH = 10_000  # A smaller batch is not worth working out the memory for.
_STEP_BYTES = 2_000  # For each vehicle: what a step makes, and a network's layers on the way.

AfterCrash = Literal["leave", "reenter"]

_CHOICES = {"action_mode": get_args(ActionMode), "after_crash": get_args(AfterCrash)}
_FIXED = frozenset(
    ["scenario", "overrides", "rules", "trips", "agents", "world_count", "threads", "version"]
)
"""The arrays that kernels trust are laid out by these."""


class Simulation(OwnsArrays):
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
    """

    scenario: Scenario
    rules: Rules
    trips: Trips
    version: int
    agents: np.ndarray
    world_count: int
    threads: int
    worlds: Worlds
    """Their state, which may be edited. Assigning a copy of it puts that state back."""
    observations: np.ndarray
    """The latest observation of every driven vehicle, whether it is an agent or not."""
    interventions: np.ndarray
    """The steps of this episode at which the safety filter changed each vehicle's action."""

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
    ) -> None:
        scenario = load_scenario(scenario, overrides)
        self.action_mode, self.after_crash = action_mode, after_crash
        self.safety_filter, self.neighbour_share = safety_filter, neighbour_share
        worlds = whole_number("worlds", worlds, 1, MAX_BATCH // scenario.vehicle_count)
        threads = whole_number("threads", threads, 1, MAX_THREADS)
        version = observation_version([scenario]) if version is None else version
        self._set(version=whole_number("version", version, 0, len(layout.SIZES) - 1))
        self.seeds: list[int] = []
        """Each world's seed. Empty until the first reset."""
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
        elif name == "observations":
            value = checked_array(name, value, self._crash_observations.shape).astype(np.float32)
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.agents.flags.writeable = False
        self._make_workspaces()  # `joblib.dump` would part them from the arrays that they share.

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
            self.interventions[world] = 0
            vehicles["agent"][self.agents] = True
            begin_episode(self.worlds, world, vehicles, key_of(seed))
        return self.observe(chosen)

    def observe(self, worlds: Sequence[int] | None = None) -> np.ndarray:
        """Look afresh at all worlds or those listed, after their starts have been edited."""
        self.require_sound()
        outcome = empty_outcome(self.world_count, self._driven, layout.SIZES[self.version])
        outcome.observations[:] = self.observations
        for world in self._listed(worlds):
            observe_world(self.worlds, world, self.rules, self._senses[0], outcome)
        self._set(observations=outcome.observations)
        return self._of_agents(self.observations)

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
        """Apply the agents' actions (worlds, agents, 2), clipped to [-1, 1], for one step."""
        outcome = self.step_all(actions)
        return outcome if self._all_are_agents else Outcome(*map(self._of_agents, outcome))

    def step_all(self, actions: ArrayLike) -> Outcome:
        """Like `step`, but the outcome covers every driven vehicle, the background included."""
        self.require_reset()
        actions = self.checked_actions("actions", actions, (self.world_count, len(self.agents)))
        outcome = self._step(DISCRETE_ACTIONS[actions] if actions.ndim == 2 else actions)
        if self.neighbour_share:
            own, physics = outcome.rewards.copy(), self.rules.physics
            share_rewards(self.worlds, physics, self.neighbour_share, own, outcome.rewards)
        return outcome

    def run_on(self, worlds: Sequence[int] | None = None, until: int | None = None) -> None:
        """On an open road, step all worlds or those listed, each until an agent is on the road.

        The other worlds stand still. None goes past the step `until`, or the scenario's end.
        """
        chosen = self._listed(worlds)
        until = self.scenario.steps if until is None else whole_number("until", until, 0)
        self.require_reset()
        while self.scenario.demand:
            driving = self.worlds.vehicles["on_road"][:, self.agents].any(axis=1)
            settled = driving | (self.worlds.clock["step"] >= min(until, self.scenario.steps))
            if not (waiting := {world for world in chosen if not settled[world]}):
                return
            self._step(np.zeros((self.world_count, len(self.agents), 2)), waiting)

    def _step(self, actions: ArrayLike, only: set[int] | None = None) -> Outcome:
        """For worlds that are not among `only`, the outcome holds nothing but observations."""
        self.require_sound()
        everyone = self._with_background(self._checked(actions, self.agents))
        outcome = empty_outcome(self.world_count, self._driven, layout.SIZES[self.version])
        unit_box, reentry = self.action_mode == "unit-box", self.after_crash == "reenter"

        def work(share: Share) -> None:
            worlds, rules = self.worlds, self.rules
            decode_actions(worlds, share, everyone, rules, unit_box, outcome.accelerations)
            if self.safety_filter:
                guard = self._guards[share.thread]
                filter_worlds(worlds, share, rules.physics, guard, outcome.accelerations)
            if len(self._humans.drivers):
                decide(worlds, share, self._humans, worlds.minds, self._human_accelerations)
                move(worlds, share, self._humans, self._human_accelerations)
            senses = self._senses[share.thread]
            step_worlds(worlds, share, rules, self.trips, reentry, senses, outcome)

        if only is None:
            share_out(work, self.world_count, self._stepping_threads)
        else:
            outcome.observations[:] = self.observations
            for world in only:
                work(Share(0, world, world + 1))
        self._set(observations=outcome.observations)
        return outcome

    def observations_in(self, version: int) -> np.ndarray:
        """`observations`, cut or extended for a policy that was made for another version."""
        size = layout.SIZES[whole_number("version", version, 0, len(layout.SIZES) - 1)]
        if version <= self.version:
            return self.observations[..., :size]
        self.require_sound()
        extended = np.zeros((self.world_count, self._driven, size), np.float32)
        extended[..., : self.observations.shape[2]] = self.observations
        observe_roads(self.worlds.vehicles, self.rules.roadway, extended)
        return extended

    def crash_observation(self, world: int, agent: int) -> np.ndarray:
        """What an agent, given by its place in `agents`, observed when it last crashed."""
        return self._crash_observations[world, self.agents[agent]].copy()

    def crash_observations(self, chosen: np.ndarray) -> np.ndarray:
        """The same, with a row for each that is true in `chosen` (worlds, agents)."""
        worlds, places = np.nonzero(chosen)
        return self._crash_observations[worlds, self.agents[places]]

    def checked_actions(self, name: str, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """The actions as an array, if there is one of this mode for each place in `shape`."""
        if self.action_mode == "discrete":
            return checked_discrete(name, actions, shape)
        return checked_array(name, actions, (*shape, 2))

    def to_actions(
        self, accelerations: ArrayLike, vehicles: np.ndarray | None = None
    ) -> np.ndarray:
        """The actions that ask for these accelerations (worlds, agents or vehicles, 2), in m/s²."""
        vehicles = self.checked_vehicles(self.agents if vehicles is None else vehicles)
        wanted = checked_array("accelerations", accelerations, (self.world_count, len(vehicles), 2))
        actions = np.empty(wanted.shape, np.float32)
        unit_box = self.action_mode == "unit-box"
        to_actions(wanted, self.worlds.vehicles, vehicles, self.rules.physics, unit_box, actions)
        return actions

    def checked_vehicles(self, vehicles: ArrayLike) -> np.ndarray:
        """The vehicles' numbers as an array that kernels can trust, if all of them are driven."""
        numbers, driven = np.asarray(vehicles), self._driven
        listed = numbers.ndim == 1 and numbers.dtype.kind in "iu"
        if not listed or numbers.min(initial=0) < 0 or numbers.max(initial=0) >= driven:
            raise InputError(
                f"vehicles = {numbers.tolist()!r:.80} must list whole numbers from 0 to "
                f"{driven - 1:,}."
            )
        return numbers.astype(np.int64, order="C")

    def require_reset(self) -> None:
        if not self.seeds:
            raise InputError("The environment has not been reset: call reset() first.")

    def require_sound(self) -> None:
        """Refuse worlds that have not been reset, or were edited into what cannot run."""
        self.require_reset()
        shape = self.world_count, self._vehicles, self._driven
        require_sound(self.worlds, self.rules, shape)

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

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
        self._set(scenario=scenario, world_count=worlds, threads=threads, agents=agents)
        self._set(
            rules=rules_of(scenario),
            trips=trips_of(scenario, len(agents)),
            worlds=empty_worlds(scenario, worlds),
            observations=np.zeros((worlds, driven, layout.SIZES[self.version]), np.float32),
            interventions=np.zeros((worlds, driven), np.int64),
        )
        self._vehicles, self._driven = scenario.vehicle_count, driven
        humans = np.arange(driven, scenario.reacting_count)
        self._humans = Humans(humans, self.rules.physics, self.rules.roadway)
        self._human_accelerations = np.zeros((worlds, len(humans), 2))
        self._crash_observations = np.zeros(self.observations.shape, np.float32)
        self._make_workspaces()
        worthwhile = max(1, self.worlds.vehicles.size // _VEHICLES_FOR_A_THREAD)
        self._stepping_threads = min(threads, worthwhile)
        self._all_are_agents = np.array_equal(agents, range(driven))
        if not np.array_equal(others, self._others):
            self._others = others
            self.background = make_background(self._policy, self, others) if len(others) else None
        elif follow := getattr(self.background, "follow_scenario", None):
            follow()

    def _make_workspaces(self) -> None:
        vehicles, threads = self._vehicles, range(self.threads)
        self._senses = [empty_senses(vehicles, self._crash_observations) for _ in threads]
        self._guards = [make_guard(vehicles, self.agents, self.interventions) for _ in threads]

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

    def _of_agents(self, array: np.ndarray) -> np.ndarray:
        return array if self._all_are_agents else array[:, self.agents]

    def _checked(self, actions: ArrayLike, vehicles: np.ndarray) -> np.ndarray:
        return checked_array("actions", actions, (self.world_count, len(vehicles), 2))

    def _with_background(self, actions: np.ndarray) -> np.ndarray:
        if self._all_are_agents:
            return actions
        everyone = np.empty((self.world_count, self._driven, 2))
        everyone[:, self.agents] = actions
        if self.background is not None:
            everyone[:, self._others] = self._checked(self.background.actions(), self._others)
        return everyone
