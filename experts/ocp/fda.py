"""The feasible direction algorithm. It can stop at any iteration, with a plan inside its bounds."""

from typing import NamedTuple

import numpy as np

from experts.ocp.constraints import bounds
from experts.ocp.objective import SLOPES, Iterate, evaluate
from experts.ocp.problem import POINT, TILE, Model, Problem, plan_state, tile_count, tile_states
from experts.ocp.sweeps import (
    DIRECTIONS,
    MOVE,
    POLAK_RIBIERE,
    RICCATI,
    RPROP,
    roll_out,
    sweep_back,
)
from lanefree_gym.jit import constants_of, formula, routine
from lanefree_gym.scenarios.settings import Expert
from lanefree_gym.sim.dynamics import clip
from lanefree_gym.simd.memory import store

_TRIALS = 12  # in one line search
_RPROP_FIRST, _RPROP_SMALLEST, _RPROP_LARGEST = 1e-3, 1e-9, 0.05  # Steps in the unit box.
_RPROP_GROWTH, _RPROP_DECAY = 1.2, 0.5


class Solver(NamedTuple):
    direction: int
    tolerance: float
    max_iterations: int


class Workspace(NamedTuple):
    """The solver's memory. `best.plan` holds the first guess going in, and the solution after."""

    best: Iterate
    trial: Iterate
    moves: np.ndarray  # (members, horizon, 2) of `MOVE`


class Solution(NamedTuple):
    cost: float
    iterations: int


def solver_of(expert: Expert) -> Solver:
    return constants_of(Solver, expert, direction=DIRECTIONS[expert.direction])


def empty_workspace(members: int, horizon: int) -> Workspace:
    points, tiles = (members, horizon, 2), (members, tile_count(horizon))
    best, trial = (
        Iterate(np.zeros(points, POINT), np.zeros(tiles, TILE), np.zeros(tiles, SLOPES))
        for _ in range(2)
    )
    return Workspace(best, trial, np.zeros(points, MOVE))


@routine
def solve(problem: Problem, model: Model, solver: Solver, work: Workspace) -> Solution:
    """Improve the controls in `work.best.plan`. The result is never worse, nor ever non-finite."""
    roll_out(problem, model, work.best.plan, work.moves, 0.0, work.best.plan)
    cost = evaluate(problem, model, work.best)
    if solver.direction == RPROP:
        return _resilient_steps(problem, model, solver, work, cost)
    return _line_searches(problem, model, solver, work, cost)


@routine
def copy_iterate(source: Iterate, target: Iterate, members: int) -> None:
    """Copy a plan and its paths. Assigning whole records would take seconds to compile."""
    for index in range(members):
        for tile in range(source.paths.shape[1]):
            old, new = source.paths[index, tile], target.paths[index, tile]
            x, y, vx, vy = tile_states(old)
            for row, states in ((new.x, x), (new.y, y), (new.vx, vx), (new.vy, vy)):
                store(row, 0, states)
        for k in range(source.plan.shape[1]):
            for axis in range(2):
                old, new = source.plan[index, k, axis], target.plan[index, k, axis]
                new.position, new.speed, new.control = old.position, old.speed, old.control


@formula
def _line_searches(
    problem: Problem, model: Model, solver: Solver, work: Workspace, cost: float
) -> Solution:
    # Riccati sweeps leave out how members pull on each other; conjugate steps make up for it.
    conjugate = solver.direction == POLAK_RIBIERE or len(problem.members) > 1
    current, trial, swapped = work.best, work.trial, False
    length, last_norm, iterations = 1.0, np.inf, 0
    while iterations < solver.max_iterations:
        if not sweep_back(problem, model, current, solver.direction, work.moves) > solver.tolerance:
            break
        iterations += 1
        slope, norm = _aim(work.moves[: len(problem.members)], last_norm)
        if solver.direction == RICCATI and not conjugate:
            length = 1.0
        search = Workspace(current, trial, work.moves)
        length, lower = _search(problem, model, search, _Line(cost, slope, length), conjugate)
        if lower < cost:
            current, trial, swapped = trial, current, not swapped
            cost, last_norm = lower, norm if conjugate else np.inf
        elif last_norm < np.inf:  # Forget the earlier directions, and try once more.
            length, last_norm = 1.0, np.inf
        else:
            break
    if swapped:
        copy_iterate(current, work.best, len(problem.members))
    return Solution(cost, iterations)


