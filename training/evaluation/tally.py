"""Running sums over one world's steps, from which the metrics follow.

There are sums for each trip. Elsewhere than on an open road, a vehicle makes one endless trip.

A crash or a missed exit must never flatter a policy. Either spoils the trip, which from then on
earns nothing: no reward, no speed and no detector count, and it is charged for standing still.
"""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, kernel
from lanefree_gym.sim.dynamics import Physics, integrate
from lanefree_gym.sim.order import neighbour
from lanefree_gym.sim.roadway import Roadway, edges_between
from lanefree_gym.sim.world import NO_TRIP, Worlds
from lanefree_gym.task.cost import square
from lanefree_gym.task.reward import COST_TERMS
from lanefree_gym.task.step import Outcome

LONGEST_GAP = 5.0
"""Time gaps are counted up to this many seconds."""
GAP_BINS = 500

_SPEED_TERM = COST_TERMS.index("speed")
_ROUNDING = 1e-6

SUMS = np.dtype(
    [
        # Over the whole run.
        ("entered", "i8"),  # the step that brought it onto an open road, or 0
        ("last_step", "i8"),  # the last that has been counted
        ("crashes", "i8"),
        ("spoiled", "?"),  # by a crash or a missed exit
        ("last_sound_step", "i8"),  # the last before it was spoiled
        ("passed_fork", "?"),  # it came to where its exit leaves the road
        ("finished", "?"),
        ("distance", "f8"),  # m, until it was spoiled
        ("left_road", "?"),
        ("reward", "f8"),
        ("cost", "f8"),
        ("formation_error", "f8"),
        ("hard_braking", "i8"),  # steps
        # Over its second half.
        ("speed", "f8"),
        ("steps", "i8"),  # on the road
        ("ax_squared", "f8"),
        ("ay_squared", "f8"),
        ("jerk_x_squared", "f8"),
        ("jerk_y_squared", "f8"),
        # As of the last step on the road. These stand while a vehicle waits to re-enter.
        ("last_speed_cost", "f8"),
        ("last_other_costs", "f8"),
        ("last_formation_error", "f8"),
    ],
    align=True,
)


class Tally(NamedTuple):
    sums: np.ndarray  # (trips,) of `SUMS`
    crossings: np.ndarray  # (1,): of the detectors in the second half, by any vehicle
    time_gaps: np.ndarray  # (GAP_BINS + 1,): a histogram of the agents' time gaps
    first_half: int  # steps
    speed_weight: float
    braking: float  # m/s², the hardest that is not yet hard


@kernel
def tally_step(
    before: np.ndarray,
    worlds: Worlds,
    outcome: Outcome,
    physics: Physics,
    roadway: Roadway,
    tally: Tally,
) -> None:
    """Add the step that led from the vehicles `before` to the first of `worlds`."""
    vehicles, step = worlds.vehicles[0], worlds.clock[0].step
    steady = step > tally.first_half
    for index in range(len(vehicles)):
        was, vehicle = before[index], vehicles[index]
        crossings = vehicle.crossings - was.crossings if steady else 0
        if vehicle.scripted:
            tally.crossings[0] += crossings
        if vehicle.scripted or vehicle.trip == NO_TRIP:
            continue
        sums = tally.sums[vehicle.trip]
        _note_events(vehicle, step, roadway, sums)
        if vehicle.appeared and roadway.open:  # It has yet to act.
            sums.entered = step
            sums.reward += outcome.rewards[0, index]
            continue
        if not sums.spoiled:
            tally.crossings[0] += crossings
            sums.distance += vehicle.odometer - was.odometer
            sums.speed += vehicle.vx if steady else 0.0
        if not vehicle.agent:
            continue
        if was.on_road:
            ax, ay = outcome.accelerations[0, index, 0], outcome.accelerations[0, index, 1]
            sums.left_road |= _leaves_road(was, ax, ay, roadway.stretches[vehicle.route], physics)
            sums.hard_braking += ax < -tally.braking - _ROUNDING
            _note_costs(outcome, index, sums)
            if steady:
                _add_comfort(was, ax, ay, physics.time_step, sums)
        _add_scores(vehicle, outcome.rewards[0, index], tally.speed_weight, sums)
        if steady and vehicle.on_road:
            gap = _time_gap(vehicles, worlds.order[0], vehicle, physics)
            tally.time_gaps[int(gap / LONGEST_GAP * GAP_BINS)] += 1


@formula
def _note_events(vehicle: Record, step: int, roadway: Roadway, sums: Record) -> None:
    sums.last_step, sums.finished = step, vehicle.finished
    sums.crashes += vehicle.crashed
    sums.spoiled |= vehicle.crashed or vehicle.missed_exit
    if not sums.spoiled:
        sums.last_sound_step = step
    sums.passed_fork |= vehicle.x + vehicle.length / 2 > roadway.routes[vehicle.route].fork


@formula
def _leaves_road(was: Record, ax: float, ay: float, edges: np.ndarray, physics: Physics) -> bool:
    """Judged from the motion itself, as the simulator rounds positions into its own limits."""
    x, _ = integrate(was.position, was.vx, ax, physics.time_step)
    y, _ = integrate(was.y, was.vy, ay, physics.time_step)
    along, across = was.length / 2 - _ROUNDING, was.width / 2 - _ROUNDING
    right, left = edges_between(edges, x - along, x + along)
    return not right + across <= y <= left - across


@formula
def _note_costs(outcome: Outcome, index: int, sums: Record) -> None:
    sums.last_speed_cost = outcome.costs[0, index, _SPEED_TERM]
    sums.last_other_costs = -sums.last_speed_cost
    for cost in outcome.costs[0, index]:
        sums.last_other_costs += cost
    sums.last_formation_error = outcome.formation_errors[0, index]


@formula
def _add_scores(vehicle: Record, reward: float, speed_weight: float, sums: Record) -> None:
    speed_cost = sums.last_speed_cost
    if sums.spoiled:
        reward = min(reward, 0.0)  # Penalties are still paid.
        speed_cost = max(speed_cost, square(vehicle.desired_speed, speed_weight)[0])
    sums.reward += reward
    sums.cost += speed_cost + sums.last_other_costs
    sums.formation_error += sums.last_formation_error


@formula
def _add_comfort(was: Record, ax: float, ay: float, time_step: float, sums: Record) -> None:
    sums.steps += 1
    sums.ax_squared += ax * ax
    sums.ay_squared += ay * ay
    sums.jerk_x_squared += ((ax - was.ax) / time_step) ** 2
    sums.jerk_y_squared += ((ay - was.ay) / time_step) ** 2


@formula
def _time_gap(vehicles: np.ndarray, order: np.ndarray, ego: Record, physics: Physics) -> float:
    """The seconds until the ego's front is where the rear of the next vehicle in its way is now."""
    for rank in range(ego.rank + 1, ego.rank + len(order)):
        index, position = neighbour(vehicles, order, rank, physics)
        other = vehicles[index]
        gap = max(position - ego.position - (ego.length + other.length) / 2, 0.0)
        if gap >= LONGEST_GAP * ego.vx:
            break
        if other.on_road and abs(other.y - ego.y) < (ego.width + other.width) / 2:
            return gap / ego.vx
    return LONGEST_GAP
