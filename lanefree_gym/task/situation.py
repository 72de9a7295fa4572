"""How vehicles stand toward the others: what both their observations and their rewards draw on."""

import operator
from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import formula, routine
from lanefree_gym.scenarios.placement import SENSING_RANGE
from lanefree_gym.sim.order import shortest
from lanefree_gym.sim.ordered import BLIND, Body, OrderedVehicles, Span, distance
from lanefree_gym.simd.arithmetic import Real, anywhere, total, where
from lanefree_gym.simd.memory import WIDE, lane_numbers, load_as, store_all, zeros
from lanefree_gym.simd.tuples import pairwise
from lanefree_gym.task.cost import Weights
from lanefree_gym.task.field import Term, member_field, obstacle_field, pair_of
from lanefree_gym.task.formation import FREE, Station, formation_cost, formation_offset
from lanefree_gym.task.rules import Rules


class Crowding(NamedTuple):
    """The weighted cost of being near others, and its slope."""

    cost: Real
    by_x: Real
    by_y: Real


class FormationState(NamedTuple):
    """A follower's place in its formation. All zero for any other vehicle."""

    follower: Real
    cost: Real
    dx: Real
    dy: Real
    guide_dvx: Real
    guide_dvy: Real


@routine
def sum_obstacle_fields(
    ordered: OrderedVehicles, span: Span, wanted: np.ndarray, weights: Weights, out: np.ndarray
) -> None:
    """Fill the table `out` with the `Crowding` from all in range but an entity's own members.

    The field is the same from either side of a pair, so only the one behind works it out. Only
    the sums of the vehicles `wanted` are whole: a block that reaches none of them is skipped.
    """
    for row in range(len(out)):
        out[row, span.first : span.end].fill(0.0)
    target = span.first  # The first slot, from this block on, that holds a wanted vehicle.
    for start in range(span.first, span.last, WIDE):
        target = _next_wanted(ordered, max(target, start), span.end, wanted)
        front = ordered.position[min(start + WIDE, span.last) - 1]
        if target == span.end or ordered.position[target] > front + SENSING_RANGE + 1:
            continue
        ego = load_as(Body, ordered.bodies, start, WIDE)
        sight = where(lane_numbers(WIDE) < span.last - start, SENSING_RANGE, BLIND)
        own = Crowding(zeros(WIDE), zeros(WIDE), zeros(WIDE))
        for slot in range(start + 1, span.end):
            other = load_as(Body, ordered.bodies, slot, WIDE)
            dx = distance(ego, other)
            if not anywhere(dx < sight):
                break
            term = obstacle_field(pair_of(other, ego, dx), weights.fields.obstacle)
            weight = where((dx < sight) & (ego.entity != other.entity), weights.obstacles, 0)
            own = _added(own, term, weight, -weight)
            store_all(out, slot, _added(load_as(Crowding, out, slot, WIDE), term, weight, weight))
        store_all(out, start, pairwise(operator.add, load_as(Crowding, out, start, WIDE), own))
    for row in range(len(out)):  # What the copies a lap ahead received is their originals'.
        originals, copies = out[row, span.first :], out[row, span.last : span.end]
        for place in range(len(copies)):
            originals[place] += copies[place]


@routine
def sum_obstacle_fields_at(
    ordered: OrderedVehicles, slot: int, weights: Weights, out: np.ndarray
) -> None:
    """The same for one slot alone, with the others in the lanes."""
    x, x_rest, y, vx, vy, length, width, entity = ordered.bodies_by_slot[slot]
    ego = Body(x, x_rest, y, vx, vy, length, width, entity)
    own = Crowding(zeros(WIDE), zeros(WIDE), zeros(WIDE))
    for start, step in ((slot + 1, WIDE), (slot - WIDE, -WIDE)):
        while True:
            other = load_as(Body, ordered.bodies, start, WIDE)
            dx = distance(other, ego)
            in_range = abs(dx) < SENSING_RANGE
            if not anywhere(in_range):
                break
            term = obstacle_field(pair_of(ego, other, dx), weights.fields.obstacle)
            weight = where(in_range & (ego.entity != other.entity), weights.obstacles, 0)
            own, start = _added(own, term, weight, weight), start + step
    store_all(out, slot, (total(own.cost), total(own.by_x), total(own.by_y)))


@routine
def with_members(crowding: Crowding, vehicles: np.ndarray, index: int, rules: Rules) -> Crowding:
    """A vehicle's crowding, with the fields of its entity's other members added."""
    ego, member = vehicles[index], rules.roles[index].next_member
    share = rules.weights.members / 2  # A pair's cost is paid once, half by each.
    while member != index:
        other = vehicles[member]
        dx = shortest(ego.x - other.x, rules.physics)
        if other.on_road and abs(dx) < SENSING_RANGE:
            term = member_field(pair_of(ego, other, dx), rules.weights.fields)
            crowding = _added(crowding, term, share, share)
        member = rules.roles[member].next_member
    return crowding


@routine
def formation_state(vehicles: np.ndarray, index: int, rules: Rules) -> FormationState:
    role, weights = rules.roles[index], rules.weights
    vehicle, guide = vehicles[index], vehicles[role.guide]
    if role.kind == FREE or not guide.on_road:
        return FormationState(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    dx = shortest(guide.x - vehicle.x, rules.physics)
    station = Station(dx, guide.y - vehicle.y, vehicle.vx, guide.vx)
    cost = formation_cost(role, station, weights.platoon, weights.flock)[0].value
    along, across = formation_offset(role, station, weights.platoon, weights.flock)
    return FormationState(1.0, cost, along, across, guide.vx - vehicle.vx, guide.vy - vehicle.vy)


@formula
def _next_wanted(ordered: OrderedVehicles, first: int, end: int, wanted: np.ndarray) -> int:
    for slot in range(first, end):
        if ordered.vehicle[slot] < len(wanted) and wanted[ordered.vehicle[slot]]:
            return slot
    return end


@formula
def _added(crowding: Crowding, term: Term, weight: Real, slope_weight: Real) -> Crowding:
    return Crowding(
        crowding.cost + weight * term.value,
        crowding.by_x + slope_weight * term.along.p,
        crowding.by_y + slope_weight * term.across.p,
    )