@routine
def _aim(moves: np.ndarray, last_norm: float) -> tuple[float, float]:
    """Set each step to the descent plus Polak and Ribière's share of the last step.

    Returns the cost's slope along the steps, and the gradient's squared norm.
    """
    norm = change = carried = 0.0
    for move in moves.flat:
        norm -= move.descent * move.gradient
        if last_norm < np.inf and not move.held:
            change -= move.descent * (move.gradient - move.last_gradient)
            carried += move.step * move.gradient
    share = change / last_norm
    if not (share > 0 and share * carried < norm / 2):  # It would not lead downhill.
        share = carried = 0.0
    for move in moves.flat:
        move.step = move.descent if move.held or share == 0 else move.descent + share * move.step
    return share * carried - norm, norm


class _Line(NamedTuple):
    cost: float  # where the line starts
    slope: float
    length: float  # the first to try


@formula
def _search(
    problem: Problem, model: Model, work: Workspace, line: _Line, refine: bool
) -> tuple[float, float]:
    """A step length and its cost, with that plan in `work.trial`. It fits parabolas to its trials.

    With `refine`, a trial that lowers the cost but is far from its parabola's foot is tried again.
    """
    length, best_length, best = line.length, 0.0, line.cost
    for trial in range(_TRIALS):
        roll_out(problem, model, work.best.plan, work.moves, length, work.trial.plan)
        cost = evaluate(problem, model, work.trial)
        bend = cost - line.cost - line.slope * length
        foot = clip(-line.slope * length / (2 * bend), 0.1, 4.0) if bend > 0 else 4.0
        if length == best_length:
            break
        if cost < best:
            if not refine or 0.7 < foot < 1.5 or trial >= _TRIALS - 2:
                return length, cost
            best_length, best, length = length, cost, length * foot
        elif best_length > 0:
            length = best_length
        else:
            length *= min(foot, 0.5 / (trial + 1)) if np.isfinite(cost) else 0.1
    return best_length, best


@routine
def _resilient_steps(
    problem: Problem, model: Model, solver: Solver, work: Workspace, cost: float
) -> Solution:
    """RPROP: points of the unit box step against their gradients' signs. It keeps the best plan."""
    members = len(problem.members)
    _enter_unit_box(problem, model, work)
    for iteration in range(solver.max_iterations + 1):  # noqa: B007
        roll_out(problem, model, work.best.plan, work.moves, np.inf, work.trial.plan)
        trial_cost = evaluate(problem, model, work.trial)
        if trial_cost < cost:
            cost = trial_cost
            copy_iterate(work.trial, work.best, members)
        if (
            not sweep_back(problem, model, work.trial, solver.direction, work.moves)
            > solver.tolerance
        ):
            break
        for move in work.moves[:members].flat:
            agreement = move.gradient * move.last_gradient
            if agreement < 0:
                move.step, move.gradient = max(move.step * _RPROP_DECAY, _RPROP_SMALLEST), 0.0
            elif agreement > 0 and not move.held:
                move.step = min(move.step * _RPROP_GROWTH, _RPROP_LARGEST)
            move.share = clip(move.share - np.sign(move.gradient) * move.step, 0.0, 1.0)
    return Solution(cost, iteration)


@formula
def _enter_unit_box(problem: Problem, model: Model, work: Workspace) -> None:
    for index in range(len(problem.members)):
        for k in range(model.horizon):
            state = plan_state(work.best.plan, index, k)
            limits = bounds(problem, problem.members[index], k, state, model)
            for axis in range(2):
                lowest, highest = limits[axis][0].value, limits[axis][1].value
                control, move = work.best.plan[index, k, axis].control, work.moves[index, k, axis]
                move.share = (control - lowest) / (highest - lowest) if highest > lowest else 0.0
                move.step, move.gradient = _RPROP_FIRST, 0.0
