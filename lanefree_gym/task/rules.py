"""All of a scenario that kernels need to know, in one argument."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import constants_of
from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.placement import SENSING_RANGE, top_speed
from lanefree_gym.sim.dynamics import Physics, physics_of
from lanefree_gym.sim.roadway import Roadway, roadway_of
from lanefree_gym.task.cost import Weights, weights_of
from lanefree_gym.task.formation import roles_of
from lanefree_gym.task.reward import Rewarding, rewarding_of
from lanefree_gym.task.zone import Zoning


class Rules(NamedTuple):
    physics: Physics
    weights: Weights
    zoning: Zoning
    rewarding: Rewarding
    sight: float  # m, the furthest that any vehicle looks
    roles: np.ndarray  # (driven,) of `ROLE`
    reacting: int  # the driven vehicles and the humans
    roadway: Roadway


def rules_of(scenario: Scenario) -> Rules:
    return Rules(
        physics=physics_of(scenario),
        weights=weights_of(scenario.cost),
        zoning=constants_of(Zoning, scenario.zone),
        rewarding=rewarding_of(scenario.reward),
        sight=float(max(SENSING_RANGE, scenario.zone.length(top_speed(scenario)))),
        roles=roles_of(scenario),
        reacting=scenario.reacting_count,
        roadway=roadway_of(scenario),
    )
