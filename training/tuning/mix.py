"""The traffic that the search tunes on by default. The runs are short, as there are many."""

from typing import Any

from lanefree_gym.scenarios import Scenario, load_scenario
from lanefree_gym.scenarios.settings import PUBLISHED_CLASSES

_CARS = [kind.model_dump(exclude_none=True) for kind in PUBLISHED_CLASSES]
_LORRY = {"length": 12, "width": 2.5, "desired_speed": 23}
_SHUFFLED = [car | {"desired_speed": speed} for car in _CARS for speed in (26, 30, 34)]
_CRUISE = {"traffic.start": "cruise"}

_MIX: dict[str, tuple[str, float, dict[str, Any]]] = {
    # name: a scenario, its duration in s, and other changes
    "light": ("ring-100", 80, _CRUISE),
    "busy": ("ring-150", 100, _CRUISE),
    "at capacity": ("ring-200", 120, {}),
    "dense": ("ring-250", 130, _CRUISE),
    "narrow jam": ("ring-300", 40, {"road.width": 8}),
    "shuffled speeds": ("ring-100", 60, _CRUISE | {"traffic.classes": _SHUFFLED}),
    "wide, with lorries": (
        "ring-150",
        60,
        _CRUISE | {"road.width": 14, "traffic.classes": [*_CARS, _LORRY]},
    ),
    "among scripted vehicles": ("mixed-150", 60, {}),
    "breakdown": ("breakdown-80", 100, {"road.length": 1000}),
}


def default_mix() -> list[Scenario]:
    return [
        load_scenario(base, {"name": name, "duration": duration, "road.length": 600} | changes)
        for name, (base, duration, changes) in _MIX.items()
    ]
