"""The built-in scenarios."""

import re
from collections.abc import Callable

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios import formations, open_roads
from lanefree_gym.scenarios.scenario import Scenario
from lanefree_gym.scenarios.settings import (
    PUBLISHED_CLASSES,
    Obstacle,
    Road,
    Scatter,
    Traffic,
    Vehicle,
    VehicleClass,
)


def ring(density: float) -> Scenario:
    return Scenario(
        name=f"ring-{density:g}",
        description="The published 1 km ring at N veh/km, starting from rest.",
        traffic=Traffic(density=density),
    )


def mixed(density: float) -> Scenario:
    return Scenario(
        name=f"mixed-{density:g}",
        description="The ring at N veh/km, where one vehicle in ten holds 20 m/s and ignores all.",
        duration=200,
        traffic=Traffic(density=density, start="cruise", scripted_share=0.1),
    )


def humans(density: float) -> Scenario:
    return Scenario(
        name=f"humans-{density:g}",
        description="The ring at N veh/km, where one driver in five is human.",
        traffic=Traffic(density=density, human_share=0.2),
    )


def breakdown(density: float) -> Scenario:
    return Scenario(
        name=f"breakdown-{density:g}",
        description="The ring at N veh/km, with a car that stands in the middle of the road.",
        traffic=Traffic(density=density),
        obstacles=(Obstacle(x=500, y=5.1),),
    )


def lorries(density: float) -> Scenario:
    cars = [
        VehicleClass(length=car.length, width=car.width, desired_speed=speed)
        for car in PUBLISHED_CLASSES
        for speed in (26, 30, 34)
    ]
    lorry = VehicleClass(length=12, width=2.5, desired_speed=23, share=len(cars) / 9)
    return Scenario(
        name=f"lorries-{density:g}",
        description="The ring at N veh/km, with desired speeds shuffled, and one lorry in ten.",
        traffic=Traffic(density=density, classes=(*cars, lorry)),
    )


def nudge() -> Scenario:
    return Scenario(
        name="nudge",
        description="A fast car comes up behind two slow ones that drive side by side.",
        duration=60,
        road=Road(kind="straight"),
        traffic=Traffic(
            vehicles=(
                Vehicle(x=0, y=5.1, vx=28, desired_speed=32),
                Vehicle(x=80, y=3.5, vx=25, desired_speed=25),
                Vehicle(x=80, y=6.7, vx=25, desired_speed=25),
            ),
            scatter=Scatter(x=2, y=0.1),
        ),
    )


OPEN_ROADS: dict[str, Callable[[float], Scenario]] = {
    "narrowing": open_roads.narrowing,
    "merge": open_roads.merge,
    "exit": open_roads.exit,
    "weave": open_roads.weave,
}
FAMILIES: dict[str, Callable[[float], Scenario]] = {
    "ring": ring,
    "mixed": mixed,
    "humans": humans,
    "breakdown": breakdown,
    "lorries": lorries,
    **OPEN_ROADS,
}
"""Scenarios named `family-N`, for any density N. For an open road the number is its demand."""

NAMED: dict[str, Callable[[], Scenario]] = {
    "nudge": nudge,
    "platoon-slalom": formations.platoon_slalom,
    "platoon-weave": formations.platoon_weave,
    "flock-slalom": formations.flock_slalom,
    "group-overtake": formations.group_overtake,
    "platoon-traffic": formations.platoon_traffic,
    "flock-traffic": formations.flock_traffic,
}


def names() -> list[str]:
    """Every entry, with N standing for a density and Q for a demand."""
    return [f"{family}-{'Q' if family in OPEN_ROADS else 'N'}" for family in FAMILIES] + list(NAMED)


def build(name: str) -> Scenario:
    if name in NAMED:
        return NAMED[name]()
    family, _, density = name.partition("-")
    if family not in FAMILIES:
        raise unknown("scenario", name, names())
    if not re.fullmatch(r"\d+(\.\d+)?", density):
        hint = (
            f"In {family}-Q, write a demand in veh/h for Q, as in {family}-10000"
            if family in OPEN_ROADS
            else f"In {family}-N, write a density in veh/km for N, as in {family}-100 or "
            f"{family}-62.5"
        )
        raise InputError(f"Unknown scenario {name!r}. {hint}.")
    return FAMILIES[family](float(density))
