"""How numeric code is compiled and cached.

Kernels are serial, release the GIL and never allocate: callers hand them their working memory.
That lets numba leave out reference counting, which would otherwise cost more than the arithmetic.
"""

import functools
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any
"""One element of a structured array. Inside a kernel its fields are attributes."""

Real = Any
"""A float32 or float64. A formula computes in the precision that it is given."""

LANES = 32
"""The fixed length of the loops that compile to vector instructions."""

_OPTIONS = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Not "nnan" or "ninf": the solver must be able to see that an iterate is not finite.
    "fastmath": {"nsz", "arcp", "contract", "reassoc"},
}
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from ((?:lanefree_gym|experts)[\w.]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code for later processes."""
    compiled: Any = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder is writable: compile in every process instead.
        compiled._cache = _Cache(function)
    return compiled


def formula(function: Function) -> Function:
    """Compile a small function into its callers, so that loops around it can vectorise."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


class _Cache(FunctionCache):
    """numba's cache watches one file; this one also watches every module that the file imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = _fingerprint(Path(function.__code__.co_filename))


@functools.cache
def _fingerprint(source: Path) -> str:
    sources = [source]
    digest = hashlib.sha256()
    for path in sources:
        text = path.read_text(encoding="utf-8")
        digest.update(text.encode())
        for module in _IMPORT.findall(text):
            imported = _ROOT.joinpath(*module.split(".")).with_suffix(".py")
            if imported.exists() and imported not in sources and _holds_kernels(imported):
                sources.append(imported)
    return digest.hexdigest()


@functools.cache
def _holds_kernels(path: Path) -> bool:
    text = path.read_text(encoding="utf-8")
    return "lanefree_gym.jit" in text or "NamedTuple" in text
