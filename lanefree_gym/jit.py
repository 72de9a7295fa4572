"""How numeric code is compiled.

Kernels are serial, release the GIL and never allocate: callers hand them their working memory.
That lets numba leave out reference counting, which would otherwise cost more than the arithmetic.
Python calls a `kernel`; kernels call `formula`s and `routine`s, which from Python run as Python.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from lanefree_gym.jit_internals import KernelCompiler, PartCompiler, SourceAwareCache

Function = TypeVar("Function", bound=Callable[..., Any])

Record = Any
"""One element of a structured array. Inside a kernel its fields are attributes."""

Real = Any
"""A float32 or float64. A formula computes in the precision that it is given."""

LANES = 32
"""The fixed length of the loops that compile to vector instructions."""

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "_nrt": False,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    # Not "nnan" or "ninf": the solver must be able to see that an iterate is not finite.
    "fastmath": {"nsz", "arcp", "contract", "reassoc"},
}


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the machine code for later processes."""
    compiled: Any = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    with suppress(RuntimeError):  # No folder is writable: compile in every process instead.
        compiled._cache = SourceAwareCache(function)
    return compiled


def hot_kernel(function: Function) -> Function:
    """A `kernel` that is called at every step, always with arguments of the same types.

    numba takes longer to work out the types of nested tuples than a small world takes to step,
    so only the first call does that.
    """
    compiled: Any = kernel(function)
    entry_point = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            entry_point = compiled.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(Function, call)


def formula(function: Function) -> Function:
    """Compile a small function into its callers, so that loops around it can vectorise."""
    return register_jitable(forceinline=True, pipeline_class=PartCompiler, **_OPTIONS)(function)


def routine(function: Function) -> Function:
    """Compile a larger function once for each kernel that calls it."""
    return register_jitable(forceinline=False, pipeline_class=PartCompiler, **_OPTIONS)(function)
