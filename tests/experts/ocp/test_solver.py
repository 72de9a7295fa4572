import numpy as np
import pytest

from experts.ocp.fda import Solver
from experts.ocp.solving import solve_problem
from experts.ocp.sweeps import DIRECTIONS, RICCATI
from tests.experts.ocp import reference


@pytest.fixture(scope="module")
def recorded():
    expert, problems = reference.recorded_problems("ring-200", 0, [60, 200, 300], range(10))
    return expert.setup, expert.simulation.scenario, problems


def test_nine_costs_in_ten_are_within_a_thousandth_of_ipopts():
    """About one in 25 is not, so it takes many problems to keep chance out of the share."""
    expert, problems = reference.recorded_problems("ring-200", 0, range(60, 301, 80), range(30))
    setup, scenario = expert.setup, expert.simulation.scenario
    ratios = [
        reference.cost_of(
            p, scenario, solve_problem(p, setup.model, setup.solver, warm).plan["control"]
        )
        / reference.ipopt(p, scenario, warm)()
        for p, warm in problems
    ]
    assert np.mean(np.array(ratios) < 1.001) >= 0.9
    assert np.median(ratios) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("direction", ["polak-ribiere", "rprop"])
def test_the_published_directions_reach_the_riccati_cost(recorded, direction):
    setup, _, problems = recorded
    ratios = [
        solve_problem(problem, setup.model, Solver(DIRECTIONS[direction], 1e-4, 2000), warm).cost
        / solve_problem(problem, setup.model, Solver(RICCATI, 1e-4, 100), warm).cost
        for problem, warm in problems
    ]
    assert np.quantile(ratios, [0.1, 0.9]) == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize("direction", DIRECTIONS.values())
def test_stopping_early_gives_a_feasible_plan_that_is_no_worse(recorded, direction):
    setup, scenario, problems = recorded
    for seed, (problem, warm) in enumerate(problems[::6]):
        guess = np.random.default_rng(seed).normal(0, 5, warm.shape)
        results = [
            solve_problem(problem, setup.model, Solver(direction, 1e-9, most), guess)
            for most in (0, 1, 2, 5, 20)
        ]
        costs = [result.cost for result in results]
        assert costs == sorted(costs, reverse=True)
        assert costs[-1] < costs[0]
        for result in results:
            (track,) = reference.drive(problem, scenario, result.plan["control"])
            assert np.c_[track.ax, track.ay] == pytest.approx(result.plan["control"][0])
            assert np.c_[track.x, track.y] == pytest.approx(result.plan["position"][0])


@pytest.mark.parametrize("direction", DIRECTIONS.values())
def test_a_cost_that_is_not_finite_leaves_the_guess_alone(recorded, direction):
    setup, scenario, [(problem, warm), *_] = recorded
    members = problem.members.copy()
    members["target_speed"] = np.nan
    solver = Solver(direction, 1e-3, 50)
    result = solve_problem(problem._replace(members=members), setup.model, solver, warm)
    (clipped,) = reference.drive(problem, scenario, warm)
    assert result.plan["control"][0] == pytest.approx(np.c_[clipped.ax, clipped.ay], abs=1e-9)
