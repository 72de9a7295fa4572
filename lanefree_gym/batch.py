"""The arrays of a batch of worlds, and the calls of the kernels that step and observe them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lanefree_gym.arguments import checked_array, whole_number
from lanefree_gym.arrays import OwnsArrays
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.demand import Trips, key_of, trips_of
from lanefree_gym.sim.humans import Humans, decide, move
from lanefree_gym.sim.world import NO_TRIP, VEHICLE, Worlds, begin_episode, empty_worlds
from lanefree_gym.soundness import require_sound
from lanefree_gym.task import layout
from lanefree_gym.task.actions import ActionMode, to_actions
from lanefree_gym.task.ahead import observe_roads
from lanefree_gym.task.discrete import checked_discrete
from lanefree_gym.task.rules import Rules, rules_of
from lanefree_gym.task.safety.filter import filter_worlds, make_guard
from lanefree_gym.task.senses import Crashes, empty_senses
from lanefree_gym.task.step import (
    Outcome,
    decode_actions,
    empty_outcome,
    observe_world,
    step_worlds,
)
from lanefree_gym.threads import Share, share_out

_VEHICLES_FOR_A_THREAD = 500  # With fewer, handing the work over takes longer than doing it.


class Batch(OwnsArrays):
    """The part of a `Simulation` that drivers read, and that knows nothing of who drives.

    A step observes and scores the agents alone, unless the others' observations were read since
    the last one. Those that it left out are worked out when they are asked for, to the same bits.
    """

    scenario: Scenario
    rules: Rules
    trips: Trips
    version: int
    agents: np.ndarray
    world_count: int
    threads: int
    action_mode: ActionMode
    safety_filter: bool
    seeds: list[int]
    """Each world's seed. Empty until the first reset."""
    worlds: Worlds
    """Their state, which may be edited. Assigning a copy of it puts that state back."""
    interventions: np.ndarray
    """The steps of this episode at which the safety filter changed each vehicle's action."""
    crashes: Crashes

    _moving: Sequence[int] | None = None  # While a step is under way.

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self.agents.flags.writeable = False
        self._set(_moving=None)  # A background may copy the simulation in the middle of a step.
        self._make_workspaces()  # `joblib.dump` would part them from the arrays that they share.

    @property
    def observations(self) -> np.ndarray:
        """The latest observation of every driven vehicle, whether it is an agent or not."""
        self._observe_others()
        self._set(_lent=True)
        return self._observations

    @observations.setter
    def observations(self, values: ArrayLike) -> None:
        checked = checked_array("observations", values, self._observations.shape)
        self._set(_observations=checked.astype(np.float32), _complete=True)

    @property
    def moving(self) -> Sequence[int]:
        """The worlds that need actions: all of them, unless some run on while others stand."""
        return range(self.world_count) if self._moving is None else self._moving

    def share_out(self, work: Callable[[Share], object], threads: int | None = None) -> None:
        """Call `work` for shares of the `moving` worlds, on at most the simulation's threads."""
        if len(self.moving) == self.world_count:
            share_out(work, self.world_count, threads or self.threads)
        else:
            for world in self.moving:
                work(Share(0, world, world + 1))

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

    def observations_at(self, worlds: Any, vehicles: np.ndarray) -> np.ndarray:
        """A copy of `observations[worlds, vehicles]`. For agents, it has nobody else observed."""
        if not self._is_agent[vehicles].all():
            self._observe_others()
        return self._observations[worlds, vehicles]

    def crash_observation(self, world: int, agent: int) -> np.ndarray:
        """What an agent, given by its place in `agents`, observed when it last crashed."""
        return self.crashes.observations[world, self.agents[agent]].copy()

    def to_actions(
        self, accelerations: ArrayLike, vehicles: np.ndarray | None = None
    ) -> np.ndarray:
        """The actions that ask for these accelerations (worlds, agents or vehicles, 2), in m/s²."""
        vehicles = self.checked_vehicles(self.agents if vehicles is None else vehicles)
        wanted = checked_array("accelerations", accelerations, (self.world_count, len(vehicles), 2))
        wanted, unit_box = wanted.reshape(self.world_count, -1), self.action_mode == "unit-box"
        actions = np.zeros(wanted.shape, np.float32)

        def work(share: Share) -> None:
            rows = slice(share.first, share.last)
            state, physics = self.worlds.vehicles[rows], self.rules.physics
            to_actions(wanted[rows], state, vehicles, physics, unit_box, actions[rows])

        self.share_out(work, threads=1)
        return actions.reshape(self.world_count, -1, 2)

    def checked_actions(self, name: str, actions: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
        """The actions as an array, if there is one of this mode for each place in `shape`."""
        if self.action_mode == "discrete":
            return checked_discrete(name, actions, shape)
        return checked_array(name, actions, (*shape, 2))

    def checked_vehicles(self, vehicles: ArrayLike) -> np.ndarray:
        """The vehicles' numbers as an array that kernels can trust, if all of them are driven."""
        numbers, driven = np.asarray(vehicles), self._driven
        # As unsigned, a negative number is too large.
        listed = numbers.ndim == 1 and numbers.dtype.kind in "iu"
        if not listed or np.count_nonzero(numbers.astype(np.uint64) >= driven):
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
        if self._moving is None:  # A step has checked them before it asks the background.
            self.require_reset()
            require_sound(self.worlds, self.rules, (self.world_count, self._vehicles, self._driven))

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def _allocate(self, scenario: Scenario, worlds: int, threads: int, agents: np.ndarray) -> None:
        self._vehicles, self._driven = scenario.vehicle_count, scenario.driven_count
        shape = worlds, self._driven, layout.SIZES[self.version]
        self._set(scenario=scenario, world_count=worlds, threads=threads, agents=agents)
        self._set(
            rules=rules_of(scenario),
            trips=trips_of(scenario, len(agents)),
            worlds=empty_worlds(scenario, worlds),
            interventions=np.zeros(shape[:2], np.int64),
            crashes=Crashes(
                np.zeros(shape, np.float32), np.zeros((worlds, scenario.reacting_count), VEHICLE)
            ),
        )
        self._is_agent = np.isin(np.arange(self._driven), agents)
        self._observations = np.zeros(shape, np.float32)
        self._complete = True  # It holds the rows of those who are not agents too.
        self._asked = False  # Somebody has read those since the last step.
        self._lent = False  # A caller holds it, so it must stay as it is.
        humans = np.arange(self._driven, scenario.reacting_count)
        self._humans = Humans(humans, self.rules.physics, self.rules.roadway)
        self._human_accelerations = np.zeros((worlds, len(humans), 2))
        self._make_workspaces()
        worthwhile = max(1, self.worlds.vehicles.size // _VEHICLES_FOR_A_THREAD)
        self._stepping_threads = min(threads, worthwhile)

    def _make_workspaces(self) -> None:
        vehicles, threads = self._vehicles, range(self.threads)
        self._wanted = np.ones(self._driven, bool)
        self._senses = [empty_senses(vehicles, self._wanted, self.crashes) for _ in threads]
        self._guards = [make_guard(vehicles, self.agents, self.interventions) for _ in threads]

    def _begin(self, world: int, vehicles: np.ndarray) -> None:
        self.interventions[world] = 0
        vehicles["agent"][self.agents] = True
        begin_episode(self.worlds, world, vehicles, key_of(self.seeds[world]))

    def _observe(self, worlds: set[int]) -> None:
        self.require_sound()
        outcome = self._outcome(whole=len(worlds) == self.world_count, everyone=True)
        for world in worlds:
            observe_world(self.worlds, world, self.rules, self._senses[0], outcome)

    def _advance(self, actions: np.ndarray, reentry: bool, everyone: bool) -> Outcome:
        """Step the `moving` worlds. The outcome holds for the agents there, or for `everyone`."""
        outcome = self._outcome(len(self.moving) == self.world_count, everyone or self._asked)
        worlds, rules, unit_box = self.worlds, self.rules, self.action_mode == "unit-box"
        self._set(_asked=False)

        def work(share: Share) -> None:
            decode_actions(worlds, share, actions, rules, unit_box, outcome.accelerations)
            if self.safety_filter:
                guard = self._guards[share.thread]
                filter_worlds(worlds, share, rules.physics, guard, outcome.accelerations)
            if len(self._humans.drivers):
                decide(worlds, share, self._humans, worlds.minds, self._human_accelerations)
                move(worlds, share, self._humans, self._human_accelerations)
            senses = self._senses[share.thread]
            step_worlds(worlds, share, rules, self.trips, reentry, senses, outcome)

        self.share_out(work, self._stepping_threads)
        return outcome

    def _outcome(self, whole: bool, everyone: bool) -> Outcome:
        """Where kernels are to write, for the `whole` batch or some worlds of it."""
        seen = self._observations
        if self._lent:
            seen = np.empty_like(seen) if whole else seen.copy()
        self._wanted[:] = everyone or self._is_agent
        complete = everyone and (whole or self._complete)
        self._set(_observations=seen, _lent=False, _complete=complete)
        return empty_outcome(self.world_count, self._driven, observations=seen)

    def _observe_others(self) -> None:
        self._set(_asked=True)
        if self._complete:
            return
        self.require_sound()
        vehicles = self.worlds.vehicles.copy()
        vehicles["on_road"] |= vehicles["finished"]  # They left with a last look at the road.
        worlds = self.worlds._replace(vehicles=vehicles)
        outcome = empty_outcome(*self._observations.shape)
        self._wanted[:] = ~self._is_agent
        for world in range(self.world_count):
            observe_world(worlds, world, self.rules, self._senses[0], outcome)
        wrecked = (~vehicles["on_road"] & (vehicles["trip"] != NO_TRIP))[:, : self._driven]
        outcome.observations[wrecked] = self.crashes.observations[wrecked]
        outcome.observations[:, self.agents] = self._observations[:, self.agents]
        self._set(_observations=outcome.observations, _lent=False, _complete=True)
