"""Flowing traffic to time: the expert drives it once, and its actions are played back."""

import copy
from typing import Any, NamedTuple

import numpy as np

import experts
from benchmarks.timing import Stopwatch, require
from lanefree_gym import Simulation

CRUISE = {"traffic.start": "cruise"}
SETTLING_STEPS = 16  # The first plans, which all vehicles make at once, are not typical.


class Drive(NamedTuple):
    start: Simulation
    actions: list[np.ndarray]
    end: Simulation


def settled_expert(worlds: int, length: float = 1000, seed: int = 0, **options: Any) -> Any:
    """The expert of a ring at 200 veh/km, shortly after a moving start."""
    overrides = CRUISE | {"road.length": length}
    simulation = Simulation("ring-200", worlds, overrides=overrides, **options)
    simulation.reset(seed)
    expert = experts.FdaMpc(simulation)
    for _ in range(SETTLING_STEPS):
        simulation.step(expert.actions())
    return expert


def record(expert: Any, steps: int, watch: Stopwatch) -> Drive:
    """Drives on with a copy of the expert, and times its decisions alone."""
    start, expert, actions = expert.simulation, copy.deepcopy(expert), []
    for _ in range(steps):
        with watch:
            actions.append(expert.actions())
        expert.simulation.step(actions[-1])
    require(expert.simulation.worlds.vehicles["on_road"].all(), "vehicles have crashed")
    return Drive(start, actions, expert.simulation)


def play_back(drive: Drive, watch: Stopwatch) -> None:
    """Times the steps alone."""
    simulation = copy.deepcopy(drive.start)
    with watch:
        for actions in drive.actions:
            simulation.step(actions)
    require(identical(simulation, drive.end), "the playback left the recorded drive")


def identical(one: Simulation, other: Simulation) -> bool:
    same_state = np.array_equal(one.worlds.vehicles, other.worlds.vehicles)
    return same_state and np.array_equal(one.observations, other.observations)
