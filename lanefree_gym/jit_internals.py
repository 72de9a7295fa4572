"""Two changes to numba's own workings: its cache, and how it links functions.

They use private names. Where one has moved, that change is left out, with a warning.
"""

import functools
import hashlib
import logging
import pickle
import re
import sys
import time
import uuid
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite.binding import Linkage
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.serialize import dumps

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(
    r"^from ((?:lanefree_gym|experts|training)[\w.]*) import (\([^)]*|.*)", re.MULTILINE
)
_STARTED = time.time()
_LEFT_OUT: set[str] = set()
_VERSIONS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__


def private_options(compiler: type[Compiler]) -> dict[str, Any]:
    """What `numba.njit` needs to use this compiler, and to leave out reference counting."""
    options = {"_nrt": False, "no_cfunc_wrapper": True}
    try:
        _require(CPUTargetOptions, *options)
        _require(Compiler, "compile_extra")
    except AttributeError as error:
        _do_without("options", error)
        return {}
    return options | {"pipeline_class": compiler}


def keep_on_disk(compiled: Any, function: Callable[..., Any]) -> None:
    """Give a kernel its cache. Without one, it is compiled in every process."""
    try:
        _require(compiled, "_cache")
        # Once a source is edited, the files no longer say what this process has imported.
        sources = _sources(Path(function.__code__.co_filename))
        if not any(_STARTED < source.stat().st_mtime <= time.time() for source in sources):
            compiled._cache = SourceAwareCache(function)
    except (RuntimeError, OSError):
        pass  # No folder is writable, or the function has no file.
    except Exception as error:
        _do_without("cache", error)


class SourceAwareCache(FunctionCache):
    """numba's cache watches one file; this one also watches every module that the file imports."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        _require(self, "_cache_file")
        source = Path(function.__code__.co_filename)
        name = f"{source.stem}.{function.__name__.strip('<>')}"
        self._cache_file = _Entries(Path(self.cache_path), name, _fingerprint(source))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if compiled := super().load_overload(sig, target_context):
                return compiled
        except Exception as error:
            _do_without("cache", error)
        _announce_compilation()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError as error:
            _report_unsaved(error.strerror)
        except Exception as error:
            _do_without("cache", error)


class _Entries:
    """A kernel's machine code: one file for each signature, processor and set of libraries.

    numba keeps an index beside numbered files, and the two can disagree. Here a file stands alone.
    It opens with a hash of its key, its sources and its content, so a wrong one is never loaded.
    """

    def __init__(self, folder: Path, name: str, sources: str) -> None:
        self._folder, self._name, self._sources = folder, name, sources

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # It is missing, or names a class that has since moved.
            seal, _, content = self._path(key).read_bytes().partition(b"\n")
            if seal == self._seal(key, content):
                return pickle.loads(content)
        return None

    def save(self, key: Any, data: Any) -> None:
        content, partial = dumps(data), self._folder / f".{uuid.uuid4().hex}.partial"
        try:
            partial.write_bytes(self._seal(key, content) + b"\n" + content)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}-{_digest(key)[:16]}.nbc"

    def _seal(self, key: Any, content: bytes) -> bytes:
        return _digest((key, self._sources, hashlib.sha256(content).hexdigest())).encode()


class KernelCompiler(Compiler):
    """Compiles a kernel so that it calls its own copies of the routines in it.

    Each copy is optimised with its kernel, and so rounds in its own way. Left alone, numba uses
    whichever copy the process met first, and results would depend on what had run before.
    """

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        _use_library(self, _Whole, func.__qualname__)
        return super().compile_extra(func)


class PartCompiler(Compiler):
    """Compiles a function that is only ever linked into kernels.

    Left alone, numba optimises each function together with all that it calls and makes machine
    code of it, again at every level of a call tree. Here that happens once, for the kernel.
    """

    def compile_extra(self, func: Callable[..., Any]) -> Any:
        _use_library(self, _Part, func.__qualname__)
        return super().compile_extra(func)


class _Whole(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _Part(JITCodeLibrary):
    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _use_library(compiler: Compiler, kind: type[JITCodeLibrary], name: str) -> None:
    try:
        _require(
            JITCodeLibrary, "add_ir_module", "_optimize_final_module", "_finalize_final_module"
        )
        codegen = compiler.state.targetctx.codegen()
        library = kind(codegen, name)
        _require(codegen, "set_env")
        _require(compiler.state, "library")
        _require(library, "_final_module", "_finalized")
        library.enable_object_caching()
    except (AttributeError, TypeError) as error:
        _do_without("linker", error)
    else:
        compiler.state.library = library


def _require(owner: object, *names: str) -> None:
    """Setting or overriding a name that has moved raises nothing, so it is read first."""
    for name in names:
        getattr(owner, name)


def _do_without(part: str, error: Exception) -> None:
    if part not in _LEFT_OUT:
        _LEFT_OUT.add(part)
        warnings.warn(
            f"numba {numba.__version__} has changed its {part} ({error}). lanefree-gym still runs, "
            "but compiles more slowly. Upgrade it, or install an older numba.",
            RuntimeWarning,
            stacklevel=2,
        )


@functools.cache
def _report_unsaved(reason: str) -> None:
    logging.getLogger(__name__).warning(
        "lanefree-gym: the compiled code could not be saved (%s), so the next run compiles again. "
        "NUMBA_CACHE_DIR can name another folder for it.",
        reason,
    )


@functools.cache
def _announce_compilation() -> None:
    print(
        "lanefree-gym: compiling for this machine. It takes about a minute, or several on a busy "
        "one. What is compiled is kept.",
        file=sys.stderr,
    )


def _digest(key: Any) -> str:
    return hashlib.sha256(repr((_VERSIONS, _spelt(key))).encode()).hexdigest()


def _spelt(key: Any) -> Any:
    """Alike in every process. The name of a named tuple's type leaves out its fields."""
    if issubclass(type(key), tuple | numba.types.BaseTuple):
        return getattr(key, "instance_class", None), getattr(key, "fields", None), *map(_spelt, key)
    return str(key)


@functools.cache
def _fingerprint(source: Path) -> str:
    return hashlib.sha256(b"".join(map(Path.read_bytes, _sources(source)))).hexdigest()


@functools.cache
def _sources(source: Path) -> list[Path]:
    """A file, and all that it imports from this project, directly or not."""
    sources = [source, Path(__file__)]
    for path in sources:
        sources += [imported for imported in _imports(path) if imported not in sources]
    return sources


@functools.cache
def _imports(source: Path) -> list[Path]:
    found = []
    for module, names in _IMPORT.findall(source.read_text(encoding="utf-8")):
        place = _ROOT.joinpath(*module.split("."))
        modules = place, *(place / name for name in re.findall(r"\w+", names))
        found += [module.with_suffix(".py") for module in modules]
    return list(filter(Path.is_file, found))
