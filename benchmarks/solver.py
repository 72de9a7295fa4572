"""The feasible direction algorithm against CasADi with IPOPT, and how long its solves take."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import experts
from experts.mpc.broadcast import catch_up
from experts.mpc.replanning import take_turn
from experts.mpc.state import Memory, Scratch, Setup, empty_scratch, scene_of
from experts.ocp.fda import Solver, empty_workspace
from experts.ocp.problem import Model, Problem
from experts.ocp.solving import solve_in, solve_problem
from experts.ocp.sweeps import DIRECTIONS, RICCATI
from experts.open_loop import ITERATIONS, TOLERANCE, whole_problem
from lanefree_gym import Simulation, load_scenario
from lanefree_gym.jit import hot_kernel
from lanefree_gym.sim.world import Worlds
from tests.experts.ocp import reference


def best_time(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def cold_solve_time(problem: Problem, model: Model, solver: Solver, repeats: int = 20) -> float:
    """From no acceleration, with the call from Python included."""
    workspaces = [empty_workspace(len(problem.members), model.horizon) for _ in range(repeats)]
    return best_time(lambda: solve_in(problem, model, solver, workspaces.pop()), repeats)


def cold_solves() -> None:
    far = {"expert.reach": 6}  # So that there are 30 obstacles to choose.
    expert, recorded = reference.recorded_problems("ring-200", 0, [300, 600], range(12), far)
    model, scenario = expert.setup.model, expert.simulation.scenario
    solvers = {
        "riccati": expert.setup.solver,
        "polak-ribiere": Solver(DIRECTIONS["polak-ribiere"], scenario.expert.tolerance, 500),
    }
    peer, ours = [], {name: [] for name in solvers}
    for problem, warm in recorded:
        nearest = np.argsort(np.abs(problem.obstacles["x"]))[:30]
        problem = problem._replace(obstacles=problem.obstacles[nearest])
        solve = reference.ipopt(problem, scenario, np.zeros_like(warm), compiled=True)
        cost = solve()
        peer.append(best_time(solve, 3))
        for name, solver in solvers.items():
            controls = solve_problem(problem, model, solver).plan["control"]
            close = reference.cost_of(problem, scenario, controls) < 1.001 * cost
            ours[name].append((cold_solve_time(problem, model, solver), close))
    print(f"\nOne cold solve with 30 obstacles, median of {len(peer)} problems from ring-200.")
    print(f"IPOPT takes {np.median(peer) * 1e3:.1f} ms. The target is 400 times faster.\n")
    print("| Direction | Time | Times faster | Cost within 0.1% |\n|---|---|---|---|")
    for name, rows in ours.items():
        seconds, close = np.transpose(rows)
        ratio = np.median(peer) / np.median(seconds)
        print(f"| {name} | {np.median(seconds) * 1e6:.0f} µs | {ratio:.0f} | {close.mean():.0%} |")


def platoon() -> None:
    scenario = load_scenario("platoon-slalom")
    problem, model = whole_problem(scenario)
    solve = reference.ipopt(problem, scenario, np.zeros((5, model.horizon, 2)), compiled=True)
    started = time.perf_counter()
    cost = solve()
    peer = time.perf_counter() - started
    print("\nplatoon-slalom, open loop. The target is 10 times faster than IPOPT.\n")
    print("| Solver | J | Time | Times faster |\n|---|---|---|---|")
    print(f"| IPOPT | {cost:.3f} | {peer:.3f} s | 1 |")
    for name, direction in DIRECTIONS.items():
        solver = Solver(direction, TOLERANCE, ITERATIONS)
        seconds = cold_solve_time(problem, model, solver, 2)
        cost = solve_problem(problem, model, solver).cost
        print(f"| {name} | {cost:.3f} | {seconds:.3f} s | {peer / seconds:.1f} |")


def entity_sizes() -> None:
    print("\nAn iteration for a platoon among six obstacles, 400 steps, with member avoidance.\n")
    print("| Vehicles | Iteration | For each vehicle |\n|---|---|---|")
    for count in (5, 10, 20, 50):
        cars = [{"x": 60 - 15 * n, "y": 6.1, "vx": 25, "desired_speed": 25} for n in range(count)]
        platoon = {"kind": "platoon", "members": list(range(count))}
        overrides = {"traffic.vehicles": cars, "entities": [platoon], "cost.members": 1}
        problem, model = whole_problem(load_scenario("platoon-slalom", overrides))
        solver = Solver(RICCATI, TOLERANCE, 20)
        each = (
            cold_solve_time(problem, model, solver, 3)
            / solve_problem(problem, model, solver).iterations
        )
        print(f"| {count} | {each * 1e3:.2f} ms | {each * 1e6 / count:.0f} µs |")


@hot_kernel
def _turn(worlds: Worlds, entity: int, setup: Setup, memory: Memory, scratch: Scratch) -> int:
    """One entity's turn, or with -1 what comes before all turns. Returns 0 if it did not replan."""
    scene = scene_of(worlds, memory, 0)
    if entity >= 0:
        return take_turn(scene, entity, setup, scratch)[0]
    catch_up(scene, worlds.clock[0].episode, worlds.script, setup)
    return 0


def solve_times() -> None:
    print("\nA replan in 100 s of traffic: posing, solving, checks and any emergency solves.\n")
    print("| Scenario | Replans | Median | 99.9th percentile | Maximum |\n|---|---|---|---|---|")
    for name in ("ring-200", "ring-400", "mixed-150"):
        simulation = Simulation(name, overrides={"traffic.start": "cruise"})
        expert, worlds, seconds = experts.FdaMpc(simulation), simulation.worlds, []
        turn = partial(_turn, worlds)
        arguments = expert.setup, expert.memory, empty_scratch(expert.setup)
        simulation.reset(0)
        for _ in range(400):
            turn(-1, *arguments)
            for entity in expert.setup.entity_of[worlds.order[0, ::-1]].tolist():
                started = time.perf_counter()
                if entity >= 0 and turn(entity, *arguments):
                    seconds.append(time.perf_counter() - started)
            for field in ("episode", "step"):  # The turns are taken: the expert need only answer.
                expert.memory.tally[field] = worlds.clock[field]
            simulation.step(expert.act())
        median, rare, worst = np.quantile(seconds, [0.5, 0.999, 1]) * 1e3
        print(f"| {name} | {len(seconds):,} | {median:.3f} ms | {rare:.2f} ms | {worst:.2f} ms |")


def main() -> None:
    for part in (cold_solves, platoon, entity_sizes, solve_times):
        part()


if __name__ == "__main__":
    main()
