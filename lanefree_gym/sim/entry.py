"""The start and the end of trips. Each entry has a queue, which waits off the road.

A trip takes a free slot among the vehicles, and gives it up one step after it has ended.
"""

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.scenarios.placement import LANE_WIDTH
from lanefree_gym.sim.backup import drift, stopping_distance
from lanefree_gym.sim.demand import (
    Trips,
    body_of,
    due_time,
    is_agents,
    is_humans,
    place_of,
    route_of,
)
from lanefree_gym.sim.dynamics import Corridor, Physics, from_unit_box
from lanefree_gym.sim.edges import corridor_to_rest, note_limits
from lanefree_gym.sim.order import reorder_one
from lanefree_gym.sim.roadway import Roadway, edges_between
from lanefree_gym.sim.world import NO_TRIP, PARKED

_JITTER = 0.15  # of the distance between two files
_OVER_TRAFFIC_SPEED = 1.0  # m/s. With none, each would come in a little slower than the last.
# The least, in m and s, behind a vehicle in line. Slow traffic comes in looser than it can drive,
# so that it speeds up, as it would behind the head of a real queue.
_GAP, _TIME_GAP = 7.0, 0.3
_AMPLE_TIME_GAP = 0.6  # s. Up to this, a place with more room ahead is preferred.
_STOPPED_GAP = 1.0  # m that would be left if both braked fully
_SIDE_GAP = 0.15  # m. Under a wall's thickness, so that the road's traffic cannot block a ramp.


@routine
def follow_routes(driven: np.ndarray, roadway: Roadway, physics: Physics) -> None:
    """After a move: note who has missed an exit or finished, and what the edges now allow."""
    for vehicle in driven:
        if roadway.open and vehicle.on_road:
            route = roadway.routes[vehicle.route]
            if vehicle.x + vehicle.length / 2 > route.fork and vehicle.y > route.wall:
                vehicle.missed_exit, vehicle.route = True, route.if_missed
            vehicle.finished = vehicle.x >= roadway.routes[vehicle.route].end
        if vehicle.on_road:
            note_limits(vehicle, roadway, physics)
        elif roadway.open:
            vehicle.trip, vehicle.position = NO_TRIP, PARKED


@routine
def admit(
    vehicles: np.ndarray,
    order: np.ndarray,
    clock: Record,
    trips: Trips,
    roadway: Roadway,
    physics: Physics,
) -> None:
    """Let in the trips that are due, in order, until each entry's next one finds no room."""
    now, slotless = clock.step * physics.time_step, False
    for entry in range(trips.entries):
        trip = clock.next_trips[entry]
        while trip < trips.total and due_time(trips, clock.key, trip) <= now:
            route = route_of(trips, clock.key, trip)
            if roadway.routes[route].entry == entry:
                index = _free_slot(vehicles, is_agents(trips, trip), is_humans(trips, trip))
                slotless |= index < 0
                if index < 0:
                    break
                vehicle = vehicles[index]
                vehicle.length, vehicle.width, vehicle.desired_speed = body_of(
                    trips, clock.key, trip
                )
                vehicle.route, vehicle.x = route, roadway.routes[route].start
                vehicle.vx = min(vehicle.desired_speed, trips.ramp_speed if entry else np.inf)
                if not _find_place(
                    vehicle, place_of(clock.key, trip), vehicles, order, roadway, physics
                ):
                    break
                _begin(vehicle, trip, roadway, physics)
                reorder_one(vehicles, order, index)
            trip += 1
        clock.next_trips[entry] = trip
    clock.slotless += slotless


@formula
def _free_slot(vehicles: np.ndarray, agent: bool, human: bool) -> int:
    for index in range(len(vehicles)):
        slot = vehicles[index]
        if slot.trip == NO_TRIP and slot.agent == agent and slot.human == human:
            return index
    return -1


@formula
def _begin(vehicle: Record, trip: int, roadway: Roadway, physics: Physics) -> None:
    vehicle.trip, vehicle.position, vehicle.vy = trip, vehicle.x, 0.0
    vehicle.on_road = vehicle.appeared = True
    vehicle.reentries += 1
    note_limits(vehicle, roadway, physics)


