"""Finding the policy for the vehicles that are not agents, without importing `experts`."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Protocol

import numpy as np

if TYPE_CHECKING:
    from lanefree_gym.simulation import Simulation

ENTRY_POINT = "experts.registry:make"


class Driver(Protocol):
    def actions(self) -> np.ndarray:
        """The actions (worlds, vehicles, 2) of the vehicles that it was made for."""


Background = str | Callable[["Simulation", np.ndarray], Driver]
"""A policy that `experts.make` knows, or a function of the simulation and the vehicles to drive."""


def make_background(policy: Background, simulation: Simulation, vehicles: np.ndarray) -> Driver:
    if callable(policy):
        return policy(simulation, vehicles)
    module, function = ENTRY_POINT.split(":")
    try:
        make = getattr(importlib.import_module(module), function)
    except ModuleNotFoundError as error:
        if error.name != module:
            raise
        impostor = importlib.import_module(module.split(".")[0])
        raise ImportError(
            f"Your own {impostor.__file__} hides the `experts` package of lanefree-gym, which "
            "drives the background traffic. Rename it."
        ) from None
    return make(policy, simulation, vehicles)
