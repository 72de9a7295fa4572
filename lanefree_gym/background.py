"""Finding the policy for the vehicles that are not agents, without importing `experts`."""

from __future__ import annotations

import importlib.util
import os
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

if TYPE_CHECKING:
    from lanefree_gym.batch import Batch

ENTRY_POINT = "experts.registry:make"


class Driver(Protocol):
    def actions(self) -> np.ndarray:
        """The actions (worlds, vehicles, 2) of the vehicles that it was made for."""


Background = str | os.PathLike[str] | Callable[..., Any]
"""Any policy that `experts.make` takes."""


def make_background(policy: Background, simulation: Batch, vehicles: np.ndarray) -> Driver:
    return _from_experts(ENTRY_POINT)(policy, simulation, vehicles)


def resolve_background(policy: Background) -> Callable[..., Any]:
    """The class or function that a name or a path stands for."""
    return policy if callable(policy) else _from_experts("experts.registry:resolve")(policy)


def _from_experts(entry_point: str) -> Any:
    if message := name_clash():
        raise ImportError(message)
    return pkgutil.resolve_name(entry_point)


def name_clash() -> str | None:
    """What to tell a user whose own `experts` hides ours. Theirs is found without being run."""
    if "experts" in sys.modules:
        found = getattr(sys.modules["experts"], "__file__", None)
    else:
        found = getattr(importlib.util.find_spec("experts"), "origin", None)
    ours = Path(__file__).parent.with_name("experts")
    if found is None or Path(found).parent.resolve() == ours.resolve():
        return None
    return (
        f"Your own {found} hides the `experts` package of lanefree-gym, which holds the FDA-MPC "
        "and drives the background traffic. Rename it."
    )
