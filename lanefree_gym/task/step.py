"""One step of a batch of worlds, from accelerations to observations and rewards."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import LANES, formula, hot_kernel, routine
from lanefree_gym.sim.collisions import mark_collisions
from lanefree_gym.sim.motion import drive, follow_script
from lanefree_gym.sim.order import restore_order
from lanefree_gym.sim.reentry import reenter
from lanefree_gym.sim.world import Worlds
from lanefree_gym.task.actions import to_accelerations
from lanefree_gym.task.layout import SIZE
from lanefree_gym.task.lineup import Lineup, empty_lineup, first_slot, line_up, survey_zones
from lanefree_gym.task.observation import scale, write_neighbours, write_own
from lanefree_gym.task.reward import COST_TERMS, reward, stage_costs
from lanefree_gym.task.rules import Rules
from lanefree_gym.task.situation import crowding, standing
from lanefree_gym.task.surroundings import BLOCK, find_nearest, sum_fields
from lanefree_gym.threads import Share


class Outcome(NamedTuple):
    """What a step did to each vehicle. Every array starts with the axes (worlds, vehicles)."""

    observations: np.ndarray
    """Off the road, a vehicle's observation stays that of its crash."""
    rewards: np.ndarray
    crashed: np.ndarray
    costs: np.ndarray
    """The stage cost's terms, in the order of `COST_TERMS`; zero off the road."""
    accelerations: np.ndarray
    """(ax, ay) in m/s², as applied."""
    formation_errors: np.ndarray
    """A follower's distance, in m, from its place; zero for any other vehicle."""


class Senses(NamedTuple):
    """One thread's working memory."""

    lineup: Lineup
    block: np.ndarray  # (1,) of `BLOCK`
    crash_observations: np.ndarray  # (worlds, driven, SIZE), shared by all threads


def empty_outcome(worlds: int, driven: int) -> Outcome:
    return Outcome(
        observations=np.empty((worlds, driven, SIZE), np.float32),
        rewards=np.empty((worlds, driven)),
        crashed=np.empty((worlds, driven), np.bool_),
        costs=np.empty((worlds, driven, len(COST_TERMS))),
        accelerations=np.empty((worlds, driven, 2)),
        formation_errors=np.empty((worlds, driven)),
    )


def empty_senses(vehicles: int, crash_observations: np.ndarray) -> Senses:
    return Senses(empty_lineup(vehicles), np.zeros(1, BLOCK), crash_observations)


@hot_kernel
def decode_actions(
    worlds: Worlds, share: Share, actions: np.ndarray, rules: Rules, unit_box: bool, out: np.ndarray
) -> None:
    for world in range(share.first, share.last):
        to_accelerations(
            actions[world], worlds.vehicles[world], rules.physics, unit_box, out[world]
        )


@hot_kernel
def step_worlds(
    worlds: Worlds, share: Share, rules: Rules, reentry: bool, senses: Senses, out: Outcome
) -> None:
    """Apply the accelerations in `out`, and fill in the rest of it."""
    physics, driven = rules.physics, len(rules.roles)
    for world in range(share.first, share.last):
        vehicles, order, clock = worlds.vehicles[world], worlds.order[world], worlds.clock[world]
        clock.step += 1
        drive(vehicles, out.accelerations[world], physics)
        follow_script(vehicles[driven:], worlds.script, clock.step, physics)
        restore_order(vehicles, order)
        collisions = mark_collisions(vehicles, order, physics)
        clock.collisions += collisions
        if collisions:  # Score the crashed vehicles where they are, before they leave.
            _sense(worlds, world, True, rules, senses, out)
        for index in range(driven):
            vehicle = vehicles[index]
            out.crashed[world, index] = vehicle.crashed
            if vehicle.crashed:
                vehicle.on_road = False
                _copy(out.observations[world, index], senses.crash_observations[world, index])
            elif not vehicle.on_road:
                _copy(senses.crash_observations[world, index], out.observations[world, index])
                out.rewards[world, index] = out.formation_errors[world, index] = 0.0
                out.costs[world, index].fill(0.0)
        for index in range(driven if reentry else 0):
            if not vehicles[index].on_road:
                reenter(vehicles, order, index, clock.step, physics)
        _sense(worlds, world, False, rules, senses, out)


@hot_kernel
def observe_world(worlds: Worlds, world: int, rules: Rules, senses: Senses, out: Outcome) -> None:
    """Fill in one world's first observations."""
    _sense(worlds, world, False, rules, senses, out)


@routine
def _sense(
    worlds: Worlds, world: int, crashed_only: bool, rules: Rules, senses: Senses, out: Outcome
) -> None:
    """Observe and score the driven vehicles on the road, or only those that have just crashed."""
    vehicles, lineup, block = worlds.vehicles[world], senses.lineup, senses.block[0]
    shape = rules.weights.fields.obstacle
    last = line_up(vehicles, worlds.order[world], rules.sight, rules.physics, lineup)
    survey_zones(vehicles, lineup, last, rules.zoning)
    if last > first_slot(vehicles):
        sum_fields(lineup, first_slot(vehicles), last, shape, block)
    start = -LANES  # The slot that the block starts at.
    for slot in range(first_slot(vehicles), last):
        index = lineup.vehicle[slot]
        vehicle = vehicles[index]
        if vehicle.scripted or (crashed_only and not vehicle.crashed):
            continue
        if slot >= start + LANES:
            start = slot
            find_nearest(lineup, start, min(LANES, last - start), block)
        crowd = crowding(vehicles, index, lineup.field[:, slot], rules)
        place = standing(vehicles, index, rules)

        observation = out.observations[world, index]
        write_own(vehicle, crowd, place, rules, observation)
        write_neighbours(lineup, slot, block.nearest[:, slot - start], shape, observation)
        scale(observation)

        if vehicle.crashed == crashed_only:  # One that has re-entered keeps its crash's score.
            costs = stage_costs(vehicle, crowd.cost, place.cost, rules.weights)
            _copy(costs, out.costs[world, index])
            out.rewards[world, index] = reward(costs, vehicle.crashed, rules.rewarding)
            out.formation_errors[world, index] = np.sqrt(place.dx**2 + place.dy**2)


@formula
def _copy(source: np.ndarray | tuple[float, ...], target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]
