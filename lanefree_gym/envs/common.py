"""What the adapters share."""

import inspect
from typing import Any

import numpy as np

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios import ScenarioLike
from lanefree_gym.simulation import Simulation, whole_number

_OPTIONS = [
    name
    for name, parameter in inspect.signature(Simulation).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]


def make_simulation(scenario: ScenarioLike, worlds: int, options: dict[str, Any]) -> Simulation:
    """The simulation behind an environment, which passes on the options that are not its own."""
    for name in options:
        if name not in _OPTIONS:
            raise unknown("option", name, _OPTIONS)
    return Simulation(scenario, worlds, **options)


def make_ego_simulation(scenario: ScenarioLike, worlds: int, options: dict[str, Any]) -> Simulation:
    """A simulation with one agent in each world."""
    simulation = make_simulation(scenario, worlds, {"agents": 1, **options})
    if len(simulation.agents) != 1:
        raise InputError(
            f"agents = {options['agents']!r} must choose one vehicle: for more, use parallel_env."
        )
    return simulation


def episode_steps(simulation: Simulation, limit: int | None, name: str) -> int:
    return simulation.scenario.steps if limit is None else whole_number(name, limit, 1)


def step_infos(costs: np.ndarray, crashed: np.ndarray) -> list[dict[str, Any]]:
    """For each agent, the terms of its stage cost (agents, terms) and whether it crashed.

    The keys are `COST_TERMS`, spelt out because a literal builds twice as fast as `dict(zip())`.
    """
    return [
        {
            "acceleration": ax,
            "lateral_acceleration": ay,
            "speed": vx,
            "lateral_speed": vy,
            "obstacles": obstacles,
            "coupling": coupling,
            "formation": formation,
            "crashed": crash,
        }
        for ax, ay, vx, vy, obstacles, coupling, formation, crash in zip(
            *costs.T.tolist(), crashed.tolist(), strict=True
        )
    ]
