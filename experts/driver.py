"""The one interface for all that drives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from pettingzoo import AECEnv

from lanefree_gym.errors import InputError
from lanefree_gym.simulation import Simulation, checked_array
from lanefree_gym.task import layout


class Driver(ABC):
    """Drives the agents of any of the package's environments, or of a `Simulation`.

    Args:
        env: the environment, wrapped or not.
        vehicles: the numbers of the vehicles to drive, if not the environment's agents.
    """

    sees = "its observation"
    """What the policy has to go on, as reports state it."""

    def __init__(self, env: Any, vehicles: np.ndarray | None = None) -> None:
        self._env = getattr(env, "unwrapped", env)
        self._turns = env if isinstance(env, AECEnv) else None
        simulation = getattr(self._env, "simulation", self._env)
        if not isinstance(simulation, Simulation):
            raise InputError(f"{env!r} is not an environment of lanefree-gym.")
        self.simulation = simulation
        self.vehicles = (
            simulation.agents if vehicles is None else simulation.checked_vehicles(vehicles)
        )

    @abstractmethod
    def actions(self) -> np.ndarray:
        """The actions (worlds, vehicles, 2) for the present state."""

    def act(self) -> Any:
        """What the environment's `step` takes."""
        self.simulation.require_reset()
        actions = self.actions()
        if self._env is self.simulation:
            return actions
        packed = self._env.pack_actions(actions)
        return packed if self._turns is None else packed.get(self._turns.agent_selection)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of `actions()`."""
        return self.simulation.world_count, len(self.vehicles), 2


class ObservationDriver(Driver):
    """Drives by a function from observations (batch, features) to actions (batch, 2)."""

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

    def actions(self) -> np.ndarray:
        batch = self.simulation.observations.take(self.vehicles, axis=1).reshape(-1, layout.SIZE)
        actions = checked_array("policy's actions", self.policy(batch), (len(batch), 2))
        return actions.clip(-1, 1).astype(np.float32).reshape(self.shape)


def is_driver_class(policy: object) -> bool:
    return isinstance(policy, type) and issubclass(policy, Driver)


def require_action_mode(policy: object, simulation: Simulation) -> None:
    """If the policy records an `action_mode`, as a policy folder does, it must be this one."""
    mode = simulation.action_mode
    if (made_for := getattr(policy, "action_mode", mode)) != mode:
        raise InputError(
            f"The policy was made for action_mode = {made_for!r}, and the environment has {mode!r}."
        )
