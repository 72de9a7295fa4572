"""When an entity replans."""

from experts.mpc.state import TRIGGERS, Scene, Setup, planned_control
from experts.mpc.zone import Zone
from experts.ocp.problem import NONE, Problem
from lanefree_gym.jit import formula, routine
from lanefree_gym.sim.order import neighbour
from lanefree_gym.simd.memory import WIDE, load, store

EXPIRED, OFF_PLAN, NEW_OBSTACLE, DEVIATION = range(len(TRIGGERS))

_SAME_ACCELERATION = 1e-4  # m/s². Actions are float32, so a plan is never applied exactly.


@formula
def trigger(scene: Scene, entity: int, zone: Zone, setup: Setup) -> int:
    """The reason to replan now, or NONE."""
    for index in setup.members[setup.starts[entity] : setup.starts[entity + 1]]:
        vehicle, note = scene.vehicles[index], scene.memory.notes[index]
        if vehicle.crashed:
            return OFF_PLAN
        if vehicle.on_road:
            age = scene.step - note.planned_at
            if not note.has_plan or note.unsafe or age >= setup.tuning.replan_after:
                return EXPIRED
            ax, ay = planned_control(scene, index, -1)
            if max(abs(vehicle.ax - ax), abs(vehicle.ay - ay)) > _SAME_ACCELERATION:
                return OFF_PLAN
    if _obstacle_deviates(scene, entity, zone.leader, setup):
        return DEVIATION
    return NEW_OBSTACLE if _obstacle_enters(scene, entity, zone, setup) else NONE


@routine
def watch(scene: Scene, entity: int, problem: Problem) -> None:
    """Remember where a new plan takes its obstacles to go."""
    watches, assumed = scene.memory.watches[entity], scene.memory.assumed[entity]
    for member in problem.members:
        scene.memory.notes[member.vehicle].watched = len(problem.obstacles)
    for slot in range(min(len(problem.obstacles), len(watches))):
        index = problem.obstacles[slot].vehicle
        watches[slot].vehicle, watches[slot].x = index, scene.vehicles[index].x
        for start in range(0, assumed.shape[1], WIDE):
            store(assumed[slot], start, load(scene.memory.outlooks[index], start, WIDE))


@formula
def _obstacle_deviates(scene: Scene, entity: int, leader: int, setup: Setup) -> bool:
    memory, tuning, assumed = scene.memory, setup.tuning, scene.memory.assumed[entity]
    watched, age = memory.notes[leader].watched, scene.step - memory.notes[leader].planned_at
    if watched > memory.watches.shape[1]:
        return True
    for slot in range(watched):
        index, then = memory.watches[entity, slot].vehicle, memory.watches[entity, slot].x
        vehicle, now = scene.vehicles[index], memory.outlooks[index]
        if (
            abs(vehicle.x - then + now[0] - assumed[slot, 2 * age]) > tuning.deviation_along
            or abs(now[1] - assumed[slot, 2 * age + 1]) > tuning.deviation_across
            or not vehicle.on_road
        ):
            return True
    return False


@formula
def _obstacle_enters(scene: Scene, entity: int, zone: Zone, setup: Setup) -> bool:
    leader, notes = scene.vehicles[zone.leader], scene.memory.notes
    for side in (1, -1):
        for distance in range(1, len(scene.order)):
            rank = leader.rank + side * distance
            index, position = neighbour(scene.vehicles, scene.order, rank, setup.model.physics)
            dx = position - leader.position
            if not zone.rear <= dx <= zone.front:
                break
            before = dx - notes[index].travel + notes[zone.leader].travel
            outsider = notes[index].on_road and setup.entity_of[index] != entity
            if outsider and not zone.rear <= before <= zone.front:
                return True
    return False
