"""The problem that an entity faces, taken out of the controller for use elsewhere."""

import numpy as np

from experts.mpc.broadcast import catch_up
from experts.mpc.controller import FdaMpc
from experts.mpc.state import Memory, Scratch, Setup, empty_scratch, scene_of
from experts.mpc.zone import pose, zone_of
from experts.ocp.problem import Problem
from lanefree_gym.errors import InputError
from lanefree_gym.jit import kernel
from lanefree_gym.sim.world import Worlds


def posed_problem(expert: FdaMpc, vehicle: int, world: int = 0) -> tuple[Problem, np.ndarray]:
    """The problem of this vehicle's entity if it replanned now, and its warm start."""
    setup, worlds = expert.setup, expert.simulation.worlds
    expert.simulation.require_reset()
    if vehicle not in expert.vehicles or not worlds.vehicles[world, vehicle]["on_road"]:
        raise InputError(f"Vehicle {vehicle} is not on the road and driven by this expert.")
    alone = Worlds(*(array[world : world + 1].copy() for array in worlds))
    alone = alone._replace(script=worlds.script)
    memory = Memory(*(array[world : world + 1].copy() for array in expert.memory))
    scratch = empty_scratch(setup)
    members, obstacles = _pose(alone, int(setup.entity_of[vehicle]), setup, memory, scratch)
    problem = Problem(scratch.members[:members], scratch.obstacles[:obstacles], memory.paths[0])
    return problem, scratch.work.best.plan["control"][:members]


@kernel
def _pose(
    worlds: Worlds, entity: int, setup: Setup, memory: Memory, scratch: Scratch
) -> tuple[int, int]:
    scene = scene_of(worlds, memory, 0)
    catch_up(scene, worlds.clock[0].episode, worlds.script, setup)
    return pose(scene, entity, zone_of(scene, entity, setup), setup, scratch)
