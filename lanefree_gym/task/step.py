"""One step of a batch of worlds, from accelerations to observations and rewards."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import formula, hot_kernel, routine
from lanefree_gym.sim.collisions import collision_reach, mark_collisions
from lanefree_gym.sim.demand import Trips
from lanefree_gym.sim.edges import note_limits, renew_limits
from lanefree_gym.sim.entry import admit, follow_routes
from lanefree_gym.sim.motion import drive, follow_script
from lanefree_gym.sim.order import restore_order
from lanefree_gym.sim.ordered import Span, lay_out
from lanefree_gym.sim.reentry import reenter
from lanefree_gym.sim.world import NO_TRIP, Worlds
from lanefree_gym.simd.memory import LANES, store_all
from lanefree_gym.task.actions import to_accelerations
from lanefree_gym.task.ahead import observe_road
from lanefree_gym.task.layout import SIZE
from lanefree_gym.task.observation import observe
from lanefree_gym.task.reward import COST_TERMS, reward, stage_costs
from lanefree_gym.task.rules import Rules
from lanefree_gym.task.senses import Senses
from lanefree_gym.task.situation import (
    Crowding,
    formation_state,
    sum_obstacle_fields,
    sum_obstacle_fields_at,
    with_members,
)
from lanefree_gym.task.zone import survey_zones
from lanefree_gym.threads import Share


class Outcome(NamedTuple):
    """What a step did to each vehicle. Every array starts with the axes (worlds, vehicles)."""

    observations: np.ndarray
    """Off the road, a vehicle's observation stays that of its crash. A free slot's is zero."""
    rewards: np.ndarray
    crashed: np.ndarray
    costs: np.ndarray
    """The stage cost's terms, in the order of `COST_TERMS`; zero off the road."""
    accelerations: np.ndarray
    """(ax, ay) in m/s², as applied."""
    formation_errors: np.ndarray
    """A follower's distance, in m, from its place; zero for any other vehicle."""


def empty_outcome(
    worlds: int, driven: int, features: int = SIZE, observations: np.ndarray | None = None
) -> Outcome:
    if observations is None:
        observations = np.empty((worlds, driven, features), np.float32)
    return Outcome(
        observations=observations,
        rewards=np.empty((worlds, driven)),
        crashed=np.empty((worlds, driven), np.bool_),
        costs=np.empty((worlds, driven, len(COST_TERMS))),
        accelerations=np.empty((worlds, driven, 2)),
        formation_errors=np.empty((worlds, driven)),
    )


@hot_kernel
def decode_actions(
    worlds: Worlds, share: Share, actions: np.ndarray, rules: Rules, unit_box: bool, out: np.ndarray
) -> None:
    for world in range(share.first, share.last):
        renew_limits(worlds.vehicles[world, : rules.reacting], rules.roadway, rules.physics)
        to_accelerations(
            actions[world], worlds.vehicles[world], rules.physics, unit_box, out[world]
        )


@hot_kernel
def step_worlds(
    worlds: Worlds,
    share: Share,
    rules: Rules,
    trips: Trips,
    reentry: bool,
    senses: Senses,
    out: Outcome,
) -> None:
    """Apply the accelerations in `out`, and fill in the rest of it. Any humans have just moved."""
    physics, reacting, ordered = rules.physics, rules.reacting, senses.ordered
    for world in range(share.first, share.last):
        vehicles, order, clock = worlds.vehicles[world], worlds.order[world], worlds.clock[world]
        outcome = _in_world(out, world)
        clock.step += 1
        drive(vehicles, outcome.accelerations, physics)
        follow_script(vehicles[reacting:], worlds.script, clock.step, physics)
        follow_routes(vehicles[:reacting], rules.roadway, physics)
        restore_order(vehicles, order)
        admit(vehicles, order, clock, trips, rules.roadway, physics)

        reach = collision_reach(vehicles, physics.time_step)
        span = lay_out(vehicles, order, max(rules.sight, reach), physics, ordered)
        collisions = mark_collisions(vehicles, ordered, span, reach, physics.time_step)
        clock.collisions += collisions
        if collisions:  # Score the crashed vehicles where they are, before they leave.
            _sense(vehicles, span, True, rules, senses, outcome)
        absent = _clear_away(vehicles[:reacting], world, senses, outcome)
        returning = absent and reentry and not rules.roadway.open
        for index in range(reacting if returning else 0):
            if not vehicles[index].on_road:
                reenter(vehicles, order, index, clock.step, rules.roadway, physics)
        if collisions or returning:
            span = lay_out(vehicles, order, rules.sight, physics, ordered)
        _sense(vehicles, span, False, rules, senses, outcome)
        for slot in range(span.first, span.last if rules.roadway.open else 0):
            vehicle = vehicles[ordered.vehicle[slot]]  # It leaves with a last look at the road.
            vehicle.on_road = not vehicle.finished


