"""Policies by name."""

import functools
import importlib
from typing import TYPE_CHECKING, Any

import numpy as np

from lanefree_gym.errors import unknown

if TYPE_CHECKING:
    from experts.driver import Driver

BUILT_IN = {
    "fda-mpc": "experts.mpc.controller:FdaMpc",
    "fda-mpc-no-broadcast": "experts.mpc.controller:FdaMpcWithoutBroadcast",
    "random": "experts.simple:RandomDriver",
    "cruise": "experts.simple:Cruise",
    "potential-lines": "experts.potential_lines:PotentialLines",
}


def make(policy: str, env: Any, vehicles: np.ndarray | None = None) -> "Driver":
    """A driver for the environment's agents, or for the vehicles listed."""
    if policy not in BUILT_IN:
        raise unknown("policy", policy, BUILT_IN)
    return load(BUILT_IN[policy])(env, vehicles)


def load(entry_point: str) -> Any:
    """The object that `module:name` names."""
    module, name = entry_point.split(":")
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))