@formula
def _find_place(
    vehicle: Record,
    first_try: float,
    vehicles: np.ndarray,
    order: np.ndarray,
    roadway: Roadway,
    physics: Physics,
) -> bool:
    """Set the newcomer's y, and lower its vx to the traffic's, if there is room for it."""
    near = order[_near(vehicle, vehicles, order, physics)]
    traffic_speed = _speed_ahead(vehicle, vehicles, near, roadway)
    vehicle.vx = min(vehicle.vx, traffic_speed + _OVER_TRAFFIC_SPEED)
    while True:
        corridor = corridor_to_rest(vehicle, vehicle.x, vehicle.vx, roadway, physics)
        if corridor.right <= corridor.left:
            if _join_a_file(vehicle, first_try, corridor, vehicles, near, physics):
                return True
            if traffic_speed < np.inf or vehicle.vx < 1:
                return False
        vehicle.vx /= 2  # An edge or an obstacle is too near to stop for, and waiting won't help.


@formula
def _join_a_file(
    vehicle: Record,
    first_try: float,
    corridor: Corridor,
    vehicles: np.ndarray,
    near: np.ndarray,
    physics: Physics,
) -> bool:
    """Places drawn from the whole width would leave gaps too narrow to use, and choke the entry."""
    right, left = corridor
    most_room, ample = -np.inf, (_AMPLE_TIME_GAP - _TIME_GAP) * vehicle.vx
    files = max(1, round((left - right + vehicle.width) / LANE_WIDTH))
    first, jitter = divmod(first_try * files, 1.0)
    for attempt in range(files):
        share = ((first + attempt) % files + _JITTER * jitter) / (files - 1 + _JITTER)
        y, room = from_unit_box(share, right, left), ample
        for index in near:
            room = min(room, _room(vehicle, y, vehicles[index], physics))
        if room > most_room:
            most_room, vehicle.y = room, y
        if room == ample:
            break
    return most_room >= 0


@formula
def _near(vehicle: Record, vehicles: np.ndarray, order: np.ndarray, physics: Physics) -> slice:
    """The ranks of those whom the newcomer could reach, and of those who could reach it."""
    first, last = len(order), 0
    for rank in range(len(order) - 1, -1, -1):
        other = vehicles[order[rank]]
        if other.position == PARKED:
            break
        dx = other.position - vehicle.x
        gap = abs(dx) - (vehicle.length + other.length) / 2 - _GAP
        rear = vehicle.vx if dx > 0 else other.vx
        if gap < rear * _AMPLE_TIME_GAP + stopping_distance(rear, physics):
            first, last = rank, max(last, rank + 1)
    return slice(first, last)


@formula
def _speed_ahead(
    vehicle: Record, vehicles: np.ndarray, near: np.ndarray, roadway: Roadway
) -> float:
    """The mean speed of those ahead on the newcomer's side of any wall."""
    stretches, count, speeds = roadway.stretches[vehicle.route], 0, 0.0
    for index in near:
        other = vehicles[index]
        if other.on_road and not other.scripted and other.position >= vehicle.x:
            right, left = edges_between(stretches, other.position, other.position)
            if right < other.y < left:
                count, speeds = count + 1, speeds + other.vx
    return speeds / count if count else np.inf


@formula
def _room(vehicle: Record, y: float, other: Record, physics: Physics) -> float:
    """The m to spare between the newcomer at this y and another. None is safe below zero."""
    dy = other.y - y
    beside = min(abs(dy), np.sign(dy) * (dy + drift(other.vy, physics)))
    if not other.on_road or beside >= (vehicle.width + other.width) / 2 + _SIDE_GAP:
        return np.inf
    dx = other.position - vehicle.x
    rear, front = (vehicle.vx, other.vx) if dx > 0 else (other.vx, vehicle.vx)
    braking = stopping_distance(rear, physics) - stopping_distance(front, physics)
    gap = abs(dx) - (vehicle.length + other.length) / 2
    return gap - max(_GAP + _TIME_GAP * rear, _STOPPED_GAP + braking)
