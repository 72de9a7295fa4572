"""Learning to drive like the FDA-MPC: behaviour cloning and DAgger.

torch is imported on first use, so that the command's help and DAgger's workers do without it.
"""

from typing import TYPE_CHECKING

from lanefree_gym.lazy import on_first_use

if TYPE_CHECKING:
    from training.imitation.cloning import train_bc
    from training.imitation.dagger import train_dagger

__all__ = ["train_bc", "train_dagger"]

_LAZY = {
    "train_bc": "training.imitation.cloning:train_bc",
    "train_dagger": "training.imitation.dagger:train_dagger",
}
__getattr__ = on_first_use(__name__, _LAZY, "train")
