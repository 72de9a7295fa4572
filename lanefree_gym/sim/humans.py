"""Human drivers: the strip model, within our dynamics and on roads with routes.

A vehicle cannot jump from strip to strip. So a driver moves its rest point (sim/backup.py), and
the body follows. The range of y between the two is the driver's band.
"""

import math
from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, hot_kernel, routine
from lanefree_gym.scenarios.geometry import FAR, WALL
from lanefree_gym.sim.backup import advance_of, ax_for, ay_for, band, drift, stopping_distance
from lanefree_gym.sim.demand import temper_of
from lanefree_gym.sim.dynamics import Corridor, Physics, clip
from lanefree_gym.sim.motion import drive
from lanefree_gym.sim.order import neighbour
from lanefree_gym.sim.roadway import TOUCHING, Roadway, clearway, edges_between
from lanefree_gym.sim.strips import (
    ACCELERATION,
    BRAKING,
    HALF_LONGEST,
    HARD_BRAKING,
    LOOK_AHEAD,
    STRIP,
    STRIP_TIME,
    THRESHOLD,
    benefits,
    remember,
    safe_speed,
)
from lanefree_gym.sim.world import Worlds
from lanefree_gym.threads import Share

_REACTION_TIME, _SPREAD, _QUICKEST, _SLOWEST = 1.5, 0.5, 0.5, 2.5  # s
_SIDE_GAP = 0.2  # m that a move leaves to a vehicle beside
_LEAST_GAP = 1.0  # m that it leaves ahead and behind, at rest
_LAST_GAP = 0.5  # m that full braking would leave behind a leader who does the same
_EDGE_SIGHT, _EXIT_SIGHT = 400.0, 1000.0  # m ahead at which a driver starts to follow its route
_ROUTE_SPEED = 0.8  # m/s across the road, when it does
_ASKING = 0.5  # m. From this near, a vehicle that must come over is let in.
_FALLING_BACK = 3.0  # m/s by which a driver is slower than a vehicle that it must get behind
_EXIT_SPEED = 10.0  # m/s at which a driver who found no gap passes its exit
_STANDING = 1.0  # m/s


class Humans(NamedTuple):
    """Who is driven like a human, and where."""

    drivers: np.ndarray  # the vehicles' numbers
    physics: Physics
    roadway: Roadway


class _Surroundings(NamedTuple):
    vehicles: np.ndarray
    order: np.ndarray
    fastest: float  # m/s, of all on the road
    physics: Physics
    roadway: Roadway


class _Course(NamedTuple):
    """What its route asks of a vehicle."""

    side: float  # 1 if it must move left, -1 if right, or 0
    gap: float  # m to where it must have done so
    speed: float  # at which it may get there if it has not
    corridor: Corridor  # where its centre can be, up to there


@hot_kernel
def decide(
    worlds: Worlds, share: Share, humans: Humans, minds: np.ndarray, out: np.ndarray
) -> None:
    """Bring the drivers' `minds` (worlds, drivers) up to date, and write (ax, ay) to `out`."""
    for world in range(share.first, share.last):
        vehicles, fastest = worlds.vehicles[world], 0.0
        for vehicle in vehicles:
            fastest = max(fastest, vehicle.vx * vehicle.on_road)
        around = _Surroundings(
            vehicles, worlds.order[world], fastest, humans.physics, humans.roadway
        )
        for seat, index in enumerate(humans.drivers):
            ego, mind, ax, ay = vehicles[index], minds[world, seat], 0.0, 0.0
            if ego.on_road:
                course = _course(ego, around)
                _think(ego, mind, course.corridor, worlds.clock[world], around)
                ax = _follow(ego, mind.reaction_time, course, around)
                ay = ay_for(_shift(ego, mind, course, around), ego.vy, humans.physics)
            out[world, seat, 0], out[world, seat, 1] = ax, ay


