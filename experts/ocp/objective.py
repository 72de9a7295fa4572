"""A plan's cost, and its derivatives by the state at each step."""

from typing import NamedTuple

import numpy as np

from experts.ocp.problem import (
    ACROSS,
    ALONG,
    Model,
    Problem,
    State,
    obstacle_state,
    plan_state,
    set_path_state,
)
from lanefree_gym.jit import LANES, Real, Record, formula, routine
from lanefree_gym.task.cost import Weights, coupling, square
from lanefree_gym.task.field import (
    ZERO,
    Fields,
    Pair,
    Slope,
    Term,
    f32,
    member_field,
    member_reach,
    obstacle_field,
)
from lanefree_gym.task.formation import FREE, Station, formation_cost

SLOPES = np.dtype([("value", "f4", LANES), *((name, "f4", (2, LANES)) for name in Slope._fields)])
"""For `LANES` steps, the sum of the terms that involve other vehicles, with a `Slope` an axis."""


class Iterate(NamedTuple):
    """A plan, and what `evaluate` works out about it."""

    plan: np.ndarray  # (members, horizon, 2) of `POINT`
    paths: np.ndarray  # (members, tiles) of `TILE`: the same states, for vector loops
    slopes: np.ndarray  # (members, tiles) of `SLOPES`


class Pairing(NamedTuple):
    """What stays the same between two vehicles throughout a plan."""

    offset: Real  # from the start of the other's path to the start of the ego's
    lengths: Real
    widths: Real


@routine
def evaluate(problem: Problem, model: Model, iterate: Iterate) -> float:
    """The cost of the iterate's plan. Fills in its paths and slopes."""
    cost = 0.0
    for index in range(len(problem.members)):
        cost += _own_cost(problem.members[index], index, model, iterate)
    for index in range(len(problem.members)):
        cost += _crowding_cost(problem, index, model, iterate)
    for index in range(len(problem.members)):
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
def speed_cost(member: Record, state: State, weights: Weights) -> Term:
    """The terms in the member's own speeds."""
    forward = square(state.vx - member.target_speed, weights.speed)
    sideways = square(state.vy, weights.lateral_speed)
    coupled = coupling(state.vx, state.vy, weights)
    return Term(
        forward[0] + sideways[0] + coupled.value,
        Slope(0.0, forward[1] + coupled.along.v, 0.0, 0.0, forward[2] + coupled.along.vv),
        Slope(0.0, sideways[1] + coupled.across.v, 0.0, 0.0, sideways[2] + coupled.across.vv),
    )


@formula
def pairing(ego: Record, other: Record) -> Pairing:
    return Pairing(
        f32(ego.x - other.x), f32(ego.length + other.length), f32(ego.width + other.width)
    )


@formula
def pair_in_lane(ego: Record, other: Record, lane: int, both: Pairing) -> Pair:
    """The pair at one step of two tiles."""
    return Pair(
        ego.x[lane] - other.x[lane] + both.offset,
        ego.y[lane] - other.y[lane],
        ego.vx[lane] - other.vx[lane],
        ego.vy[lane] - other.vy[lane],
        ego.vx[lane] + other.vx[lane],
        both.lengths,
        both.widths,
    )


@formula
def _own_cost(member: Record, index: int, model: Model, iterate: Iterate) -> float:
    plan, path, cost = iterate.plan, iterate.paths[index], 0.0
    for k in range(model.horizon):
        state = plan_state(plan, index, k)
        ax, ay = plan[index, k, ALONG].control, plan[index, k, ACROSS].control
        along, across = control_cost(member, k, ax, ay, model.weights)
        cost += along[0] + across[0] + speed_cost(member, state, model.weights).value
        set_path_state(path, k, state, member.x)
    for k in range(model.horizon, len(path) * LANES):
        set_path_state(path, k, plan_state(plan, index, model.horizon - 1), member.x)
    return cost


@formula
def _crowding_cost(problem: Problem, index: int, model: Model, iterate: Iterate) -> float:
    member, weights, cost = problem.members[index], model.weights, 0.0
    for tile in range(iterate.paths.shape[1]):
        ego, out = iterate.paths[index, tile], iterate.slopes[index, tile]
        _clear(out)
        for other in range(len(problem.members) if weights.members > 0 else 0):
            if other != index:
                both = pairing(member, problem.members[other])
                _add_member(
                    ego, iterate.paths[other, tile], both, weights.fields, f32(weights.members), out
                )
        cost -= _total(out, model.horizon - tile * LANES) / 2  # Both members count their pair.
        for obstacle in problem.obstacles:
            path, both = problem.paths[obstacle.vehicle, tile], pairing(member, obstacle)
            if obstacle.fellow:
                _add_member(ego, path, both, weights.fields, f32(weights.members), out)
            else:
                add_obstacle(ego, path, both, weights.fields, f32(weights.obstacles), out)
        cost += _total(out, model.horizon - tile * LANES)
    return cost


@routine
def add_obstacle(
    ego: Record, other: Record, both: Pairing, fields: Fields, weight: Real, out: Record
) -> None:
    """Nearly all of the planner's arithmetic is this loop, so it must vectorise."""
    for lane in range(LANES):
        term = obstacle_field(pair_in_lane(ego, other, lane, both), fields.obstacle)
        _add(term, weight, out, lane)


@formula
def _add_member(
    ego: Record, other: Record, both: Pairing, fields: Fields, weight: Real, out: Record
) -> None:
    first, last = pair_in_lane(ego, other, 0, both), pair_in_lane(ego, other, LANES - 1, both)
    reach = max(member_reach(first, fields), member_reach(last, fields))
    if min(first.dx, last.dx) < reach and max(first.dx, last.dx) > -reach:
        _add_near_member(ego, other, both, fields, weight, out)


@routine
def _add_near_member(
    ego: Record, other: Record, both: Pairing, fields: Fields, weight: Real, out: Record
) -> None:
    for lane in range(LANES):
        _add(member_field(pair_in_lane(ego, other, lane, both), fields), weight, out, lane)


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
        _add(by_ego, 1.0, iterate.slopes[index, k // LANES], k % LANES)
        if outsider < 0:
            _add(by_guide, 1.0, iterate.slopes[member.guide, k // LANES], k % LANES)
    return cost


@formula
def _add(term: Term, weight: Real, out: Record, lane: int) -> None:
    out.value[lane] += weight * term.value
    _add_slope(term.along, weight, out, ALONG, lane)
    _add_slope(term.across, weight, out, ACROSS, lane)


@formula
def _add_slope(slope: Slope, weight: Real, out: Record, axis: int, lane: int) -> None:
    out.p[axis, lane] += weight * slope.p
    out.v[axis, lane] += weight * slope.v
    out.pp[axis, lane] += weight * slope.pp
    out.pv[axis, lane] += weight * slope.pv
    out.vv[axis, lane] += weight * slope.vv


@formula
def _clear(out: Record) -> None:
    for lane in range(LANES):
        out.value[lane] = ZERO
        for axis in range(2):
            out.p[axis, lane] = out.v[axis, lane] = ZERO
            out.pp[axis, lane] = out.pv[axis, lane] = out.vv[axis, lane] = ZERO


@formula
def _total(slopes: Record, steps: int) -> float:
    total = 0.0
    for lane in range(min(steps, LANES)):
        total += slopes.value[lane]
    return total
