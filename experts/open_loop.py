"""One solve over a scenario's whole duration, with no replanning."""

import time
from typing import Any

import numpy as np

from experts.driver import Driver
from experts.mpc.controller import FdaMpc
from experts.mpc.posing import posed_problem
from experts.ocp.fda import Solver
from experts.ocp.problem import Model, Problem
from experts.ocp.solving import solve_problem
from experts.ocp.sweeps import DIRECTIONS
from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.scenarios.settings import MAX_HORIZON
from lanefree_gym.simulation import Simulation, whole_number

ITERATIONS, TOLERANCE = 4000, 1e-6


class OpenLoopPlan:
    """The joint plan of a scenario's entity, or of vehicle 0 where there is none.

    Vehicles outside it are taken to hold their velocity, or to follow a script that they broadcast.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`.
        seed: 0 is the start as listed.
        entity: the place in the scenario's entities.
        direction: the solver's, if not the scenario's `expert.direction`.
        iterations: the most that the solver may take.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        seed: int = 0,
        *,
        entity: int = 0,
        direction: str | None = None,
        iterations: int = ITERATIONS,
    ) -> None:
        self.scenario, self.seed = load_scenario(scenario), seed
        self.direction = direction or self.scenario.expert.direction
        if self.direction not in DIRECTIONS:
            raise unknown("direction", direction, DIRECTIONS)
        most = whole_number("iterations", iterations, 0, 1_000_000)
        problem, model = whole_problem(self.scenario, seed, entity)
        solve_problem(problem, model, Solver(0, TOLERANCE, 0))  # Loading is not solving.
        started = time.perf_counter()
        result = solve_problem(problem, model, Solver(DIRECTIONS[self.direction], TOLERANCE, most))
        self.seconds = time.perf_counter() - started
        self.cost, self.iterations = result.cost, result.iterations
        self.vehicles: list[int] = problem.members["vehicle"].tolist()
        self.accelerations: np.ndarray = result.plan["control"].swapaxes(0, 1).copy()
        """(steps, vehicles, 2), in m/s²."""

    def driver(self, env: Any, vehicles: np.ndarray | None = None) -> Driver:
        """Plays the plan back. Vehicles that are not in it coast."""
        return _Playback(env, vehicles, self)


def whole_problem(scenario: Scenario, seed: int = 0, entity: int = 0) -> tuple[Problem, Model]:
    """An entity's problem over the whole duration, with every obstacle and true desired speeds."""
    if scenario.demand:
        raise InputError(
            f"One plan is for vehicles that are there from the start, and {scenario.name} is an "
            "open road, which starts empty. Drive it with `lanefree run`."
        )
    if not 4 <= scenario.steps <= MAX_HORIZON:
        raise InputError(
            f"duration = {scenario.duration:g} s is {scenario.steps} steps, and one plan holds 4 "
            f"to {MAX_HORIZON}. Try --set duration=100."
        )
    entity = whole_number("entity", entity, 0, max(0, len(scenario.entities) - 1))
    members = scenario.entities[entity].members if scenario.entities else (0,)
    everything = {
        "expert.horizon": scenario.steps,
        "expert.replan_after": 1,
        "expert.joint": True,
        "expert.reach": 1e6,
        "zone.over_own_speed": 1e6,
        "zone.dense": 1e6,
    }
    if scenario.road.kind == "straight":
        everything["zone.min_length"] = 1e6
    simulation = Simulation(scenario, overrides=everything)
    simulation.reset(seed)
    expert = FdaMpc(simulation, np.array(members))
    return posed_problem(expert, members[0])[0], expert.setup.model


class _Playback(Driver):
    sees = "the start, and the scripts that obstacles broadcast"

    def __init__(self, env: Any, vehicles: np.ndarray | None, plan: OpenLoopPlan) -> None:
        super().__init__(env, vehicles)
        self.plan = plan

    def actions(self) -> np.ndarray:
        simulation, planned = self.simulation, self.plan.accelerations
        accelerations = np.zeros((*simulation.worlds.vehicles.shape, 2))
        for world, step in enumerate(simulation.worlds.clock["step"]):
            accelerations[world, self.plan.vehicles] = planned[step] if step < len(planned) else 0
        return simulation.to_actions(accelerations[:, self.vehicles], self.vehicles)
