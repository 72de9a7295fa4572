"""A plan's cost, and its derivatives by the state at each step."""

from typing import NamedTuple

import numpy as np

from experts.guide import straying
from experts.ocp.problem import (
    ACROSS,
    ALONG,
    TILE_STEPS,
    Model,
    Problem,
    State,
    obstacle_state,
    plan_state,
    set_path_state,
    tile_and_lane,
    tile_states,
)
from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.simd.arithmetic import Vector, anywhere, total, where
from lanefree_gym.simd.memory import lane_numbers, load_as, store_all, zeros
from lanefree_gym.task.cost import Weights, coupling, square
from lanefree_gym.task.field import (
    Pair,
    Shape,
    Slope,
    Term,
    member_field,
    member_reach,
    obstacle_field,
)
from lanefree_gym.task.formation import FREE, Station, formation_cost

SLOPES = np.dtype([(axis, "f4", (len(Slope._fields), TILE_STEPS)) for axis in ("along", "across")])
"""For a tile's steps, each axis' `Slope` of all the terms in the states."""


class Iterate(NamedTuple):
    """A plan, and what `evaluate` works out about it."""

    plan: np.ndarray  # (members, horizon, 2) of `POINT`
    paths: np.ndarray  # (members, tiles) of `TILE`: the same states, to load as vectors
    slopes: np.ndarray  # (members, tiles) of `SLOPES`


class Pairing(NamedTuple):
    """What stays the same between two vehicles throughout a plan."""

    offset: float  # from the start of the other's path to the start of the ego's
    lengths: float
    widths: float


@routine
def evaluate(problem: Problem, model: Model, iterate: Iterate) -> float:
    """The cost of the iterate's plan. Fills in its paths and slopes."""
    cost = 0.0
    for index in range(len(problem.members)):
        cost += _effort(problem.members[index], index, model, iterate)
    for index in range(len(problem.members)):
        cost += _state_cost(problem, index, model, iterate)
    for index in range(len(problem.members)):
        if not model.roadway.uniform:
            cost += _guide_cost(problem.members[index], index, model, iterate)
        if problem.members[index].kind != FREE:
            cost += _formation_cost(problem, index, model, iterate)
    return cost


@formula
def control_cost(member: Record, k: int, ax: float, ay: float, weights: Weights) -> tuple:
    """For each axis, the control's cost with its first and second derivatives."""
    effort = square(ax, weights.acceleration)
    jump = square(ax - member.last_ax, weights.smoothness if k == 0 else 0.0)
    along = effort[0] + jump[0], effort[1] + jump[1], effort[2] + jump[2]
    return along, square(ay, weights.lateral_acceleration)


@formula
def pairing(ego: Record, other: Record) -> Pairing:
    return Pairing(ego.x - other.x, ego.length + other.length, ego.width + other.width)


@formula
def pair_in_tile(ego: Record, other: Record, both: Pairing) -> Pair:
    """The pair at every step of two tiles, as vectors."""
    a, b = tile_states(ego), tile_states(other)
    dx = a.x - b.x + both.offset
    return Pair(dx, a.y - b.y, a.vx - b.vx, a.vy - b.vy, a.vx + b.vx, both.lengths, both.widths)


@formula
def _effort(member: Record, index: int, model: Model, iterate: Iterate) -> float:
    """The cost of the member's controls. Lays its states out as a path."""
    plan, path, cost = iterate.plan, iterate.paths[index], 0.0
    for k in range(model.horizon):
        ax, ay = plan[index, k, ALONG].control, plan[index, k, ACROSS].control
        along, across = control_cost(member, k, ax, ay, model.weights)
        cost += along[0] + across[0]
        set_path_state(path, k, plan_state(plan, index, k), member.x)
    for k in range(model.horizon, len(path) * TILE_STEPS):
        set_path_state(path, k, plan_state(plan, index, model.horizon - 1), member.x)
    return cost


@formula
def _state_cost(problem: Problem, index: int, model: Model, iterate: Iterate) -> float:
    """The terms that are worked out a tile at a time."""
    member, weights, cost = problem.members[index], model.weights, 0.0
    has_fellows = len(problem.members) > 1
    for obstacle in problem.obstacles:
        has_fellows |= obstacle.fellow
    for tile in range(iterate.paths.shape[1]):
        ego, out = iterate.paths[index, tile], iterate.slopes[index, tile]
        value = _obstacle_fields(problem, member, ego, tile, weights, out)
        value += _add_term(_driving_cost(member, tile_states(ego), weights), 1.0, out)
        if has_fellows and weights.members > 0:
            value += _member_fields(problem, index, tile, weights, iterate)
        cost += total(where(lane_numbers(TILE_STEPS) < model.horizon - tile * TILE_STEPS, value, 0))
    return cost


@formula
def _driving_cost(member: Record, state: State, weights: Weights) -> Term:
    forward = square(state.vx - member.target_speed, weights.speed * (1 + member.matching))
    sideways = square(state.vy, weights.lateral_speed)
    coupled = coupling(state.vx, state.vy, weights)
    outside = min(state.y - member.passage_right, 0.0) + max(state.y - member.passage_left, 0.0)
    astray = square(outside, where(outside != 0, member.detour, 0.0))
    return Term(
        forward[0] + sideways[0] + coupled.value + astray[0],
        Slope(0.0, forward[1] + coupled.along.v, 0.0, 0.0, forward[2] + coupled.along.vv),
        Slope(
            astray[1],
            sideways[1] + coupled.across.v,
            astray[2],
            0.0,
            sideways[2] + coupled.across.vv,
        ),
    )


