"""Learning by back-propagation through the simulator.

torch is imported on first use, so that the command's help does without it.
"""

from typing import TYPE_CHECKING, Any

from lanefree_gym.errors import import_extra

if TYPE_CHECKING:
    from training.backprop.descent import train_backprop
    from training.backprop.twin import Twin

__all__ = ["Twin", "train_backprop"]

_LAZY = {"Twin": "twin", "train_backprop": "descent"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_extra(f"{__name__}.{_LAZY[name]}", "train"), name)
