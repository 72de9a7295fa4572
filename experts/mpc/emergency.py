"""Checking a plan for collisions, and what to do about one."""

from typing import NamedTuple

import numpy as np

from experts.mpc.state import Scratch, Setup
from experts.mpc.zone import lift_restrictions
from experts.ocp.fda import Solver, copy_iterate, solve
from experts.ocp.objective import Iterate, Pairing, pair_in_tile, pairing
from experts.ocp.problem import (
    ACROSS,
    ALONG,
    NONE,
    TILE_STEPS,
    Problem,
    obstacle_state,
    tile_states,
)
from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import (
    Corridor,
    Physics,
    approach_bound,
    clip,
    integrate,
    lateral_bounds,
)
from lanefree_gym.simd.arithmetic import Real, anywhere, total, where
from lanefree_gym.simd.memory import lane_numbers
from lanefree_gym.task.field import Pair


class _Escape(NamedTuple):
    """A manoeuvre that the last resort starts from. The bounds clip it."""

    ax: float
    shift: float  # m to the left: it steers there, and straightens up
    duration: float  # s for which it holds ax


_ESCAPES = tuple(
    _Escape(*map(float, escape))
    for escape in [
        (0, 0, 3), (0, -0.4, 3), (0, 0.4, 3), (0, -2.5, 3), (0, 2.5, 3),
        (-1, 0, 3), (-2, 0, 3), (-10, 0, 3), (-10, -2.5, 3), (-10, 2.5, 3), (-10, 0, 1000),
        (10, 0, 1000), (10, -2.5, 3), (10, 2.5, 3),
    ]
)  # fmt: skip

# Danger is weighed against cost. If it alone decided, a graze many seconds away would be answered
# by full braking, and that in turn by full braking of everyone behind.
_DANGER_COST = 500.0  # times the obstacles' weight
_GRAZE = 0.02  # m. Further into the margin than this, an overlap counts by its cube.
# Beyond this, it only counts by its depth, or a crash now would beat a deeper one seconds away.
_CRASH = 0.15  # m
_SOON = 0.25  # s. An overlap this far off counts half.
_BUMP = 2.0  # m/s. An overlap at this closing speed counts double.


@routine
def restrict(problem: Problem, iterate: Iterate, setup: Setup) -> bool:
    """Apply the paper's two collision checks, and tighten the bounds of each member that fails.

    Returns whether the plan is an emergency.
    """
    margin, emergency = setup.tuning.margin, False
    for index in range(len(problem.members)):
        member, path = problem.members[index], iterate.paths[index]
        time_gap = setup.model.weights.fields.obstacle.time_gap / 2
        for place in range(len(problem.obstacles)):
            obstacle = problem.obstacles[place]
            other, both = problem.paths[obstacle.vehicle], pairing(member, obstacle)
            if not _overlap(path, other, both, max(time_gap * member.vx, margin), setup):
                continue
            touches = _overlap(path, other, both, margin, setup) > 0
            if touches and abs(both.offset) < both.lengths / 2 + margin:
                _confine(member, setup.tuning.corridor)
            elif obstacle.x > member.x:
                if member.follows == NONE or obstacle.x < problem.obstacles[member.follows].x:
                    member.follows = place
            elif not touches or not _threat(problem, member, path, obstacle, setup):
                continue
            member.endangered = True
        for place in range(index):
            fellow = problem.members[place]
            if _overlap(path, iterate.paths[place], pairing(member, fellow), margin, setup):
                member.endangered = fellow.endangered = True
    for member in problem.members:
        if member.endangered:
            member.braking, emergency = setup.model.physics.emergency_braking, True
    return emergency


@routine
def evade(problem: Problem, setup: Setup, scratch: Scratch) -> tuple[int, bool]:
    """Solve again under the tighter bounds; if that still collides, look for any way out.

    Leaves the safest plan in `scratch.work.best`. Returns the iterations, and whether it is unsafe.
    """
    model, work, members = setup.model, scratch.work, len(problem.members)
    cost, iterations = solve(problem, model, setup.solver, work)
    danger = _danger(problem, work.best, setup)
    if danger == 0:
        return iterations, False

    price = _DANGER_COST * max(model.weights.obstacles, 1.0)
    lowest, unsafe = cost + price * danger, True
    copy_iterate(work.best, scratch.safest, members)
    for member in problem.members:
        lift_restrictions(member, setup)
    for escape in _ESCAPES:
        _start_escape(problem, escape, scratch, setup)
        for most in (0, setup.solver.max_iterations):  # As it is, and then optimised.
            solution = solve(problem, model, Solver(*setup.solver[:2], most), work)
            iterations += solution.iterations
            danger = _danger(problem, work.best, setup)
            if solution.cost + price * danger < lowest:
                lowest, unsafe = solution.cost + price * danger, danger > 0
                copy_iterate(work.best, scratch.safest, members)
    copy_iterate(scratch.safest, work.best, members)
    return iterations, unsafe