@hot_kernel
def move(worlds: Worlds, share: Share, humans: Humans, accelerations: np.ndarray) -> None:
    """Drive a scenario's own humans, whose numbers are consecutive, for one step."""
    for world in range(share.first, share.last):
        drive(worlds.vehicles[world, humans.drivers[0] :], accelerations[world], humans.physics)


@formula
def _think(
    ego: Record, mind: Record, corridor: Corridor, clock: Record, around: _Surroundings
) -> None:
    """Weigh the strips, once a step. A vehicle that is new on the road has a fresh mind."""
    if mind.episode != clock.episode or mind.reentries != ego.reentries:
        mind.episode, mind.reentries, mind.step = clock.episode, ego.reentries, -1
        drawn = _REACTION_TIME + _SPREAD * temper_of(clock.key, ego.trip)
        mind.reaction_time = clip(drawn, _QUICKEST, _SLOWEST)
        mind.urge_right = mind.urge_left = 0.0
    if mind.step != clock.step:
        physics, traffic = around.physics, (around.vehicles, around.order)
        y = ego.y + drift(ego.vy, physics)
        right, left = benefits(ego, y, mind.reaction_time, corridor, traffic, physics)
        mind.urge_right = remember(mind.urge_right, right, physics.time_step)
        mind.urge_left = remember(mind.urge_left, left, physics.time_step)
        mind.step = clock.step


@routine
def _course(vehicle: Record, around: _Surroundings) -> _Course:
    """Look along the vehicle's band for an edge of its route."""
    if around.roadway.uniform:
        return _Course(0.0, np.inf, 0.0, Corridor(vehicle.right, vehicle.left))
    route, stretches = around.roadway.routes[vehicle.route], around.roadway.stretches[vehicle.route]
    low, high = band(vehicle, vehicle.width, around.physics)
    nose, half_width = vehicle.position + vehicle.length / 2, vehicle.width / 2
    horizon = nose + (_EXIT_SIGHT if route.fork < FAR else _EDGE_SIGHT)
    way = clearway(stretches, nose - vehicle.length, horizon, low, high)
    corridor, gap = Corridor(way.right + half_width, way.left - half_width), way.end - nose
    # Standing far from the edge, it may first have to get round what stops it.
    if way.end >= horizon or (vehicle.vx < _STANDING and gap > LOOK_AHEAD):
        return _Course(0.0, np.inf, 0.0, corridor)
    right, _ = edges_between(stretches, way.end, way.end + _LEAST_GAP)
    can_miss = way.end > route.fork - _LAST_GAP and low > route.wall + WALL - TOUCHING
    return _Course(1.0 if right > low + TOUCHING else -1.0, gap, _EXIT_SPEED * can_miss, corridor)


@formula
def _follow(ego: Record, reaction_time: float, course: _Course, around: _Surroundings) -> float:
    """The ax toward the lowest safe speed, or less if the driver could otherwise not stop."""
    physics, time_step = around.physics, around.physics.time_step
    hard = min(HARD_BRAKING, physics.emergency_braking)
    eased = ego.vx - BRAKING * time_step
    speed = min(max(ego.desired_speed, eased), ego.vx + ACCELERATION * time_step)
    if course.side:
        speed = min(speed, safe_speed(course.gap, course.speed, reaction_time, hard))
    advance, stopping = np.inf, stopping_distance(ego.vx, physics)
    sight = max(LOOK_AHEAD, _room_needed(ego.vx, 0.0, hard, physics) + reaction_time * ego.vx)
    for distance in range(1, len(around.order)):
        index, position = neighbour(around.vehicles, around.order, ego.rank + distance, physics)
        other, beyond = around.vehicles[index], position - ego.position - ego.length / 2
        if beyond > sight + HALF_LONGEST:
            break
        gap, beside = beyond - other.length / 2, _beside(ego, other, physics)
        if not other.on_road or beside > _ASKING or gap > sight:
            continue
        braking = BRAKING if gap <= LOOK_AHEAD else hard
        safe = safe_speed(gap, other.vx, reaction_time, braking)
        if beside < (STRIP if gap > 0 else 0.0):
            speed = min(speed, safe)
            at_rest = gap + stopping_distance(other.vx, physics) - stopping
            advance = min(advance, max(at_rest - _LAST_GAP, 0.0))
        elif not around.roadway.uniform and _gives_way(ego, other, gap, around):
            if gap < _room_needed(ego.vx, other.vx, hard, physics):
                safe = min(safe, other.vx - _FALLING_BACK)
            speed = min(speed, max(safe, eased))
    ax = max((speed - ego.vx) / time_step, -hard)
    return min(ax, ax_for(advance, ego.vx, physics)) if advance < np.inf else ax


