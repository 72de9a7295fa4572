"""The terms of the papers' stage cost that depend on one vehicle alone."""

import math
from typing import NamedTuple

from lanefree_gym.jit import constants_of, formula
from lanefree_gym.scenarios.settings import Cost
from lanefree_gym.simd.arithmetic import Real, where
from lanefree_gym.task.field import Fields, Slope, Term, fields_of
from lanefree_gym.task.formation import Flocking, Platooning


class Weights(NamedTuple):
    """A scenario's `cost` section, in the form that kernels take."""

    acceleration: float
    lateral_acceleration: float
    speed: float
    lateral_speed: float
    obstacles: float
    coupling: float
    smoothness: float
    heading_limit: float
    members: float
    fields: Fields
    platoon: Platooning
    flock: Flocking


def weights_of(cost: Cost) -> Weights:
    return constants_of(
        Weights,
        cost,
        fields=fields_of(cost),
        platoon=constants_of(Platooning, cost.platoon),
        flock=constants_of(Flocking, cost.flock),
    )


@formula
def square(error: Real, weight: Real) -> tuple[Real, Real, Real]:
    """A weighted square, with its first and second derivatives."""
    return weight * error * error, 2 * weight * error, 2 * weight


@formula
def coupling(vx: Real, vy: Real, weights: Weights) -> Term:
    """The price of a heading that a real car could not take: sideways at low speed."""
    limit = weights.heading_limit
    excess = abs(vy) - limit * vx
    value, first, second = square(excess, where(excess > 0, weights.coupling, 0.0))
    return Term(
        value,
        Slope(0.0, -first * limit, 0.0, 0.0, second * limit * limit),
        Slope(0.0, math.copysign(first, vy), 0.0, 0.0, second),
    )
