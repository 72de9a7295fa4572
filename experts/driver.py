"""The one interface for all that drives."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

import numpy as np
from pettingzoo import AECEnv

from experts.time_steps import warn_of_time_step
from experts.wrappers import ActionMap, action_map
from lanefree_gym.arrays import OwnsArrays
from lanefree_gym.errors import InputError
from lanefree_gym.own_task import own_observations
from lanefree_gym.sim.world import NO_TRIP
from lanefree_gym.simulation import Simulation, checked_array, whole_number
from lanefree_gym.task.discrete import DISCRETE_ACTIONS, checked_discrete, nearest_discrete
from lanefree_gym.task.layout import SIZES
from lanefree_gym.view import View


class Driver(OwnsArrays, ABC):
    """Drives the agents of any of the package's environments, or of a `Simulation`.

    After a reset has changed the scenario, `__init__` runs again, with the same arguments, before
    the next `actions()`. So a subclass may keep whatever it works out from the scenario.

    Args:
        env: the environment, wrapped or not.
        vehicles: the numbers of the vehicles to drive, if not the environment's agents.
    """

    sees = "its observation"
    """What the policy has to go on, as reports state it."""

    _made_for: Simulation | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.actions is not Driver.actions and not hasattr(cls.actions, "follows_scenario"):
            cls.actions = _following(cls.actions)  # type: ignore[method-assign]

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        driver = super().__new__(cls)
        vars(driver)["_made_with"] = arguments, keywords
        return driver

    def __init__(self, env: Any, vehicles: np.ndarray | None = None) -> None:
        self._wrapped, self._env = env, getattr(env, "unwrapped", env)
        self._turns = env if isinstance(env, AECEnv) else None
        simulation = getattr(self._env, "simulation", self._env)
        if hasattr(simulation, "parts"):
            raise InputError(
                "A driver keeps to one scenario. For a mixed batch, make one for each of "
                "env.parts, and step env.join([driver.act() for driver in drivers])."
            )
        if not isinstance(simulation, Simulation):
            raise InputError(f"{env!r} is not an environment of lanefree-gym.")
        self.simulation = self._made_for = simulation
        self._scenario_followed = simulation.scenario
        self.vehicles = simulation.checked_vehicles(
            simulation.agents if vehicles is None else vehicles
        )

    @abstractmethod
    def actions(self) -> np.ndarray:
        """The actions (worlds, vehicles, 2) for the present state."""

    def act(self) -> Any:
        """What the environment's `step` takes. If that is discrete, the nearest of the nine."""
        self.simulation.require_reset()
        actions = self.actions()
        if self.simulation.action_mode == "discrete":
            actions = nearest_discrete(actions)
        if self._env is self.simulation:
            return actions
        packed = self._through_wrappers(self._env.pack_actions(actions))
        return packed if self._turns is None else packed.get(self._turns.agent_selection)

    def follow_scenario(self) -> None:
        """Start afresh if the scenario has changed. If that fails, the driver stays as it was."""
        if self.simulation.scenario is self._scenario_followed:
            return
        before = dict(vars(self))
        try:
            self._start_afresh()
        except BaseException:
            vars(self).update(before)
            raise
        self._scenario_followed = self.simulation.scenario

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of `actions()`."""
        return self.simulation.world_count, len(self.vehicles), 2

    def _start_afresh(self) -> None:
        arguments, keywords = vars(self)["_made_with"]
        type(self).__init__(self, *arguments, **keywords)

    @functools.cached_property
    def _through_wrappers(self) -> ActionMap:
        return action_map(self._wrapped)


def _following(actions: Callable[..., np.ndarray]) -> Callable[..., np.ndarray]:
    """Kernels trust that a driver's arrays fit the worlds, and that the worlds are sound."""

    @functools.wraps(actions)
    def following(driver: Driver, *arguments: Any, **keywords: Any) -> np.ndarray:
        if driver._made_for is not None:
            if driver.simulation is not driver._made_for:
                raise InputError("A driver keeps to its simulation. For another, make another.")
            driver.simulation.require_sound()
            driver.follow_scenario()
        return actions(driver, *arguments, **keywords)

    vars(following)["follows_scenario"] = True
    return following


