"""What vehicles expect of one another."""

import numpy as np

from experts.mpc.state import Scene, Setup, planned_control
from experts.ocp.problem import TILE_STEPS, State, path_state, set_path_state
from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.scenarios.placement import LANE_WIDTH
from lanefree_gym.sim.dynamics import clip, integrate
from lanefree_gym.sim.motion import is_scripted

_STANDING = 0.1  # m/s
_JAM_SPACING = 7.3  # m: the length that a car takes up in the published jams


@routine
def catch_up(scene: Scene, episode: int, script: np.ndarray, setup: Setup) -> None:
    """Note who has moved or appeared, and carry every path on from its vehicle's true state."""
    for index in range(len(scene.vehicles)):
        vehicle, note = scene.vehicles[index], scene.memory.notes[index]
        known = note.on_road and note.episode == episode and note.reentries == vehicle.reentries
        note.travel = vehicle.x - note.x if known else np.inf
        note.appeared_at = note.appeared_at if known else scene.step
        if not known or vehicle.vx > _STANDING:
            note.moved_at = scene.step
        note.has_plan &= known and vehicle.on_road
        note.episode, note.reentries = episode, vehicle.reentries
        note.x, note.on_road = vehicle.x, vehicle.on_road
        if vehicle.on_road:
            publish(scene, index, setup)
            if vehicle.track >= 0 and setup.announced[index] and setup.tuning.broadcast:
                _publish_script(scene, index, script, setup.model.physics.time_step)
                _summarise(scene, index, setup)


@routine
def publish(scene: Scene, index: int, setup: Setup) -> None:
    """Set a vehicle's path from its plan, or from its present motion if it broadcasts none."""
    vehicle, path = scene.vehicles[index], scene.memory.paths[index]
    physics, time_step = setup.model.physics, setup.model.physics.time_step
    x, y, vx, vy = 0.0, vehicle.y, vehicle.vx, vehicle.vy
    heard = setup.tuning.broadcast and scene.memory.notes[index].has_plan
    pace = _pace(vehicle, setup) if setup.entity_of[index] >= 0 else 0.0
    for k in range(len(path) * TILE_STEPS):
        set_path_state(path, k, State(x, y, vx, vy), 0.0)
        if heard:
            ax, ay = planned_control(scene, index, k)
        else:
            ax = clip(setup.additions.pull_away * (pace - vx), 0.0, physics.acceleration)
            ay = -setup.additions.straightening * vy
        x, vx = integrate(x, vx, max(ax, -vx / time_step), time_step)
        y, vy = integrate(y, vy, ay, time_step)
    _summarise(scene, index, setup)


@formula
def _summarise(scene: Scene, index: int, setup: Setup) -> None:
    """Copy out the parts of a new path that every neighbour looks at."""
    path, note = scene.memory.paths[index], scene.memory.notes[index]
    horizon, used = setup.model.horizon, setup.tuning.replan_after
    note.end_x, _, note.end_vx, _ = path_state(path, horizon - 1, 0.0)
    ahead = min(used, horizon - used)  # In the present, a deviation shows too late.
    outlook = scene.memory.outlooks[index]
    for age in range(used):
        outlook[2 * age], outlook[2 * age + 1], _, _ = path_state(path, ahead + age, 0.0)


@formula
def _pace(vehicle: Record, setup: Setup) -> float:
    """The speed that the density ahead of a vehicle allows."""
    files = setup.model.physics.road_width / LANE_WIDTH
    spacing = 1000 * files / max(vehicle.zone_density, 1.0)
    return min((spacing - _JAM_SPACING) / setup.additions.headway, setup.additions.slowest_desire)


@formula
def _publish_script(scene: Scene, index: int, script: np.ndarray, time_step: float) -> None:
    vehicle, path = scene.vehicles[index], scene.memory.paths[index]
    state = State(vehicle.x, vehicle.y, vehicle.vx, vehicle.vy)
    for k in range(len(path) * TILE_STEPS):
        if is_scripted(script, vehicle.track, scene.step + k):
            row = script[vehicle.track, scene.step + k]
            state = State(row[0], row[1], row[2], row[3])
        else:
            state = State(state.x + time_step * state.vx, state.y, state.vx, 0.0)
        set_path_state(path, k, state, vehicle.x)
