"""A package's names that are imported on first use, so that importing it does not load numba."""

import pkgutil
from collections.abc import Callable, Mapping
from typing import Any

from lanefree_gym.errors import import_extra


def on_first_use(
    package: str, entry_points: Mapping[str, str], extra: str | None = None
) -> Callable[[str], Any]:
    """The package's `__getattr__`, given each name's `module:attribute` and any extra they need."""

    def find(name: str) -> Any:
        if name not in entry_points:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if extra:
            import_extra(entry_points[name].partition(":")[0], extra)
        return pkgutil.resolve_name(entry_points[name])

    return find
