"""The nine actions of `action_mode="discrete"`. Nothing here compiles."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from lanefree_gym.errors import InputError

_ALONG = np.array([-0.7, 0, 1], np.float32)  # By default -2.07, 0 and 0.5 m/s².
_ACROSS = np.array([-0.4, 0, 0.4], np.float32)  # 0.88 m/s² to either side

DISCRETE_ACTIONS = np.array(list(itertools.product(_ALONG, _ACROSS)))
"""(9, 2): what each stands for in the "acceleration" mode.

Action `3 * along + across` brakes, coasts or speeds up, and steers right, straight or left.
"""
DISCRETE_ACTIONS.flags.writeable = False


def nearest_discrete(actions: np.ndarray) -> np.ndarray:
    """The number of the discrete action that is nearest to each of these (..., 2)."""
    along = np.abs(actions[..., :1] - _ALONG).argmin(axis=-1)
    across = np.abs(actions[..., 1:] - _ACROSS).argmin(axis=-1)
    return len(_ACROSS) * along + across


def checked_discrete(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """The values as an int64 array, if they are discrete actions of this shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(0, object)
    wanted = f"The discrete {name} must be whole numbers from 0 to {len(DISCRETE_ACTIONS) - 1}"
    if array.dtype.kind not in "fiu":
        raise InputError(f"{wanted}, not {values!r:.80}.")
    if array.shape != shape:
        raise InputError(f"{wanted} of shape {shape}, not of shape {array.shape}.")
    valid = (array >= 0) & (array < len(DISCRETE_ACTIONS)) & (array == np.floor(array))
    if not valid.all():
        raise InputError(f"{wanted}, not {array[~valid][0]}.")
    return array.astype(np.int64)
