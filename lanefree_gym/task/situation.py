"""How one vehicle stands toward the others: what both its observation and its reward draw on."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import formula, routine
from lanefree_gym.scenarios.placement import SENSING_RANGE
from lanefree_gym.sim.order import shortest
from lanefree_gym.task.field import Pair, member_field
from lanefree_gym.task.formation import FREE, Station, formation_cost, formation_offset
from lanefree_gym.task.rules import Rules


class Crowding(NamedTuple):
    """The weighted cost of being near others, and its slope."""

    cost: float
    by_x: float
    by_y: float


class Standing(NamedTuple):
    """A follower's place in its formation. All zero for any other vehicle."""

    follower: float
    cost: float
    dx: float
    dy: float
    guide_dvx: float
    guide_dvy: float


@formula
def crowding(vehicles: np.ndarray, index: int, field: np.ndarray, rules: Rules) -> Crowding:
    """The obstacle field and its two slopes, with the field of the entity's members added."""
    weight = rules.weights.obstacles
    members = Crowding(0.0, 0.0, 0.0)
    if vehicles[index].entity >= 0:
        members = _member_crowding(vehicles, index, rules)
    return Crowding(
        members.cost + weight * field[0],
        members.by_x + weight * field[1],
        members.by_y + weight * field[2],
    )


@formula
def standing(vehicles: np.ndarray, index: int, rules: Rules) -> Standing:
    role, weights = rules.roles[index], rules.weights
    vehicle, guide = vehicles[index], vehicles[role.guide]
    if role.kind == FREE or not guide.on_road:
        return Standing(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    dx = shortest(guide.x - vehicle.x, rules.physics)
    station = Station(dx, guide.y - vehicle.y, vehicle.vx, guide.vx)
    cost = formation_cost(role, station, weights.platoon, weights.flock)[0].value
    along, across = formation_offset(role, station, weights.platoon, weights.flock)
    return Standing(1.0, cost, along, across, guide.vx - vehicle.vx, guide.vy - vehicle.vy)


@routine
def _member_crowding(vehicles: np.ndarray, index: int, rules: Rules) -> Crowding:
    ego, cost, by_x, by_y = vehicles[index], 0.0, 0.0, 0.0
    member = rules.roles[index].next_member
    while member != index:
        other = vehicles[member]
        dx = shortest(ego.x - other.x, rules.physics)
        if other.on_road and abs(dx) < SENSING_RANGE:
            pair = Pair(
                dx,
                ego.y - other.y,
                ego.vx - other.vx,
                ego.vy - other.vy,
                ego.vx + other.vx,
                ego.length + other.length,
                ego.width + other.width,
            )
            term = member_field(pair, rules.weights.fields)
            cost, by_x, by_y = cost + term.value, by_x + term.along.p, by_y + term.across.p
        member = rules.roles[member].next_member
    share = rules.weights.members / 2  # A pair's cost is paid once, half by each.
    return Crowding(share * cost, share * by_x, share * by_y)
