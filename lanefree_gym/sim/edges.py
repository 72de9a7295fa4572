"""Steer or stop: the bounds that keep a vehicle on a road whose edges change.

The backup manoeuvre must keep the vehicle between the edges until it is at rest. So an edge never
pushes. It caps ax until the vehicle has steered clear, and it keeps a vehicle that can no longer
stop from steering back. docs/roads.md says why no action can leave the road.
"""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.backup import advance_of, ax_for, ay_for, band, drift, stopping_distance
from lanefree_gym.sim.dynamics import Bound, Corridor, Physics, lateral_bounds, road_corridor
from lanefree_gym.sim.roadway import TOUCHING, Roadway, clearway, edges_between, level_way

_SHORT_OF_EDGE = 0.01  # m by which a vehicle stops before an edge that is in its way


class Pose(NamedTuple):
    x: float  # wrapped on a ring, or up to two laps on
    y: float
    vx: float
    vy: float


class EdgeLimits(NamedTuple):
    """What the edges allow in the next step: a corridor for the centre, and the highest ax."""

    right: float
    left: float
    top_ax: float


@formula
def note_limits(vehicle: Record, roadway: Roadway, physics: Physics) -> None:
    """Work out the limits of a vehicle that has moved, for all who ask about its next step."""
    vehicle.top_ax, vehicle.limits_for = physics.acceleration, _checksum(vehicle)
    if roadway.uniform:
        vehicle.right, vehicle.left = road_corridor(vehicle.width, physics)
        return
    tail = vehicle.position - vehicle.length / 2
    end, right, left = level_way(roadway.stretches[vehicle.route], tail)
    vx = vehicle.vx + physics.time_step * physics.acceleration
    travel = vx * (2 * physics.time_step + vx / (2 * physics.emergency_braking))  # At the most.
    if tail + vehicle.length + travel + _SHORT_OF_EDGE < end:
        vehicle.right, vehicle.left = right + vehicle.width / 2, left - vehicle.width / 2
    else:
        pose = Pose(vehicle.position, vehicle.y, vehicle.vx, vehicle.vy)
        vehicle.right, vehicle.left, vehicle.top_ax = edge_limits(pose, vehicle, roadway, physics)


@formula
def renew_limits(vehicles: np.ndarray, roadway: Roadway, physics: Physics) -> None:
    """The same for the vehicles that a caller has edited since."""
    for vehicle in vehicles:
        if vehicle.on_road and abs(_checksum(vehicle) - vehicle.limits_for) > 1e-6:
            note_limits(vehicle, roadway, physics)


@formula
def _checksum(it: Record) -> float:
    return it.position + 3.1 * it.y + 5.3 * it.vx + 7.9 * it.vy + 11.7 * it.width + 13.3 * it.length


@routine
def edge_limits(pose: Pose, vehicle: Record, roadway: Roadway, physics: Physics) -> EdgeLimits:
    """The limits in this pose, for anything with a length, a width and a route."""
    half_length, half_width = vehicle.length / 2, vehicle.width / 2
    low, high = band(pose, vehicle.width, physics)
    route = roadway.routes[vehicle.route]
    side = route.if_missed if high > route.wall + 2 * TOUCHING else vehicle.route

    rest = pose.x + half_length + stopping_distance(pose.vx, physics) + _SHORT_OF_EDGE
    reach = rest + advance_of(physics.acceleration, pose.vx, physics)
    way = clearway(roadway.stretches[side], pose.x - half_length, reach, low, high)
    top_ax = physics.acceleration
    if way.end < reach:
        top_ax = ax_for(max(way.end - rest, 0.0), pose.vx, physics)
    return EdgeLimits(way.right + half_width, way.left - half_width, top_ax)


@formula
def steering_bounds(
    y: float, vy: float, corridor: Corridor, physics: Physics
) -> tuple[Bound, Bound]:
    """The published bounds on ay, tightened where they would let the rest point out.

    That can only happen just after the corridor has narrowed.
    """
    right, left = lateral_bounds(y, vy, corridor, physics.lateral_gains)
    to_right, to_left = (
        _resting_on(corridor.right, y, vy, physics),
        _resting_on(corridor.left, y, vy, physics),
    )
    return (
        to_right if to_right.value > right.value else right,
        to_left if to_left.value < left.value else left,
    )


@formula
def corridor_to_rest(
    vehicle: Record, x: float, vx: float, roadway: Roadway, physics: Physics
) -> Corridor:
    """Where across the road a vehicle may be put down at this x and vx."""
    if roadway.uniform:
        return road_corridor(vehicle.width, physics)
    tail = x - vehicle.length / 2
    rest = tail + vehicle.length + stopping_distance(vx, physics) + _SHORT_OF_EDGE
    right, left = edges_between(roadway.stretches[vehicle.route], tail, rest)
    return Corridor(right + vehicle.width / 2, left - vehicle.width / 2)


@formula
def _resting_on(edge: float, y: float, vy: float, physics: Physics) -> Bound:
    """The ay that moves the rest point onto an edge of the corridor. It is linear in y and vy."""
    by_position = ay_for(-1.0, 0.0, physics)
    by_speed = ay_for(-drift(1.0, physics), 1.0, physics)
    return Bound(by_position * (y - edge) + by_speed * vy, by_position, by_speed)
