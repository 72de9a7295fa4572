"""Moving one world's vehicles by one step."""

import math

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import Corridor, Physics, braking_bound, clip, integrate
from lanefree_gym.sim.edges import steering_bounds
from lanefree_gym.sim.order import wrap


@formula
def allowed_accelerations(vehicle: Record, physics: Physics) -> tuple[float, float, float, float]:
    """The lowest and highest ax, then the lowest and highest ay, in the vehicle's present state."""
    braking = braking_bound(vehicle.vx, physics.emergency_braking, physics.time_step)
    corridor = Corridor(vehicle.right, vehicle.left)
    right, left = steering_bounds(vehicle.y, vehicle.vy, corridor, physics)
    return braking.value, max(vehicle.top_ax, braking.value), right.value, left.value


@routine
def drive(vehicles: np.ndarray, accelerations: np.ndarray, physics: Physics) -> None:
    """Move the driven vehicles, clipping `accelerations` (driven, 2) in place to their bounds."""
    for index in range(len(accelerations)):
        vehicle = vehicles[index]
        vehicle.crashed = vehicle.appeared = vehicle.missed_exit = vehicle.finished = False
        vehicle.ax = vehicle.ay = 0.0
        if vehicle.on_road:
            slowest, fastest, right, left = allowed_accelerations(vehicle, physics)
            vehicle.ax = clip(accelerations[index, 0], slowest, fastest)
            vehicle.ay = clip(accelerations[index, 1], right, left)
            x, vx = integrate(vehicle.x, vehicle.vx, vehicle.ax, physics.time_step)
            y, vehicle.vy = integrate(vehicle.y, vehicle.vy, vehicle.ay, physics.time_step)
            # The bounds already ensure these, but for the last bit of rounding.
            vehicle.y, vehicle.vx = clip(y, vehicle.right, vehicle.left), max(vx, 0.0)
            _travel(vehicle, max(x, vehicle.x), physics)
        accelerations[index, 0], accelerations[index, 1] = vehicle.ax, vehicle.ay


@routine
def follow_script(scripted: np.ndarray, script: np.ndarray, step: int, physics: Physics) -> None:
    """Move the scripted vehicles to where they are at `step`."""
    for vehicle in scripted:
        vehicle.crashed = False
        if vehicle.track < 0:
            _travel(vehicle, vehicle.x + physics.time_step * vehicle.vx, physics)
        elif is_scripted(script, vehicle.track, step):
            state = script[vehicle.track, step]
            vehicle.appeared = not vehicle.on_road
            if vehicle.appeared:
                vehicle.x, vehicle.vx, vehicle.vy = state[0], state[2], state[3]
            vehicle.ax = (state[2] - vehicle.vx) / physics.time_step
            vehicle.ay = (state[3] - vehicle.vy) / physics.time_step
            vehicle.y, vehicle.vx, vehicle.vy = state[1], state[2], state[3]
            vehicle.on_road = True
            _travel(vehicle, state[0], physics)
        else:
            vehicle.on_road = False


@formula
def is_scripted(script: np.ndarray, track: int, step: int) -> bool:
    """Whether the script has this track on the road at `step`."""
    return step < script.shape[1] and not math.isnan(script[track, step, 0])


@formula
def _travel(vehicle: Record, x: float, physics: Physics) -> None:
    vehicle.crossings += _detectors_before(x, physics) - _detectors_before(vehicle.x, physics)
    vehicle.odometer += x - vehicle.x
    vehicle.x, vehicle.position = x, wrap(x, physics)


@formula
def _detectors_before(x: float, physics: Physics) -> int:
    """Detectors stand at the middle of equal stretches of the road."""
    x = x if physics.ring else clip(x, 0.0, physics.road_length)
    return math.floor(x / physics.detector_spacing + 0.5)
