"""Posing an entity's problem from what is in its interaction zone."""

from typing import NamedTuple

import numpy as np

from experts.guide import widths_at
from experts.mpc.detour import find_passage, is_blockage
from experts.mpc.state import Scene, Scratch, Setup, planned_control
from experts.ocp.problem import ACROSS, ALONG, NONE, Model, Problem
from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.backup import stopping_distance
from lanefree_gym.sim.dynamics import clip, integrate, road_corridor
from lanefree_gym.sim.order import neighbour, shortest
from lanefree_gym.task.field import half_length
from lanefree_gym.task.formation import FREE
from lanefree_gym.task.zone import Downstream, adaptive_speed, zone_length

_ALONGSIDE = 1.0  # m. Without nudging, a vehicle still heeds those that are level with it.
# Nobody pushes a newcomer from behind until the next has entered. If it gave in to the push from
# ahead meanwhile, each would enter slower than the last, and the entry would jam.
_RUN_IN = 1.1  # s
_HUMAN_MARGIN = 0.1  # m more on each side of a human, who does not shy away from a graze


class Zone(NamedTuple):
    """The stretch of road that an entity heeds, in m from its leader."""

    leader: int  # the first member that is on the road, or NONE
    rear: float
    front: float


@formula
def zone_of(scene: Scene, entity: int, setup: Setup) -> Zone:
    """The leader's zone, widened so that it reaches as far beyond every member."""
    physics, leader, rear, front = setup.model.physics, NONE, 0.0, 0.0
    for index in setup.members[setup.starts[entity] : setup.starts[entity + 1]]:
        if scene.vehicles[index].on_road:
            leader = index if leader == NONE else leader
            dx = shortest(scene.vehicles[index].x - scene.vehicles[leader].x, physics)
            rear, front = min(rear, dx), max(front, dx)
    length = zone_length(scene.vehicles[leader].desired_speed, setup.zoning)
    most = np.nextafter(physics.road_length / 2, 0.0) if physics.ring else np.inf
    rear -= length if setup.tuning.nudging else scene.vehicles[leader].length + _ALONGSIDE
    return Zone(leader, max(rear, -most), min(front + length, most))


@routine
def pose(scene: Scene, entity: int, zone: Zone, setup: Setup, scratch: Scratch) -> tuple[int, int]:
    """Lay out the problem and its warm start in `scratch`, and count its members and obstacles."""
    leader, count, found = scene.vehicles[zone.leader], 0, 0
    for index in setup.members[setup.starts[entity] : setup.starts[entity + 1]]:
        if scene.vehicles[index].on_road:
            _describe_member(scene.vehicles[index], leader, setup, scratch.members[count])
            scratch.members[count].vehicle = index
            scratch.members[count].run_in = _run_in(scene, index, setup)
            for k in range(setup.model.horizon):
                along, across = (
                    scratch.work.best.plan[count, k, ALONG],
                    scratch.work.best.plan[count, k, ACROSS],
                )
                along.control, across.control = planned_control(scene, index, k)
            count += 1

    behind, rear_speeds = 0, 0.0
    for side in (1, -1):
        for distance in range(1, len(scene.order)):
            rank = leader.rank + side * distance
            index, position = neighbour(scene.vehicles, scene.order, rank, setup.model.physics)
            other, obstacle = scene.vehicles[index], scratch.obstacles[found]
            obstacle.x = position - leader.position
            if not zone.rear <= obstacle.x <= zone.front:
                break
            if other.on_road and setup.entity_of[index] != entity:
                obstacle.vehicle, obstacle.length, obstacle.width = index, other.length, other.width
                obstacle.berth = 0.0
                if setup.human[index]:  # Its braking shows a step late.
                    obstacle.berth = setup.model.physics.time_step * other.vx
                    obstacle.width += 2 * _HUMAN_MARGIN
                obstacle.fellow = other.entity >= 0 and other.entity == leader.entity
                obstacle.yields = setup.entity_of[index] >= 0
                found += (
                    obstacle.fellow
                    or _comes_near(scene, obstacle, scratch.members[:count], setup)
                    or (setup.additions.detour > 0 and is_blockage(scene, obstacle, setup))
                )
                if side < 0:
                    behind, rear_speeds = behind + 1, rear_speeds + other.vx

    for member in scratch.members[:count]:
        vehicle = scene.vehicles[member.vehicle]
        rear_speed = rear_speeds / behind if behind else vehicle.zone_speed
        _set_target_speed(vehicle, rear_speed, setup, member)
        _shape_field(vehicle, setup, member)
        if member.detour > 0:
            find_passage(scene, member, scratch.obstacles[:found], setup)
    if leader.entity >= 0:
        _find_guides(
            Problem(scratch.members[:count], scratch.obstacles[:found], scene.memory.paths), setup
        )
    return count, found


