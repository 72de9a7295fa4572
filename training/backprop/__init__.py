"""Learning by back-propagation through the simulator.

torch is imported on first use, so that the command's help does without it.
"""

from typing import TYPE_CHECKING

from lanefree_gym.lazy import on_first_use

if TYPE_CHECKING:
    from training.backprop.descent import train_backprop
    from training.backprop.twin import Twin

__all__ = ["Twin", "train_backprop"]

_LAZY = {
    "Twin": "training.backprop.twin:Twin",
    "train_backprop": "training.backprop.descent:train_backprop",
}
__getattr__ = on_first_use(__name__, _LAZY, "train")