class ObservationDriver(Driver):
    """Drives by a function from observations (batch, features) to actions (batch, 2).

    The function gets version 0 of the observation, or that of its `observation_version`, or what
    its own `observation_fn` makes of a `View`.
    With `action_mode = "discrete"` it returns the numbers (batch,) of discrete actions.
    On an open road the batch holds only the vehicles that are on it.
    """

    def __init__(
        self,
        env: Any,
        vehicles: np.ndarray | None = None,
        *,
        policy: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        super().__init__(env, vehicles)
        self.policy = policy
        require_action_mode(policy, self.simulation)
        warn_of_time_step(policy, self.simulation.scenario.time_step)

    def actions(self) -> np.ndarray:
        require_action_mode(self.policy, self.simulation)
        simulation, actions = self.simulation, np.zeros(self.shape, np.float32)
        moving = np.array(simulation.moving)
        trips = simulation.worlds.vehicles["trip"][moving[:, None], self.vehicles]
        places, seats = np.nonzero(trips != NO_TRIP)
        if len(seats):
            worlds = moving[places]
            actions[worlds, seats] = self._read(self._ask(worlds, seats), len(seats))
        return actions

    def _read(self, wanted: np.ndarray, count: int) -> np.ndarray:
        if getattr(self.policy, "action_mode", None) == "discrete":
            return DISCRETE_ACTIONS[checked_discrete("policy's actions", wanted, (count,))]
        return checked_array("policy's actions", wanted, (count, 2)).clip(-1, 1)

    def _ask(self, worlds: np.ndarray, seats: np.ndarray) -> np.ndarray:
        """A function that fails is tried on version 1, only to tell its author what to add."""
        if (observe := getattr(self.policy, "observation_fn", None)) is not None:
            view = View(self.simulation, self.vehicles)
            return self.policy(own_observations(observe, view, None)[worlds, seats])
        version, rows = observation_version_of(self.policy), (worlds, self.vehicles[seats])
        try:
            return self.policy(self._observations(rows, version))
        except Exception as error:
            if hasattr(self.policy, "observation_version") or not self._takes_version_1(rows):
                raise
            raise InputError(
                f"The policy fails on the {SIZES[0]} numbers of version 0 of the observation, and "
                f"takes the {SIZES[1]} of version 1. Say so with `policy.observation_version = 1`."
            ) from error

    def _observations(self, rows: tuple[np.ndarray, np.ndarray], version: int) -> np.ndarray:
        if version > self.simulation.version:
            return self.simulation.observations_in(version)[rows]
        return np.ascontiguousarray(self.simulation.observations_at(*rows)[:, : SIZES[version]])

    def _takes_version_1(self, rows: tuple[np.ndarray, np.ndarray]) -> bool:
        """The second try at version 0 rules out a failure that has nothing to do with it."""
        works = [False, False]
        for version in (1, 0):
            with suppress(Exception):
                self.policy(self._observations(rows, version))
                works[version] = True
        return works == [False, True]

    def _start_afresh(self) -> None:
        """Whoever has replaced `policy` since keeps it."""
        policy = self.policy
        super()._start_afresh()
        self.policy = policy


def is_driver_class(policy: object) -> bool:
    return isinstance(policy, type) and issubclass(policy, Driver)


def observation_version_of(policy: object) -> int:
    version = getattr(policy, "observation_version", 0)
    return whole_number("The policy's observation_version", version, 0, len(SIZES) - 1)


def require_action_mode(policy: object, simulation: Simulation) -> None:
    """If the policy records an `action_mode`, as a policy folder does, it must fit this one.

    The discrete actions are among those of the "acceleration" mode, so these two fit each other.
    """
    mode = simulation.action_mode
    made_for = getattr(policy, "action_mode", mode)
    if made_for != mode and {made_for, mode} != {"acceleration", "discrete"}:
        raise InputError(
            f"The policy was made for action_mode = {made_for!r}, and the environment has {mode!r}."
        )
