"""Reading the data in other libraries' pickles without running them.

Unpickling imports and calls whatever a file names. Here every name stands for an inert `Call`,
which only notes its arguments, and arrays are rebuilt from those notes.
"""

import io
import pickle
import zipfile
from typing import Any

import numpy as np

_STORAGES = {"FloatStorage": "<f4", "DoubleStorage": "<f8", "HalfStorage": "<f2"}


class Call(dict[Any, Any]):
    """What the pickle wanted called or built. Items that it then sets are kept, as in a dict."""

    name = ""
    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __new__(cls, *arguments: Any) -> "Call":
        call = super().__new__(cls)
        call.arguments = arguments
        return call

    def __init__(self, *arguments: Any) -> None:
        """The arguments are no items."""

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def extend(self, items: Any) -> None:
        """Lists of other classes are not needed."""


class _InertUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> type[Call]:
        return type("Call", (Call,), {"name": name})

    def persistent_load(self, key: Any) -> Any:
        return key


def read_pickle(content: bytes) -> Any:
    return _InertUnpickler(io.BytesIO(content)).load()


def as_array(call: Call) -> np.ndarray:
    """A pickled numpy array of floats, flattened."""
    if call.name == "_frombuffer":
        content, dtype = call.arguments[:2]
    else:
        _, _, dtype, _, content = call.state
    return np.frombuffer(content, {"f4": "<f4", "f8": "<f8"}[dtype.arguments[0]])


def read_tensors(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    """The floating-point tensors of a state dictionary that `torch.save` wrote."""
    root = archive.namelist()[0].split("/")[0]
    tensors, storages = {}, {}
    for name, call in read_pickle(archive.read(f"{root}/data.pkl")).items():
        (_, storage, key, *_), offset, shape, strides = call.arguments[:4]
        if storage.name in _STORAGES:
            if key not in storages:
                storages[key] = archive.read(f"{root}/data/{key}")
            dtype = np.dtype(_STORAGES[storage.name])
            steps = [stride * dtype.itemsize for stride in strides]
            # The constructor checks that the view stays inside the storage.
            tensors[name] = np.ndarray(shape, dtype, storages[key], offset * dtype.itemsize, steps)
    return tensors
