"""Between actions in [-1, 1]² and accelerations in m/s².

In the "acceleration" mode an action u asks for `gentle u + (full - gentle) u |u|`: 0 coasts, the
slope is the same on both sides of 0, and the ends reach the limits. In the "unit-box" mode -1 and
1 are the state-dependent bounds themselves. The "discrete" mode offers nine actions of the first.
"""

import math
from typing import Literal

import numpy as np

from lanefree_gym.jit import formula, hot_kernel, routine
from lanefree_gym.sim.dynamics import Physics, clip, from_unit_box
from lanefree_gym.sim.motion import allowed_accelerations

ActionMode = Literal["acceleration", "unit-box", "discrete"]

LATERAL_GENTLE, LATERAL_FULL = 1.0, 4.0
"""The lateral action's slope at 0 and its reach, in m/s². They are the same on every road."""


@routine
def to_accelerations(
    actions: np.ndarray, vehicles: np.ndarray, physics: Physics, unit_box: bool, out: np.ndarray
) -> None:
    """One world's actions (driven, 2) as accelerations, written to `out`."""
    for index in range(len(actions)):
        if not vehicles[index].on_road:
            continue  # `drive` takes no acceleration from it.
        along, across = clip(actions[index, 0], -1.0, 1.0), clip(actions[index, 1], -1.0, 1.0)
        if unit_box:
            slowest, fastest, right, left = allowed_accelerations(vehicles[index], physics)
            out[index, 0] = from_unit_box((along + 1) / 2, slowest, fastest)
            out[index, 1] = from_unit_box((across + 1) / 2, right, left)
        else:
            gentle, full = _forward_scale(along, physics)
            out[index, 0] = _stretch(along, gentle, full)
            out[index, 1] = _stretch(across, LATERAL_GENTLE, LATERAL_FULL)


@hot_kernel
def to_actions(
    accelerations: np.ndarray,
    vehicles: np.ndarray,
    drivers: np.ndarray,
    physics: Physics,
    unit_box: bool,
    out: np.ndarray,
) -> None:
    """The actions that come nearest to these accelerations.

    Both are (worlds, 2 * drivers), as the compiler takes several roots at once only in a flat row.
    """
    for world in range(len(vehicles)):
        wanted, actions = accelerations[world], out[world]
        if unit_box:
            for seat, index in enumerate(drivers):
                slowest, fastest, right, left = allowed_accelerations(
                    vehicles[world, index], physics
                )
                actions[2 * seat] = _in_unit_box(wanted[2 * seat], slowest, fastest)
                actions[2 * seat + 1] = _in_unit_box(wanted[2 * seat + 1], right, left)
        else:
            _shrink_all(wanted, physics, actions)


@formula
def _in_unit_box(acceleration: float, lowest: float, highest: float) -> float:
    action = 2 * (acceleration - lowest) / (highest - lowest) - 1 if highest > lowest else 0.0
    return clip(action, -1.0, 1.0)


@formula
def _shrink_all(pairs: np.ndarray, physics: Physics, out: np.ndarray) -> None:
    for place in range(len(pairs)):
        gentle, full = _forward_scale(pairs[place], physics)
        if place & 1:
            gentle, full = LATERAL_GENTLE, LATERAL_FULL
        out[place] = clip(_shrink(pairs[place], gentle, full), -1.0, 1.0)


@formula
def _forward_scale(sign: float, physics: Physics) -> tuple[float, float]:
    gentle = min(physics.acceleration, physics.emergency_braking)
    return gentle, physics.acceleration if sign > 0 else physics.emergency_braking


@formula
def _stretch(action: float, gentle: float, full: float) -> float:
    return action * (gentle + (full - gentle) * abs(action))


@formula
def _shrink(acceleration: float, gentle: float, full: float) -> float:
    root = math.sqrt(gentle**2 + 4 * (full - gentle) * abs(acceleration))
    return 2 * acceleration / (gentle + root)
