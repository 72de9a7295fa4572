"""How numeric code is compiled.

Kernels are serial and never allocate: callers hand them their working memory. That lets numba
leave out reference counting, which would otherwise cost more than the arithmetic. Python calls a
`kernel`; kernels call `formula`s, `routine`s and `primitive`s. A formula that needs no primitive
also runs as plain Python.
"""

import functools
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic, register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])
Constants = TypeVar("Constants")

Record = Any
"""One element of a structured array. Inside a kernel its fields are attributes."""

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Not "nnan" or "ninf": the solver must be able to see that an iterate is not finite.
    "fastmath": {"nsz", "arcp", "contract", "reassoc"},
}

try:
    from lanefree_gym.jit_internals import (
        KernelCompiler,
        PartCompiler,
        keep_on_disk,
        private_options,
    )
except ImportError as error:
    warnings.warn(
        f"numba {numba.__version__} has changed ({error}). lanefree-gym still runs, but compiles "
        "more slowly, and in every process. Upgrade it, or install an older numba.",
        RuntimeWarning,
        stacklevel=2,
    )
    _KERNEL = _PART = _OPTIONS

    def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
        """numba's public cache misses changes to other files, and would run stale code."""
else:
    _KERNEL, _PART = (_OPTIONS | private_options(kind) for kind in (KernelCompiler, PartCompiler))


def kernel(function: Function) -> Function:
    """Compile a function on first use, and keep the code for later processes. It frees the GIL."""
    compiled: Any = numba.njit(**_KERNEL)(function)
    if compiled is not function:  # As it is under NUMBA_DISABLE_JIT.
        keep_on_disk(compiled, function)
    return compiled


def hot_kernel(function: Function) -> Function:
    """A `kernel` that is called at every step, always with arguments of the same types.

    numba takes longer to work out the types of nested tuples than a small world takes to step,
    so only the first call does that. Make its constants with `constants_of`.
    """
    compiled: Any = kernel(function)
    entry_point = None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal entry_point
        if entry_point is None:
            if compiled is function:
                raise RuntimeError("The simulator must be compiled: unset NUMBA_DISABLE_JIT.")
            entry_point = compiled.compile(tuple(map(numba.typeof, arguments)))
        return entry_point(*arguments)

    return cast(Function, call)


def formula(function: Function) -> Function:
    """Compile a small function into its callers, so that its values stay in registers."""
    return register_jitable(forceinline=True, **_PART)(function)


def routine(function: Function) -> Function:
    """Compile a larger function once for each kernel that calls it."""
    return register_jitable(forceinline=False, **_PART)(function)


def primitive(function: Callable[..., Any]) -> Callable[..., Any]:
    """An operation that only kernels can use. From types, it gives a signature and writes code."""
    return intrinsic(prefer_literal=True)(function)


def constants_of(kind: type[Constants], settings: Any, **others: Any) -> Constants:
    """A named tuple from the settings of the same names, each as exactly the type it declares."""
    declared = {name: to for name, to in kind.__annotations__.items() if name not in others}
    return kind(**{name: to(getattr(settings, name)) for name, to in declared.items()}, **others)
