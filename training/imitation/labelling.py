"""The learner drives, and the expert says what it would do. This is what DAgger's workers run.

A label costs over ten times what a step of driving does, so the expert sees only some spells of
a long run: a few at random, and those that led to a collision. It labels every step of a spell,
because its vehicles need a few steps to agree on their plans.
"""

import copy
from collections import deque
from typing import NamedTuple

import numpy as np

import experts
from experts.learned.network import Network
from lanefree_gym.scenarios import Scenario
from lanefree_gym.seeds import draw_seed
from lanefree_gym.simulation import Simulation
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


class Lesson(NamedTuple):
    number: int
    scenario: Scenario
    worlds: int
    steps: int
    seed: int
    network: Network | None
    """Without one, the expert drives."""
    settings: Dagger


class Experience(NamedTuple):
    number: int
    examples: Examples
    collisions: int
    """In the run itself, which is free of noise."""
    vehicle_km: float


def drive(lesson: Lesson) -> Experience:
    rng, settings = np.random.default_rng(lesson.seed), lesson.settings
    simulation = Simulation(lesson.scenario, lesson.worlds, after_crash="reenter")
    driver = experts.make(lesson.network or "fda-mpc", simulation)
    simulation.reset([draw_seed(rng) for _ in range(lesson.worlds)])
    # One start in each equal part of the run. The run's own start is as likely as any other.
    parts = (np.arange(settings.spells) + rng.random(settings.spells)) / settings.spells
    starts = set((parts * (lesson.steps + SPELL) - SPELL).clip(0).astype(int).tolist())

    examples, replays = [], 0
    recent: deque[Simulation] = deque(maxlen=SPELL // _SETTLING - 1)
    for step in range(lesson.steps):
        if step in starts:
            examples += _spell(copy.deepcopy(simulation), lesson.network, settings.noise, rng)
        if step % _SETTLING == 0 and replays < MAX_REPLAYS:
            recent.append(copy.deepcopy(simulation))
        if simulation.step(driver.actions()).crashed.any() and len(recent) == recent.maxlen:
            examples += _spell(recent[0], lesson.network, 0.0, rng)
            replays += 1
            recent.clear()

    vehicles = simulation.worlds.vehicles[:, simulation.agents]
    collisions = int(simulation.worlds.clock["collisions"].sum())
    distance = float(vehicles["odometer"].sum() / 1000)
    return Experience(lesson.number, joined(examples), collisions, distance)


def _spell(
    simulation: Simulation, network: Network | None, noise: float, rng: np.random.Generator
) -> list[Examples]:
    """Drive this copy of a run on, with the expert looking on."""
    expert = experts.make("fda-mpc", simulation)
    # Most vehicles drive almost cleanly, and a few badly: the learner must cope with both.
    spread = rng.exponential(noise, (*expert.shape[:2], 1)) * _NOISE_SHAPE
    settling = _SETTLING if simulation.worlds.clock["step"][0] else 0  # At 0 nobody has a plan.
    examples = []
    for step in range(SPELL):
        observations, labels = simulation.observations, expert.actions()
        if step >= settling and step % KEEP_EVERY == 0:
            present = simulation.worlds.vehicles["on_road"][:, simulation.agents]
            labelled = observations[present], labels[present]
            examples.append(Examples(*(part.astype(np.float16) for part in labelled)))
        if step % _NOISE_STEPS == 0:
            perturbation = spread * rng.standard_normal(expert.shape)
        simulation.step((network(observations) if network else labels) + perturbation)
    return examples
