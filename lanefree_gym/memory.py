"""Refusing work that would not fit in the memory that this process may use."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from lanefree_gym.errors import InputError

_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
"""For version 2 and for version 1's controller: the limit, the use, and the statistics' prefix."""


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse if `needed` more bytes are not to be had.

    Args:
        what: the start of the message, such as "5,000 worlds of ring-100".
        remedy: its last sentence, such as "Use fewer worlds."
    """
    room, bound = available_memory()
    if needed > room:
        raise InputError(
            f"{what} would need about {_size(needed)} of memory, and {_size(room)} is left "
            f"{bound}. {remedy}"
        )


def available_memory() -> tuple[float, str]:
    """The bytes that this process may yet take, and what sets that bound. Infinite if unknown."""
    room, bound = min([(math.inf, ""), *_machine(), *_resource_limits(), *_control_groups()])
    return max(room, 0), bound


def _machine() -> Iterator[tuple[float, str]]:
    counts = _counts(_PROC / "meminfo")
    if "MemAvailable" in counts:
        yield counts["MemAvailable"] + counts.get("SwapFree", 0), "on this machine"
    elif sys.platform != "win32":
        with suppress(ValueError, OSError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), "on this machine"


def _resource_limits() -> Iterator[tuple[float, str]]:
    if sys.platform == "win32":
        return
    import resource

    used = _counts(_PROC / "self/status")
    for kind, use, flag in (
        (resource.RLIMIT_AS, "VmSize", "v"),
        (resource.RLIMIT_DATA, "VmData", "d"),
    ):
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            yield limit - used.get(use, 0), f"under this process's limit (ulimit -{flag})"


def _control_groups() -> Iterator[tuple[float, str]]:
    """Containers and job schedulers set these. A group is bound by all those above it too."""
    for controller, group in re.findall(r"(?m)^\d+:(memory|):/(.*)$", _text(_PROC / "self/cgroup")):
        limit_file, use_file, prefix = _CGROUP_FILES[controller]
        for level in (Path(group), *Path(group).parents):
            folder = _CGROUPS / controller / level
            limit, used = _text(folder / limit_file), _text(folder / use_file)
            if limit.isdigit() and used.isdigit():
                counts = _counts(folder / "memory.stat")  # Cached files give way when need be.
                cached = sum(counts.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                yield int(limit) - int(used) + cached, "in this container or job (its cgroup)"


def _counts(file: Path) -> dict[str, int]:
    """The bytes on each line such as `VmSize: 8 kB` or `active_file 8192`."""
    lines = re.findall(r"(?m)^(\w+):?\s+(\d+)( kB)?$", _text(file))
    return {name: int(count) * (1024 if unit else 1) for name, count, unit in lines}


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace").strip()
    except OSError:
        return ""


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