@formula
def _gives_way(ego: Record, other: Record, gap: float, around: _Surroundings) -> bool:
    """Whether to drop behind a vehicle, because one of the two must cross into the other's line.

    Nobody waits where that would leave the two standing side by side.
    """
    if other.vx < _STANDING and gap <= _room_needed(0.0, 0.0, BRAKING, around.physics):
        return False
    toward = math.copysign(1.0, other.y - ego.y)
    return _signals(ego, toward, around) or _signals(other, -toward, around)


@formula
def _signals(vehicle: Record, side: float, around: _Surroundings) -> bool:
    """Whether a vehicle must move to this side, and no wall keeps it from that yet."""
    room = vehicle.left - vehicle.y if side > 0 else vehicle.y - vehicle.right
    return room > _ASKING and not vehicle.scripted and _course(vehicle, around).side == side


@formula
def _shift(ego: Record, mind: Record, course: _Course, around: _Surroundings) -> float:
    """How far to the left the driver moves its rest point: as its route or its urge says."""
    physics, side, speed = around.physics, course.side, _ROUTE_SPEED
    braking = min(HARD_BRAKING if side else BRAKING, physics.emergency_braking)
    if not side:
        if max(mind.urge_right, mind.urge_left) <= THRESHOLD:
            return 0.0
        side, speed = 1.0 if mind.urge_left > mind.urge_right else -1.0, STRIP / STRIP_TIME
    edge = course.corridor.left if side > 0 else course.corridor.right
    shift = min(speed * physics.time_step, side * (edge - ego.y - drift(ego.vy, physics)))
    for way, rear, front in ((1, ego.vx, 0.0), (-1, around.fastest, ego.vx)):
        sight = _room_needed(rear, front, braking, physics) + HALF_LONGEST
        for distance in range(1, len(around.order)):
            rank = ego.rank + way * distance
            index, position = neighbour(around.vehicles, around.order, rank, physics)
            other, beyond = around.vehicles[index], abs(position - ego.position) - ego.length / 2
            if beyond > sight or shift <= 0:
                break
            gap, beside = beyond - other.length / 2, _beside(ego, other, physics)
            if other.on_road and side * (other.y - ego.y) > 0 and (beside >= 0 or gap < 0):
                speeds = (ego.vx, other.vx) if way > 0 else (other.vx, ego.vx)
                if gap < _room_needed(speeds[0], speeds[1], braking, physics):
                    shift = min(shift, (beside - _SIDE_GAP) / 2)  # The other may take its half.
    return side * max(shift, 0.0)


@formula
def _room_needed(rear: float, front: float, braking: float, physics: Physics) -> float:
    """The gap at which the quickest driver could follow, at these two speeds."""
    unaware = advance_of(min(ACCELERATION, physics.acceleration), rear, physics)
    slowing = max(rear**2 - front**2, 0.0) / (2 * braking)
    return _LEAST_GAP + max(_QUICKEST * rear, unaware) + slowing


@formula
def _beside(ego: Record, other: Record, physics: Physics) -> float:
    """The m between two vehicles' bands. Below zero, they are in line."""
    low, high = band(ego, ego.width, physics)
    other_low, other_high = band(other, other.width, physics)
    return max(other_low - high, low - other_high)
