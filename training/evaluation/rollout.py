"""One run of one policy: the loop behind `run`, `plan`, `diagram` and `bench`."""

import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from experts.driver import Driver
from lanefree_gym.background import Background
from lanefree_gym.scenarios import ScenarioLike
from lanefree_gym.simulation import Agents, Simulation
from lanefree_gym.task.actions import ActionMode
from training.evaluation.metrics import Meter, Metrics, planner_metrics, share
from training.trajectories import Recorder

StepHook = Callable[[Simulation, Driver], object]


class Rollout(NamedTuple):
    metrics: Metrics
    trajectories: np.ndarray | None
    """A table of `training.trajectories.ROW`, if it was asked for."""


def rollout(
    scenario: ScenarioLike,
    seed: int,
    make_driver: Callable[[Simulation], Driver],
    *,
    agents: Agents = None,
    background: Background = "fda-mpc",
    action_mode: ActionMode = "acceleration",
    safety_filter: bool = False,
    trajectories: bool = False,
    on_step: StepHook | None = None,
) -> Rollout:
    """Drive a scenario for its whole duration. docs/metrics.md says how it is scored.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`.
        seed: with the scenario, this alone decides the start.
        make_driver: gives the driver of a simulation's agents, as `Policy.driver` does.
        agents: the vehicles to drive and measure, as `Simulation` takes them.
        background: the policy that drives the rest.
        action_mode: how the driver's actions are read.
        safety_filter: whether the agents' actions pass through the safety filter.
        trajectories: whether to keep the trajectory table.
        on_step: called at time 0 and after every step, once the driver has decided what is next.
    """
    simulation = Simulation(
        scenario,
        agents=agents,
        background=background,
        action_mode=action_mode,
        after_crash="reenter",
        safety_filter=safety_filter,
    )
    recorder = Recorder(simulation.scenario) if trajectories else None
    driver = make_driver(simulation)
    simulation.reset(seed)
    meter = Meter(simulation)
    vehicles, steps = simulation.worlds.vehicles[0], simulation.scenario.steps

    seconds, driven = np.zeros(steps), np.full(steps, len(driver.vehicles))
    for step in range(steps):
        started = time.perf_counter()
        actions = driver.actions()
        seconds[step] = time.perf_counter() - started
        if simulation.scenario.demand:
            driven[step] = np.count_nonzero(vehicles["on_road"][driver.vehicles])
        if on_step:
            on_step(simulation, driver)
        before = _snapshot(vehicles)
        outcome = simulation.step_all(actions)
        meter.add(before, outcome)
        if recorder:
            recorder.add(before, vehicles, outcome.accelerations[0])

    metrics = meter.metrics() | _driver_metrics(driver, seconds, driven)
    interventions = simulation.interventions[0, simulation.agents].sum()
    metrics["intervention_share"] = (
        share(interventions, meter.vehicle_steps) if safety_filter else None
    )
    if on_step:
        on_step(simulation, driver)
    return Rollout(metrics, recorder.finish(vehicles) if recorder else None)


def _snapshot(vehicles: np.ndarray) -> np.ndarray:
    """A copy, made as bytes because numpy copies records field by field."""
    return vehicles.view(np.uint8).copy().view(vehicles.dtype)


def _driver_metrics(driver: Driver, seconds: np.ndarray, driven: np.ndarray) -> Metrics:
    busy = np.flatnonzero(driven)
    settled = busy[1:] if len(busy) > 1 else busy  # The first step may load or compile.
    metrics: Metrics = {"decision_us": share(1e6 * seconds[settled].sum(), driven[settled].sum())}
    if hasattr(driver, "statistics"):
        metrics |= planner_metrics(driver.statistics())
    return metrics
