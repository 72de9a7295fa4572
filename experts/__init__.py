"""Everything that drives: the FDA-MPC, simple baselines and learned policies.

The classes are imported on first use, so that importing the package compiles nothing.
"""

from typing import TYPE_CHECKING, Any

from experts.registry import load, make

if TYPE_CHECKING:
    from experts.driver import Driver
    from experts.mpc.controller import FdaMpc
    from experts.open_loop import OpenLoopPlan

__all__ = ["Driver", "FdaMpc", "OpenLoopPlan", "make"]

_LAZY = {
    "Driver": "experts.driver:Driver",
    "FdaMpc": "experts.mpc.controller:FdaMpc",
    "OpenLoopPlan": "experts.open_loop:OpenLoopPlan",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return load(_LAZY[name])
