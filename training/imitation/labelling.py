"""The student drives, and the teacher says what it would do. This is what DAgger's workers run.

A label costs several times what a step of driving does, so the teacher sees only some segments of
a long rollout: a few at random, and those that led to a collision. It labels every step of a
segment, because the MPC's vehicles need a few steps to agree on their plans.
"""

import copy
from collections import deque
from typing import NamedTuple

import numpy as np

from experts.driver import observation_version_of
from experts.learned.network import Network
from lanefree_gym.scenarios import Scenario
from lanefree_gym.seeds import draw_seed
from lanefree_gym.sim.world import NO_TRIP
from lanefree_gym.simulation import Simulation
from training.imitation.examples import Examples, joined
from training.imitation.settings import Dagger
from training.policies import load_policy
from training.teaching.caution import cautious_actions
from training.teaching.disturbances import Shocks, vary_start
from training.teaching.teacher import Teacher

SEGMENT = 40
"""The steps in a segment."""
KEEP_EVERY = 2
"""Neighbouring steps are much alike, so one in this many becomes an example."""
MAX_REPLAYS = 2
"""The collisions of a rollout that get a segment of their own."""

_SETTLING = 8  # The steps at a segment's start whose labels are dropped.
_NOISE_SHAPE = np.array([1.0, 0.4])  # The MPC steers far less than it accelerates.
_NOISE_TIME = 1.0  # s. Noise that changed at every step would average out.


class Driving(NamedTuple):
    """Who is at the wheel in a round."""

    network: Network
    expert_share: float | None = None
    """If given, the teacher drives the rollout, and has this share in each segment's actions."""
    guarded: bool = False
    """Whether the network's actions are kept within the cautious limits."""

    def actions(self, simulation: Simulation) -> np.ndarray:
        taken = simulation.worlds.vehicles["trip"][:, simulation.agents] != NO_TRIP
        actions = np.zeros((*taken.shape, 2), np.float32)
        actions[taken] = self.network(simulation.observations[taken])
        return actions.clip(*cautious_actions(simulation)) if self.guarded else actions


class Rollout(NamedTuple):
    """One scenario's run in a round, as a worker is asked to make it."""

    number: int
    """Its place in the round, since workers finish in any order."""
    scenario: Scenario
    worlds: int
    steps: int
    seed: int
    driving: Driving
    settings: Dagger
    teacher: Teacher | None = None
    """The one that the settings name, already loaded: a worker may not have its files."""


class LabelledRollout(NamedTuple):
    number: int
    examples: Examples
    collisions: int
    """In the rollout itself, which has shocks but no noise."""
    vehicle_km: float


class _Snapshot(NamedTuple):
    """All that a rollout goes on from."""

    simulation: Simulation
    shocks: Shocks


def roll_out(rollout: Rollout) -> LabelledRollout:
    """Make the rollout, and have its segments labelled."""
    rng, settings, driving = np.random.default_rng(rollout.seed), rollout.settings, rollout.driving
    teacher = rollout.teacher or Teacher(load_policy(settings.teacher), settings.cautious)
    version = observation_version_of(driving.network)
    simulation = Simulation(
        rollout.scenario, rollout.worlds, after_crash="reenter", version=version
    )
    # At the wheel, the teacher drives as it is, since everyone then follows its plans.
    driver = None if driving.expert_share is None else teacher.policy.driver(simulation)
    simulation.reset([draw_seed(rng) for _ in range(rollout.worlds)])
    if settings.varied_starts:
        vary_start(simulation, rng)
    now = _Snapshot(simulation, Shocks(simulation, settings.shocks, rng.spawn(1)[0]))
    # One start in each equal part of the rollout. Its own start is as likely as any other.
    parts = (np.arange(settings.segments) + rng.random(settings.segments)) / settings.segments
    starts = set((parts * (rollout.steps + SEGMENT) - SEGMENT).clip(0).astype(int).tolist())

    examples, replays = [], 0
    # The oldest of these is just under a segment before the present.
    recent: deque[_Snapshot] = deque(maxlen=SEGMENT // _SETTLING - 1)
    for step in range(rollout.steps):
        if step in starts:
            examples += _segment(copy.deepcopy(now), driving, teacher, settings.noise, rng)
        if step % _SETTLING == 0 and replays < MAX_REPLAYS:
            recent.append(copy.deepcopy(now))
        actions = now.shocks.apply(driver.actions() if driver else driving.actions(simulation))
        if simulation.step(actions).crashed.any() and len(recent) == recent.maxlen:
            examples += _segment(recent[0], driving, teacher, 0.0, rng)
            replays += 1
            recent.clear()

    vehicles = simulation.worlds.vehicles[:, simulation.agents]
    collisions = int(simulation.worlds.clock["collisions"].sum())
    distance = float(vehicles["odometer"].sum() / 1000)
    return LabelledRollout(rollout.number, joined(examples), collisions, distance)


def _segment(
    start: _Snapshot, driving: Driving, teacher: Teacher, noise: float, rng: np.random.Generator
) -> list[Examples]:
    """Drive this copy of a rollout on, with the teacher looking on."""
    simulation, shocks = start
    labeller = teacher.driver(simulation)
    # Most vehicles drive almost cleanly, and a few badly: the student must cope with both.
    spread = rng.exponential(noise, (*labeller.shape[:2], 1)) * _NOISE_SHAPE
    noise_steps = max(1, round(_NOISE_TIME / simulation.scenario.time_step))
    settling = _SETTLING if simulation.worlds.clock["step"][0] else 0  # At 0 nobody has a plan.
    examples, share = [], driving.expert_share or 0.0
    for step in range(SEGMENT):
        labels = labeller.actions().clip(-1, 1)
        if step >= settling and step % KEEP_EVERY == 0:
            present = simulation.worlds.vehicles["on_road"][:, simulation.agents]
            limits = cautious_actions(simulation, present & teacher.cautious)
            columns = simulation.observations, labels, *limits
            examples.append(Examples(*(each[present].astype(np.float16) for each in columns)))
        if step % noise_steps == 0:
            perturbation = spread * rng.standard_normal(labeller.shape)
        actions = share * labels + (1 - share) * driving.actions(simulation)
        simulation.step(shocks.apply(actions + perturbation))
    return examples


# The released names.
Lesson, Experience, SPELL = Rollout, LabelledRollout, SEGMENT


def drive(lesson: Rollout) -> LabelledRollout:
    return roll_out(lesson)
