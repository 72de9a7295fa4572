"""The stage cost of a step, term by term, and the reward that follows from it."""

from typing import NamedTuple

from lanefree_gym.jit import Record, constants_of, formula
from lanefree_gym.scenarios.settings import Reward
from lanefree_gym.task.cost import Weights, coupling, square


class Costs(NamedTuple):
    """The weighted terms of the stage cost."""

    acceleration: float
    lateral_acceleration: float
    speed: float  # against the true desired speed, so that standing still never scores well
    lateral_speed: float
    obstacles: float
    coupling: float
    formation: float


COST_TERMS = Costs._fields


class Rewarding(NamedTuple):
    """A scenario's `reward` section, in the form that kernels take."""

    cost_scale: float
    collision_penalty: float
    missed_exit_penalty: float
    factors: Costs


def rewarding_of(reward: Reward) -> Rewarding:
    return constants_of(Rewarding, reward, factors=constants_of(Costs, reward.weights))


@formula
def stage_costs(vehicle: Record, obstacles: float, formation: float, weights: Weights) -> Costs:
    """The cost of the acceleration just applied, and of the state that it led to."""
    return Costs(
        acceleration=square(vehicle.ax, weights.acceleration)[0],
        lateral_acceleration=square(vehicle.ay, weights.lateral_acceleration)[0],
        speed=square(vehicle.vx - vehicle.desired_speed, weights.speed)[0],
        lateral_speed=square(vehicle.vy, weights.lateral_speed)[0],
        obstacles=obstacles,
        coupling=coupling(vehicle.vx, vehicle.vy, weights).value,
        formation=formation,
    )


@formula
def reward(costs: Costs, vehicle: Record, rewarding: Rewarding) -> float:
    """In (0, 1] without a penalty, so that ending an episode early never pays."""
    cost = 0.0
    for term in range(len(costs)):
        cost += rewarding.factors[term] * costs[term]
    penalty = rewarding.collision_penalty if vehicle.crashed else 0.0
    penalty += rewarding.missed_exit_penalty if vehicle.missed_exit else 0.0
    return rewarding.cost_scale / (rewarding.cost_scale + cost) - penalty
