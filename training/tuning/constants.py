"""The constants that the search moves, as coordinates in which a step of 1 is about as bold."""

from typing import NamedTuple

import numpy as np

from experts.mpc.planner import Additions, Planner


class Range(NamedTuple):
    low: float
    high: float
    step: float = 1.4
    """The ratio by which the first generation typically strays from the start."""


RANGES = {
    # Factors on the scenario's settings. The obstacles' weight stays, and so sets the scale.
    "cost.acceleration": Range(0.1, 100, 1.8),
    "cost.lateral_acceleration": Range(0.1, 100, 1.8),
    "cost.speed": Range(0.1, 10, 1.3),
    "cost.lateral_speed": Range(0.1, 100, 1.8),
    "cost.time_gap": Range(0.5, 2, 1.1),
    "cost.lateral_time_gap": Range(0.2, 5),
    "cost.length_scale": Range(0.5, 2, 1.1),
    "cost.width_scale": Range(0.7, 1.6, 1.05),
    "zone.dense": Range(0.3, 2, 1.15),
    "zone.over_own_speed": Range(0.3, 10),
    "zone.over_traffic_speed": Range(0.05, 5),
    "expert.reach": Range(0.6, 2, 1.15),
    "expert.guide_weight": Range(0.1, 10),
    "expert.guide_push": Range(0.1, 10),
    "expert.guide_slope": Range(0.3, 4, 1.2),
    "expert.guide_lead": Range(0.3, 4, 1.2),
    # The planner's additions.
    "ambition": Range(0.01, 1, 1.25),
    "matching": Range(0.01, 30),
    "rear_share": Range(0.01, 1),
    "pull_away": Range(0.001, 0.025),  # At 0.05 it counts on room that is not there, and collides.
    "headway": Range(0.1, 3, 1.15),
    "straightening": Range(0.01, 4),
    "detour": Range(0.01, 30),
    "clearance": Range(0.05, 2),
    "jam_density": Range(0.5, 2, 1.1),
    "jam_width": Range(0.8, 2, 1.08),
    "jam_gap": Range(0.4, 1.5, 1.1),
    "metering": Range(0.01, 4, 1.15),
}
_ONLY_UNHEARD = "pull_away", "headway"
_ONLY_EDGES = "expert.guide_", "metering"


def searched(planner: Planner, edges: bool = False) -> list[str]:
    """The constants that make a difference to this planner, on roads with or without `edges`."""
    names = [name for name in RANGES if edges or not name.startswith(_ONLY_EDGES)]
    return [name for name in names if not (planner.broadcast and name in _ONLY_UNHEARD)]


def value_of(planner: Planner, name: str) -> float:
    section, dot, setting = name.partition(".")
    return (
        planner.factors.get(section, {}).get(setting, 1.0)
        if dot
        else getattr(planner.additions, name)
    )


def changed(planner: Planner, values: dict[str, float]) -> Planner:
    """The planner with other values for some constants, to three digits."""
    factors = {section: dict(settings) for section, settings in planner.factors.items()}
    additions = planner.additions.model_dump()
    for name, value in values.items():
        section, dot, setting = name.rpartition(".")
        (factors.setdefault(section, {}) if dot else additions)[setting] = float(f"{value:.3g}")
    return Planner(broadcast=planner.broadcast, factors=factors, additions=Additions(**additions))


def at(point: np.ndarray, start: Planner, names: list[str]) -> Planner:
    """The planner at these constants' coordinates, where `start` is the origin. Ranges clip it."""
    values = {}
    for name, coordinate in zip(names, point, strict=True):
        low, high, step = RANGES[name]
        values[name] = np.clip(max(value_of(start, name), low) * step**coordinate, low, high)
    return changed(start, values)