@formula
def lift_restrictions(member: Record, setup: Setup) -> None:
    """Give a member the whole road."""
    member.right, member.left = road_corridor(member.width, setup.model.physics)
    member.follows, member.near_edges = NONE, False
    if not setup.model.roadway.uniform:
        _survey_edges(member, setup.model)


@formula
def _survey_edges(member: Record, model: Model) -> None:
    """Set the corridor to the outermost edges that a plan could meet, and say if they change."""
    physics, tail = model.physics, member.origin + member.x - member.length / 2
    duration = (model.horizon + 1) * physics.time_step
    travel, vx = integrate(member.length, member.vx, physics.acceleration, duration)
    reach, right, left = tail + travel + stopping_distance(vx, physics), np.inf, -np.inf
    for stretch in model.roadway.stretches[member.route]:
        if stretch.end > tail and stretch.start < reach:
            length = stretch.end - stretch.start
            right = min(right, stretch.right + min(length * stretch.right_slope, 0.0))
            left = max(left, stretch.left + max(length * stretch.left_slope, 0.0))
            sloped = stretch.right_slope != 0 or stretch.left_slope != 0
            member.near_edges |= sloped or stretch.end < reach
    member.right, member.left = right + member.width / 2, left - member.width / 2


@formula
def _run_in(scene: Scene, index: int, setup: Setup) -> int:
    steps = round(_RUN_IN / setup.model.physics.time_step) if setup.model.roadway.open else 0
    return max(scene.memory.notes[index].appeared_at + steps - scene.step, 0)


@formula
def _describe_member(vehicle: Record, leader: Record, setup: Setup, member: Record) -> None:
    member.x = shortest(vehicle.x - leader.x, setup.model.physics)
    member.origin, member.route = leader.position, vehicle.route
    member.y, member.vx, member.vy = vehicle.y, vehicle.vx, vehicle.vy
    member.length, member.width = vehicle.length, vehicle.width
    member.passage_right, member.passage_left = -np.inf, np.inf
    member.detour = setup.additions.detour
    member.last_ax = vehicle.ax
    member.braking, member.kind, member.endangered = setup.tuning.braking, FREE, False
    lift_restrictions(member, setup)


@formula
def _set_target_speed(vehicle: Record, rear_speed: float, setup: Setup, member: Record) -> None:
    """The papers' adaptive desired speed, and in dense traffic a pull toward that traffic's speed.

    The two squares add up to one, around their weighted mean.
    """
    additions, desired = setup.additions, vehicle.desired_speed
    around = vehicle.zone_speed + additions.rear_share * (rear_speed - vehicle.zone_speed)
    traffic = Downstream(vehicle.zone_density, around + additions.ambition * (desired - around))
    target = adaptive_speed(vehicle.vx, desired, traffic, setup.zoning)
    member.matching = additions.matching if traffic.density > setup.zoning.dense else 0.0
    member.target_speed = (target + member.matching * min(around, desired)) / (1 + member.matching)


@formula
def _shape_field(vehicle: Record, setup: Setup, member: Record) -> None:
    """In a jam before a narrowing, open the gaps that the files will need to merge at speed."""
    additions, (here, ahead) = setup.additions, widths_at(setup.model.guide, vehicle.position)
    density = vehicle.zone_density * setup.model.physics.road_width / here
    jam = clip(3 * (density / max(additions.jam_density * setup.zoning.dense, 1.0) - 1), 0.0, 1.0)
    member.field_width = 1 + jam * (additions.jam_width - 1)
    member.field_gap = 1 + jam * (additions.jam_gap * (here / ahead) ** additions.metering - 1)


@formula
def _comes_near(scene: Scene, obstacle: Record, members: np.ndarray, setup: Setup) -> bool:
    """Whether an obstacle passes a member, or is within its reach at either end of the horizon."""
    notes, shape = scene.memory.notes, setup.model.weights.fields.obstacle
    other, vx = notes[obstacle.vehicle], scene.vehicles[obstacle.vehicle].vx
    for member in members:
        ego, lengths = notes[member.vehicle], member.length + obstacle.length
        now = obstacle.x - member.x
        if abs(now) <= setup.tuning.reach * half_length(lengths, member.vx + vx, shape):
            return True
        later = np.copysign(1.0, now) * (now + other.end_x - ego.end_x)
        if later <= setup.tuning.reach * half_length(lengths, ego.end_vx + other.end_vx, shape):
            return True
    return False


@formula
def _find_guides(problem: Problem, setup: Setup) -> None:
    """A follower keeps its role if its guide is in the problem, as a member or an obstacle."""
    count = len(problem.members)
    for member in problem.members:
        role = setup.roles[member.vehicle]
        for place in range(count + len(problem.obstacles)):
            vehicle = (
                problem.members[place].vehicle
                if place < count
                else problem.obstacles[place - count].vehicle
            )
            if vehicle == role.guide:
                member.kind, member.guide, member.rows = role.kind, place, role.rows
