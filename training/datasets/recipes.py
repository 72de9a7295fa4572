"""Named datasets. Each is a set of `collect`'s keywords: `collect(out=DIR, **RECIPES[name])`."""

from typing import Any

_OFFLINE_RL = {"scenarios": ("ring-200",), "episodes": 6, "overrides": {"duration": 200}}

RECIPES: dict[str, dict[str, Any]] = {
    "expert": _OFFLINE_RL,
    "medium": _OFFLINE_RL | {"policy": "potential-lines", "noise": 0.1},
    "mixed": _OFFLINE_RL | {"policy": ("fda-mpc", "potential-lines", "random"), "noise": 0.05},
    "cloning": {
        "scenarios": ("ring-50", "ring-100", "ring-150", "ring-200", "ring-250", "ring-300"),
        "episodes": 8,
        "overrides": {"duration": 40},
        "policy": "dagger",
        "cautious": True,
        "noise": 0.1,
        "shocks": 1.0,
        "varied_starts": True,
    },
}
