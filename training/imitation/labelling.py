"""The learner drives, and the expert says what it would do. This is what DAgger's workers run.

A label costs several times what a step of driving does, so the expert sees only some spells of
a long run: a few at random, and those that led to a collision. It labels every step of a spell,
because its vehicles need a few steps to agree on their plans.
"""

import copy
from collections import deque
from typing import NamedTuple

import numpy as np

import experts
from experts.driver import observation_version_of
from experts.learned.network import Network
from lanefree_gym.scenarios import Scenario
from lanefree_gym.seeds import draw_seed
from lanefree_gym.sim.world import NO_TRIP
from lanefree_gym.simulation import Simulation
from training.imitation.caution import cautious_range
from training.imitation.examples import Examples, joined
from training.imitation.settings import Dagger

SPELL = 40
"""The steps in a spell."""
KEEP_EVERY = 2
"""Neighbouring steps are much alike, so one in this many becomes an example."""
MAX_REPLAYS = 2
"""The collisions of a run that get a spell of their own."""

_SETTLING = 8  # The steps at a spell's start whose labels are dropped.
_NOISE_SHAPE = np.array([1.0, 0.4])  # The expert steers far less than it accelerates.
_NOISE_STEPS = 4  # Noise that changed at every step would average out.


class Driving(NamedTuple):
    """Who is at the wheel in a round."""

    network: Network
    expert_share: float | None = None
    """If given, the expert drives the run itself, and has this share in each spell's actions."""
    guarded: bool = False
    """Whether the network's actions are kept within the cautious limits."""

    def actions(self, simulation: Simulation) -> np.ndarray:
        taken = simulation.worlds.vehicles["trip"][:, simulation.agents] != NO_TRIP
        actions = np.zeros((*taken.shape, 2), np.float32)
        actions[taken] = self.network(simulation.observations[taken])
        return actions.clip(*_limits(simulation)) if self.guarded else actions


class Lesson(NamedTuple):
    """One scenario's run in a round."""

    number: int
    """Its place in the round, since workers finish in any order."""
    scenario: Scenario
    worlds: int
    steps: int
    seed: int
    driving: Driving
    settings: Dagger


class Experience(NamedTuple):
    number: int
    examples: Examples
    collisions: int
    """In the run itself, which is free of noise."""
    vehicle_km: float


def drive(lesson: Lesson) -> Experience:
    """Make the run, and have its spells labelled."""
    rng, settings = np.random.default_rng(lesson.seed), lesson.settings
    driving, version = lesson.driving, observation_version_of(lesson.driving.network)
    simulation = Simulation(lesson.scenario, lesson.worlds, after_crash="reenter", version=version)
    expert = None if driving.expert_share is None else experts.FdaMpc(simulation)
    simulation.reset([draw_seed(rng) for _ in range(lesson.worlds)])
    # One start in each equal part of the run. The run's own start is as likely as any other.
    parts = (np.arange(settings.spells) + rng.random(settings.spells)) / settings.spells
    starts = set((parts * (lesson.steps + SPELL) - SPELL).clip(0).astype(int).tolist())

    examples, replays = [], 0
    # Snapshots, of which the oldest is just under a spell before the present.
    recent: deque[Simulation] = deque(maxlen=SPELL // _SETTLING - 1)
    for step in range(lesson.steps):
        if step in starts:
            examples += _spell(copy.deepcopy(simulation), driving, settings.noise, rng)
        if step % _SETTLING == 0 and replays < MAX_REPLAYS:
            recent.append(copy.deepcopy(simulation))
        actions = expert.actions() if expert else driving.actions(simulation)
        if simulation.step(actions).crashed.any() and len(recent) == recent.maxlen:
            examples += _spell(recent[0], driving, 0.0, rng)
            replays += 1
            recent.clear()

    vehicles = simulation.worlds.vehicles[:, simulation.agents]
    collisions = int(simulation.worlds.clock["collisions"].sum())
    distance = float(vehicles["odometer"].sum() / 1000)
    return Experience(lesson.number, joined(examples), collisions, distance)


def _spell(
    simulation: Simulation, driving: Driving, noise: float, rng: np.random.Generator
) -> list[Examples]:
    """Drive this copy of a run on, with the expert looking on."""
    expert = _teacher(simulation)
    # Most vehicles drive almost cleanly, and a few badly: the learner must cope with both.
    spread = rng.exponential(noise, (*expert.shape[:2], 1)) * _NOISE_SHAPE
    settling = _SETTLING if simulation.worlds.clock["step"][0] else 0  # At 0 nobody has a plan.
    examples, share = [], driving.expert_share or 0.0
    for step in range(SPELL):
        lowest, highest = _limits(simulation)
        labels = expert.actions().clip(lowest, highest)
        if step >= settling and step % KEEP_EVERY == 0:
            present = simulation.worlds.vehicles["on_road"][:, simulation.agents]
            columns = simulation.observations, labels, lowest, highest
            examples.append(Examples(*(each[present].astype(np.float16) for each in columns)))
        if step % _NOISE_STEPS == 0:
            perturbation = spread * rng.standard_normal(expert.shape)
        actions = share * labels + (1 - share) * driving.actions(simulation)
        simulation.step(actions + perturbation)
    return examples


def _limits(simulation: Simulation) -> tuple[np.ndarray, np.ndarray]:
    lowest, highest = cautious_range(simulation.observations)
    return simulation.to_actions(lowest), simulation.to_actions(highest)


def _teacher(simulation: Simulation) -> experts.FdaMpc:
    """The FDA-MPC without its emergency solves.

    In dense traffic, one emergency plan sets off those of half the road. Nobody follows those
    plans here, so the labels would say to brake hard for nothing that a vehicle can see.
    """
    expert = experts.FdaMpc(simulation)
    expert.setup = expert.setup._replace(tuning=expert.setup.tuning._replace(emergencies=False))
    return expert