@routine
def _obstacle_fields(
    problem: Problem, member: Record, ego: Record, tile: int, weights: Weights, out: Record
) -> Vector:
    """Their cost at each step of a tile, with its slopes in `out`. The MPC's hottest loop."""
    zero = zeros(TILE_STEPS)
    flat = Slope(zero, zero, zero, zero, zero)
    value, along, across = zero, flat, flat
    length_scale, width_scale, time_gap, lateral_time_gap, smoothing = weights.fields.obstacle
    width_scale, time_gap = member.field_width * width_scale, member.field_gap * time_gap
    shape = Shape(length_scale, width_scale, time_gap, lateral_time_gap, smoothing)
    for obstacle in problem.obstacles:
        if not obstacle.fellow:
            path, both = problem.paths[obstacle.vehicle, tile], pairing(member, obstacle)
            term = obstacle_field(pair_in_tile(ego, path, both), shape)
            value += term.value
            along, across = _added(along, term.along, 1.0), _added(across, term.across, 1.0)
    store_all(out.along, 0, _added(flat, along, weights.obstacles))
    store_all(out.across, 0, _added(flat, across, weights.obstacles))
    return weights.obstacles * value


@routine
def _member_fields(
    problem: Problem, index: int, tile: int, weights: Weights, iterate: Iterate
) -> Vector:
    """Their cost at each step of a tile. Their slopes are added to the member's."""
    member, value = problem.members[index], zeros(TILE_STEPS)
    ego, out = iterate.paths[index, tile], iterate.slopes[index, tile]
    for other in range(len(problem.members)):
        if other != index:  # Both members count their pair.
            path, both = iterate.paths[other, tile], pairing(member, problem.members[other])
            value += 0.5 * _add_member(pair_in_tile(ego, path, both), weights, out)
    for obstacle in problem.obstacles:
        if obstacle.fellow:
            path, both = problem.paths[obstacle.vehicle, tile], pairing(member, obstacle)
            value += _add_member(pair_in_tile(ego, path, both), weights, out)
    return value


@formula
def _add_member(pair: Pair, weights: Weights, out: Record) -> Vector:
    if not anywhere(abs(pair.dx) < member_reach(pair, weights.fields)):
        return zeros(TILE_STEPS)
    return _add_term(member_field(pair, weights.fields), weights.members, out)


@routine
def _guide_cost(member: Record, index: int, model: Model, iterate: Iterate) -> float:
    """A square in the distance outside the guide's lines, and a straight line once steep."""
    guide, cost = model.guide, 0.0
    for k in range(model.horizon):
        x, y, _, _ = plan_state(iterate.plan, index, k)
        outside, by_x = straying(guide, member.route, member.origin + x, y, member.width)
        if outside != 0:
            value, first, second = square(outside, guide.weight)
            if abs(first) > guide.push:
                value = guide.push * (abs(outside) - guide.push / (4 * guide.weight))
                first, second = np.copysign(guide.push, outside), guide.push / abs(outside)
            along = Slope(first * by_x, 0.0, second * by_x * by_x, 0.0, 0.0)
            across = Slope(first, 0.0, second, 0.0, 0.0)
            _add_step(Term(value, along, across), iterate.slopes[index], k)
            cost += value
    return cost


@routine
def _formation_cost(problem: Problem, index: int, model: Model, iterate: Iterate) -> float:
    member, weights, cost = problem.members[index], model.weights, 0.0
    outsider = member.guide - len(problem.members)
    for k in range(model.horizon):
        ego = plan_state(iterate.plan, index, k)
        if outsider < 0:
            guide = plan_state(iterate.plan, member.guide, k)
        else:
            guide = obstacle_state(problem, problem.obstacles[outsider], k)
        station = Station(guide.x - ego.x, guide.y - ego.y, ego.vx, guide.vx)
        by_ego, by_guide = formation_cost(member, station, weights.platoon, weights.flock)
        cost += by_ego.value
        _add_step(by_ego, iterate.slopes[index], k)
        if outsider < 0:
            _add_step(by_guide, iterate.slopes[member.guide], k)
    return cost


@formula
def _added(sums: Slope, slope: Slope, weight: float) -> Slope:
    return Slope(
        sums.p + weight * slope.p,
        sums.v + weight * slope.v,
        sums.pp + weight * slope.pp,
        sums.pv + weight * slope.pv,
        sums.vv + weight * slope.vv,
    )


@formula
def _add_term(term: Term, weight: float, out: Record) -> Vector:
    """Add a term's weighted slopes to a tile's, and return its weighted value."""
    store_all(out.along, 0, _added(load_as(Slope, out.along, 0, TILE_STEPS), term.along, weight))
    store_all(out.across, 0, _added(load_as(Slope, out.across, 0, TILE_STEPS), term.across, weight))
    return weight * term.value


@formula
def _add_step(term: Term, slopes: np.ndarray, k: int) -> None:
    tile, lane = tile_and_lane(k)
    out = slopes[tile]
    for row in range(len(term.along)):
        out.along[row, lane] += term.along[row]
        out.across[row, lane] += term.across[row]
