"""Solving and differentiating one problem from Python."""

from typing import NamedTuple

import numpy as np

from experts.ocp.fda import Solution, Solver, Workspace, empty_workspace, solve
from experts.ocp.objective import evaluate
from experts.ocp.problem import Model, Problem
from experts.ocp.sweeps import POLAK_RIBIERE, roll_out, sweep_back
from lanefree_gym.jit import hot_kernel, kernel


class Result(NamedTuple):
    cost: float
    iterations: int
    plan: np.ndarray
    """(members, horizon, 2) of `POINT`, with x counted from the problem's origin."""


def solve_problem(
    problem: Problem, model: Model, solver: Solver, guess: np.ndarray | float = 0.0
) -> Result:
    """Solve from the controls `guess` (members, horizon, 2), by default no acceleration."""
    work = _workspace(problem, model, guess)
    return Result(*solve_in(problem, model, solver, work), work.best.plan)


def reduced_gradient(
    problem: Problem, model: Model, controls: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The cost, its gradient by the controls, and which of them are held on a bound."""
    work = _workspace(problem, model, controls)
    return _differentiate(problem, model, work), work.moves["gradient"], work.moves["held"]


@hot_kernel
def solve_in(problem: Problem, model: Model, solver: Solver, work: Workspace) -> Solution:
    return solve(problem, model, solver, work)


@kernel
def _differentiate(problem: Problem, model: Model, work: Workspace) -> float:
    roll_out(problem, model, work.best.plan, work.moves, 0.0, work.best.plan)
    cost = evaluate(problem, model, work.best)
    sweep_back(problem, model, work.best, POLAK_RIBIERE, work.moves)
    return cost


def _workspace(problem: Problem, model: Model, controls: np.ndarray | float) -> Workspace:
    work = empty_workspace(len(problem.members), model.horizon)
    work.best.plan["control"] = controls
    return work
