"""One step of the controller.

Entities take turns from the front of the road to the back, and each sees the plans just made, so
news of braking reaches those behind within the step.
"""

import numpy as np

from experts.mpc.broadcast import catch_up, publish
from experts.mpc.emergency import evade, restrict
from experts.mpc.state import Memory, Scene, Scratch, Setup, planned_control, scene_of
from experts.mpc.triggers import trigger, watch
from experts.mpc.zone import pose, zone_of
from experts.ocp.fda import solve
from experts.ocp.problem import ACROSS, ALONG, NONE, Problem
from lanefree_gym.jit import formula, hot_kernel
from lanefree_gym.sim.world import Worlds
from lanefree_gym.threads import Share


@hot_kernel
def control(
    worlds: Worlds, share: Share, setup: Setup, memory: Memory, scratch: Scratch, out: np.ndarray
) -> None:
    """Bring the plans up to date, and write each vehicle's next (ax, ay) to `out`."""
    for world in range(share.first, share.last):
        scene, episode = scene_of(worlds, memory, world), worlds.clock[world].episode
        tally = scene.memory.tally[0]
        if tally.episode != episode:
            tally.replans[:] = tally.iterations = tally.emergencies = tally.still_unsafe = 0
        if tally.episode != episode or tally.step != scene.step:
            tally.episode, tally.step = episode, scene.step
            catch_up(scene, episode, worlds.script, setup)
            for index in scene.order[::-1]:
                entity = setup.entity_of[index]
                if entity >= 0 and index == setup.members[setup.starts[entity]]:
                    take_turn(scene, entity, setup, scratch)
        for index in setup.members:
            out[world, index, ALONG], out[world, index, ACROSS] = planned_control(scene, index, 0)


@formula
def take_turn(scene: Scene, entity: int, setup: Setup, scratch: Scratch) -> tuple[int, int]:
    """Replan if there is a reason to. Returns the members and obstacles of the problem solved."""
    zone = zone_of(scene, entity, setup)
    reason = NONE if zone.leader == NONE else trigger(scene, entity, zone, setup)
    if reason == NONE:
        return 0, 0
    members, obstacles = pose(scene, entity, zone, setup, scratch)
    problem = Problem(scratch.members[:members], scratch.obstacles[:obstacles], scene.memory.paths)

    tally = scene.memory.tally[0]
    tally.replans[reason] += 1
    tally.iterations += solve(problem, setup.model, setup.solver, scratch.work).iterations
    unsafe = False
    if setup.tuning.emergencies and restrict(problem, scratch.work.best, setup):
        iterations, unsafe = evade(problem, setup, scratch)
        tally.iterations += iterations
        tally.emergencies += 1
        tally.still_unsafe += unsafe
    _adopt(scene, problem, scratch.work.best.plan, unsafe, setup)
    watch(scene, entity, problem)
    return members, obstacles


@formula
def _adopt(scene: Scene, problem: Problem, plan: np.ndarray, unsafe: bool, setup: Setup) -> None:
    for index in range(len(problem.members)):
        member = problem.members[index]
        note, controls = scene.memory.notes[member.vehicle], scene.memory.controls[member.vehicle]
        note.has_plan, note.planned_at = True, scene.step
        note.emergency, note.unsafe = member.endangered, unsafe
        for k in range(setup.model.horizon):
            for axis in range(2):
                controls[k, axis] = plan[index, k, axis].control
        publish(scene, member.vehicle, setup)
