"""Learning to drive like the FDA-MPC: behaviour cloning and DAgger.

torch is imported on first use, so that the command's help and DAgger's workers do without it.
"""

from typing import TYPE_CHECKING, Any

from lanefree_gym.errors import import_extra

if TYPE_CHECKING:
    from training.imitation.cloning import train_bc
    from training.imitation.dagger import train_dagger

__all__ = ["train_bc", "train_dagger"]

_LAZY = {"train_bc": "cloning", "train_dagger": "dagger"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_extra(f"{__name__}.{_LAZY[name]}", "train"), name)
