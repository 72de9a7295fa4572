"""Checking a plan for collisions, and what to do about one."""

from typing import NamedTuple

import numpy as np

from experts.mpc.state import Desk, Setup
from experts.mpc.zone import lift_restrictions
from experts.ocp.fda import Solver, copy_iterate, solve
from experts.ocp.objective import Iterate, Pairing, pair_in_tile, pairing
from experts.ocp.problem import ACROSS, ALONG, NONE, TILE_STEPS, Problem, obstacle_state
from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.simd.arithmetic import Real, anywhere, total, where
from lanefree_gym.simd.memory import lane_numbers


class _Escape(NamedTuple):
    """A manoeuvre that the last resort starts from. The bounds clip it."""

    ax: float
    ay: float  # It steers this way, and then for as long the other.
    duration: float  # s


_ESCAPES = tuple(
    _Escape(*map(float, escape))
    for escape in [
        (0, 0, 3), (0, -0.2, 3), (0, 0.2, 3), (0, -1, 3), (0, 1, 3),
        (-1, 0, 3), (-2, 0, 3), (-10, 0, 3), (-10, -1, 3), (-10, 1, 3), (-10, 0, 1000),
        (10, 0, 1000), (10, -1, 3), (10, 1, 3),
    ]
)  # fmt: skip

# Danger is weighed against cost. If it alone decided, a graze many seconds away would be answered
# by full braking, and that in turn by full braking of everyone behind.
_DANGER_COST = 500.0  # times the obstacles' weight
_GRAZE = 0.02  # m. Further into the margin than this, an overlap counts by its cube.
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
            elif not touches or _will_yield(problem, member, obstacle, setup):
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
def evade(problem: Problem, setup: Setup, desk: Desk) -> tuple[int, bool]:
    """Solve again under the tighter bounds; if that still collides, look for any way out.

    Leaves the safest plan in `desk.work.best`. Returns the iterations, and whether it is unsafe.
    """
    model, work, members = setup.model, desk.work, len(problem.members)
    cost, iterations = solve(problem, model, setup.solver, work)
    danger = _danger(problem, work.best, setup)
    if danger == 0:
        return iterations, False

    price = _DANGER_COST * max(model.weights.obstacles, 1.0)
    lowest, unsafe = cost + price * danger, True
    copy_iterate(work.best, desk.safest, members)
    for member in problem.members:
        lift_restrictions(member, setup)
    for escape in _ESCAPES:
        _start_escape(problem, escape, desk, setup)
        for most in (0, setup.solver.max_iterations):  # As it is, and then optimised.
            solution = solve(problem, model, Solver(*setup.solver[:2], most), work)
            iterations += solution.iterations
            danger = _danger(problem, work.best, setup)
            if solution.cost + price * danger < lowest:
                lowest, unsafe = solution.cost + price * danger, danger > 0
                copy_iterate(work.best, desk.safest, members)
    copy_iterate(desk.safest, work.best, members)
    return iterations, unsafe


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
def _start_escape(problem: Problem, escape: _Escape, desk: Desk, setup: Setup) -> None:
    """Endangered members take the escape, those in front more mildly, so that fellows part."""
    plan, time_step = desk.work.best.plan, setup.model.physics.time_step
    copy_iterate(desk.safest, desk.work.best, len(problem.members))
    for index in range(len(problem.members)):
        member = problem.members[index]
        if member.endangered:
            share = 1.0
            for fellow in problem.members:
                if fellow.endangered and fellow.x < member.x:
                    share /= 4
            for k in range(setup.model.horizon):
                progress = k * time_step / escape.duration
                strength = share if progress < 1 else 0.0
                plan[index, k, ALONG].control = strength * escape.ax
                plan[index, k, ACROSS].control = np.sign(0.499 - progress) * strength * escape.ay


@routine
def _danger(problem: Problem, iterate: Iterate, setup: Setup) -> float:
    """How badly a plan collides with what won't get out of its way. Zero if it doesn't."""
    margin, danger = setup.tuning.margin, 0.0
    for index in range(len(problem.members)):
        member, path = problem.members[index], iterate.paths[index]
        for obstacle in problem.obstacles:
            if not _will_yield(problem, member, obstacle, setup):
                both = pairing(member, obstacle)
                danger += _overlap(path, problem.paths[obstacle.vehicle], both, margin, setup)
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
    length, width = both.lengths / 2 + gap, both.widths / 2 + setup.tuning.margin
    time_step, overlap = setup.model.physics.time_step, 0.0
    for tile in range(len(ego)):
        pair = pair_in_tile(ego[tile], other[tile], both)
        depth = min(
            length - _closest(pair.dx, time_step * pair.dvx),
            width - _closest(pair.dy, time_step * pair.dvy),
        )
        if anywhere(depth > 0):
            k = lane_numbers(TILE_STEPS) + tile * TILE_STEPS
            delay, impact = k * (time_step / _SOON), pair.dvx / _BUMP
            graded = depth * (1 + depth * depth / _GRAZE**2) * (1 + impact * impact)
            graded /= delay * delay + 1
            overlap += total(where((depth > 0) & (k < setup.model.horizon), graded, 0))
    return overlap


@formula
def _closest(offset: Real, travel: Real) -> Real:
    """The least distance on one axis while the offset changes by `travel`. Below 0, it passes."""
    return abs(offset + travel / 2) - abs(travel / 2)