@hot_kernel
def observe_world(worlds: Worlds, world: int, rules: Rules, senses: Senses, out: Outcome) -> None:
    """Fill in one world's first observations."""
    vehicles = worlds.vehicles[world]
    for vehicle in vehicles[: rules.reacting]:
        note_limits(vehicle, rules.roadway, rules.physics)
    for index in range(len(rules.roles)):
        out.observations[world, index].fill(0.0)
    span = lay_out(vehicles, worlds.order[world], rules.sight, rules.physics, senses.ordered)
    _sense(vehicles, span, False, rules, senses, _in_world(out, world))


@formula
def _in_world(out: Outcome, world: int) -> Outcome:
    return Outcome(
        out.observations[world],
        out.rewards[world],
        out.crashed[world],
        out.costs[world],
        out.accelerations[world],
        out.formation_errors[world],
    )


@formula
def _clear_away(vehicles: np.ndarray, world: int, senses: Senses, out: Outcome) -> bool:
    """Take the crashed off the road, fill in for those off it, and say whether there are any."""
    crash_observations, wrecks = senses.crashes.observations[world], senses.crashes.vehicles[world]
    absent = False
    for index in range(len(out.crashed), len(vehicles)):
        human = vehicles[index]
        if human.crashed:
            wrecks[index] = human
            human.on_road = human.finished = False
        absent |= not human.on_road
    for index in range(len(out.crashed)):
        vehicle = vehicles[index]
        out.crashed[index] = vehicle.crashed
        if vehicle.crashed:
            vehicle.finished, absent = False, True
            wrecks[index] = vehicle
            vehicle.on_road = False
            _copy(out.observations[index], crash_observations[index])
        elif not senses.wanted[index]:
            absent |= not vehicle.on_road and vehicle.trip != NO_TRIP
        elif vehicle.appeared or not vehicle.on_road:
            if vehicle.trip == NO_TRIP:
                out.observations[index].fill(0.0)
            elif not vehicle.on_road:
                absent = True
                _copy(crash_observations[index], out.observations[index])
            out.rewards[index] = out.formation_errors[index] = 0.0
            out.costs[index].fill(0.0)
    return absent


@routine
def _sense(
    vehicles: np.ndarray, span: Span, crashed_only: bool, rules: Rules, senses: Senses, out: Outcome
) -> None:
    """Observe and score the wanted vehicles on the road, or only those that have just crashed."""
    survey_zones(senses.ordered, span, rules.zoning, senses.traffic)
    if not crashed_only:
        sum_obstacle_fields(senses.ordered, span, senses.wanted, rules.weights, senses.crowding)
    for row in range(len(senses.formation)):
        senses.formation[row, span.first : span.last].fill(0.0)
    senses.observer[span.first : span.last + LANES].fill(-1)
    for slot in range(span.first, span.last):
        index = senses.ordered.vehicle[slot]
        vehicle = vehicles[index]
        if index >= len(rules.roles) or (crashed_only and not vehicle.crashed):
            continue
        vehicle.zone_density, vehicle.zone_speed = senses.traffic[0, slot], senses.traffic[1, slot]
        if not (crashed_only or senses.wanted[index]):
            continue
        senses.observer[slot] = index
        if crashed_only:
            sum_obstacle_fields_at(senses.ordered, slot, rules.weights, senses.crowding)
        formation = error = 0.0
        if vehicle.entity >= 0:
            formation, error = _sense_entity(vehicles, index, slot, rules, senses)
        # One that has re-entered keeps its crash's score, and a newcomer has not yet acted.
        if vehicle.crashed == crashed_only and (crashed_only or not vehicle.appeared):
            crowding = np.float64(senses.crowding[0, slot])
            costs = stage_costs(vehicle, crowding, formation, rules.weights)
            _copy(costs, out.costs[index])
            out.rewards[index] = reward(costs, vehicle, rules.rewarding)
            out.formation_errors[index] = error
    observe(senses, span, rules, out.observations)
    if out.observations.shape[1] > SIZE or not rules.roadway.uniform:
        for index in senses.observer[span.first : span.last]:
            if index >= 0:
                observe_road(vehicles[index], rules.roadway, out.observations[index])


@formula
def _sense_entity(
    vehicles: np.ndarray, index: int, slot: int, rules: Rules, senses: Senses
) -> tuple[float, float]:
    """Note what a member's entity means to it. Returns its formation's cost, and its error."""
    cost, by_x, by_y = senses.crowding[:, slot]
    crowding = Crowding(np.float64(cost), np.float64(by_x), np.float64(by_y))
    store_all(senses.crowding, slot, with_members(crowding, vehicles, index, rules))
    formation = formation_state(vehicles, index, rules)
    store_all(senses.formation, slot, formation)
    return formation.cost, np.sqrt(formation.dx**2 + formation.dy**2)


@formula
def _copy(source: np.ndarray | tuple[float, ...], target: np.ndarray) -> None:
    for index in range(len(source)):
        target[index] = source[index]
