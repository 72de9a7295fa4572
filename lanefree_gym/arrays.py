"""The arrays that an object holds, directly or in tuples and lists."""

from collections.abc import Iterable
from typing import Any

import numpy as np


class OwnsArrays:
    """An object whose arrays are its own and writable, however it was unpickled.

    Kernels write to them unchecked. But joblib hands its workers large arrays as read-only maps of
    a file, and with pickle's out-of-band buffers a copy shares the memory of its original.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        copies: dict[int, np.ndarray] = {}
        vars(self).update({name: _owned(value, copies) for name, value in state.items()})


def bytes_in(values: Iterable[Any]) -> int:
    """The size of all the arrays."""
    return sum(
        bytes_in(value) if isinstance(value, tuple | list) else value.nbytes
        for value in values
        if isinstance(value, tuple | list | np.ndarray)
    )


def _owned(value: Any, copies: dict[int, np.ndarray]) -> Any:
    """An array that is held in two places stays one array."""
    if type(value) in (np.ndarray, np.memmap):
        if id(value) not in copies:
            copies[id(value)] = np.require(value, requirements=["OWNDATA", "WRITEABLE", "E"])
        return copies[id(value)]
    if type(value) is list:
        value[:] = [_owned(item, copies) for item in value]
    elif type(value) is tuple or (isinstance(value, tuple) and hasattr(value, "_make")):
        return getattr(value, "_make", tuple)(_owned(item, copies) for item in value)
    return value