@routine
def _threat(
    problem: Problem, member: Record, path: np.ndarray, obstacle: Record, setup: Setup
) -> float:
    """How badly a member's path collides with an obstacle that does what it can to give way."""
    other, both = problem.paths[obstacle.vehicle], pairing(member, obstacle)
    if not _will_yield(problem, member, obstacle, setup):
        return _overlap(path, other, both, setup.tuning.margin, setup)
    speed, threat = obstacle_state(problem, obstacle, 0).vx, 0.0
    for tile in range(len(path)):
        pair, planned = pair_in_tile(path[tile], other[tile], both), tile_states(other[tile])
        x, vx = _braking_late(speed, tile, setup.model.physics)
        dx = pair.dx + max(planned.x - x, 0)
        dvx = pair.dvx + where(planned.x > x, planned.vx - vx, 0)
        threat += _graded(Pair(dx, pair.dy, dvx, *pair[3:]), tile, setup.tuning.margin, setup)
    return threat


@formula
def _braking_late(speed: float, tile: int, physics: Physics) -> tuple[Real, Real]:
    """A tile's x and vx under full braking from the next step on, as its turn may be past."""
    time = (lane_numbers(TILE_STEPS) + tile * TILE_STEPS) * physics.time_step
    late, braking = min(time, physics.time_step), physics.emergency_braking
    return integrate(speed * late, speed, -braking, min(time - late, speed / braking))


@formula
def _will_yield(problem: Problem, member: Record, obstacle: Record, setup: Setup) -> bool:
    """Whether an obstacle is behind, will replan, and can stay behind with ordinary braking."""
    closing = max(obstacle_state(problem, obstacle, 0).vx - member.vx, 0.0)
    gap = member.x - obstacle.x - (member.length + obstacle.length) / 2 - setup.tuning.margin
    return obstacle.yields and gap > closing**2 / (2 * setup.tuning.braking)


@formula
def _confine(member: Record, corridor: float) -> None:
    member.right = max(member.right, member.y - corridor)
    member.left = min(member.left, member.y + corridor)


@formula
def _start_escape(problem: Problem, escape: _Escape, scratch: Scratch, setup: Setup) -> None:
    """Endangered members take the escape, those in front more mildly, so that fellows part."""
    plan, model, time_step = scratch.work.best.plan, setup.model, setup.model.physics.time_step
    copy_iterate(scratch.safest, scratch.work.best, len(problem.members))
    for index in range(len(problem.members)):
        member = problem.members[index]
        if member.endangered:
            share = 1.0
            for fellow in problem.members:
                if fellow.endangered and fellow.x < member.x:
                    share /= 4
            goal = member.y + share * escape.shift
            y, vy, corridor = member.y, member.vy, Corridor(member.right, member.left)
            for k in range(model.horizon):
                wanted = approach_bound(goal - y, vy, model.following_gains)
                right, left = lateral_bounds(y, vy, corridor, model.physics.lateral_gains)
                ax = share * escape.ax if k * time_step < escape.duration else 0.0
                ay = clip(wanted.value, right.value, left.value)
                plan[index, k, ALONG].control, plan[index, k, ACROSS].control = ax, ay
                y, vy = integrate(y, vy, ay, time_step)


@routine
def _danger(problem: Problem, iterate: Iterate, setup: Setup) -> float:
    """How badly a plan collides with what cannot get out of its way. Zero if it doesn't."""
    margin, danger = setup.tuning.margin, 0.0
    for index in range(len(problem.members)):
        member, path = problem.members[index], iterate.paths[index]
        for obstacle in problem.obstacles:
            danger += _threat(problem, member, path, obstacle, setup)
        for place in range(index):
            both = pairing(member, problem.members[place])
            danger += _overlap(path, iterate.paths[place], both, margin, setup)
    return danger


@formula
def _overlap(ego: np.ndarray, other: np.ndarray, both: Pairing, gap: float, setup: Setup) -> float:
    """How deep two paths overlap on both axes within the same step, summed over the steps.

    The vehicles are taken to be longer by `gap` and wider by the margin. Sooner counts for more,
    and so does faster: a pair that closes quickly overlaps for few steps, however hard it hits.
    """
    overlap = 0.0
    for tile in range(len(ego)):
        overlap += _graded(pair_in_tile(ego[tile], other[tile], both), tile, gap, setup)
    return overlap


@formula
def _graded(pair: Pair, tile: int, gap: float, setup: Setup) -> float:
    """One tile's part of `_overlap`."""
    time_step = setup.model.physics.time_step
    along = pair.lengths / 2 + gap - _closest(pair.dx, time_step * pair.dvx)
    if not anywhere(along > 0):
        return 0.0
    across = pair.widths / 2 + setup.tuning.margin - _closest(pair.dy, time_step * pair.dvy)
    depth, k = min(along, across), lane_numbers(TILE_STEPS) + tile * TILE_STEPS
    if not anywhere(depth > 0):
        return 0.0
    grazes, delay, impact = min(depth, _CRASH) / _GRAZE, k * (time_step / _SOON), pair.dvx / _BUMP
    graded = depth * (1 + grazes * grazes) * (1 + impact * impact) / (1 + delay * delay)
    return total(where((depth > 0) & (k < setup.model.horizon), graded, 0))


@formula
def _closest(offset: Real, travel: Real) -> Real:
    """The least distance on one axis while the offset changes by `travel`. Below 0, it passes."""
    return abs(offset + travel / 2) - abs(travel / 2)
