"""Named datasets. Each is a set of `collect`'s keywords: `collect(out=DIR, **RECIPES[name])`."""

from typing import Any

# One scenario, so that Minari can recover its environment.
_OFFLINE_RL = {"scenarios": ("ring-200",), "episodes": 6, "overrides": {"duration": 200}}

RECIPES: dict[str, dict[str, Any]] = {
    # Many short runs, since it is the starts that differ most.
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
    "expert": _OFFLINE_RL,
    "medium": _OFFLINE_RL | {"policy": "human"},
    "mixed": _OFFLINE_RL | {"policy": ("fda-mpc", "potential-lines", "human"), "noise": 0.05},
}
