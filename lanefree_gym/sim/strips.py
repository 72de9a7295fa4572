"""The strip-based driver of Mathew et al., as Syed, Rostami-Shahrbabaki and Bogenberger ran it.

A driver follows at a safe speed, and weighs the strips on each side by the speed that they would
allow. All of this file is the published model. sim/humans.py fits it to our dynamics and roads.
"""

import math

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import Corridor, Physics
from lanefree_gym.sim.order import neighbour

STRIP = 0.05  # m
STRIP_TIME = 0.25  # s: the step at which a driver weighs the strips, and moves by one
LOOK_AHEAD = 100.0  # m, from bumper to bumper
STANDSTILL_GAP = 2.0  # m
ACCELERATION, BRAKING, HARD_BRAKING = 1.5, 1.5, 2.6  # m/s²
THRESHOLD = 10.0  # the urge past which a driver moves over
HALF_LONGEST = 15.0  # m: no vehicle reaches further from its centre

_STRIPS = 46  # on each side
_WEIGHTS = np.exp(-0.1 * np.arange(_STRIPS + 1))


@formula
def safe_speed(gap: float, leader_speed: float, reaction_time: float, braking: float) -> float:
    """The speed from which a driver who reacts this late can stop behind a braking leader."""
    delay = reaction_time * braking
    squared = delay**2 + leader_speed**2 + 2 * braking * (gap - STANDSTILL_GAP)
    return max(math.sqrt(max(squared, 0.0)) - delay, 0.0)


@formula
def remember(urge: float, benefit: float, time_step: float) -> float:
    """A side's benefits add up while they are positive. Otherwise their sum halves."""
    steps = time_step / STRIP_TIME
    return urge + steps * benefit if benefit > 0 else urge * 0.5**steps


@routine
def benefits(
    ego: Record,
    y: float,
    reaction_time: float,
    corridor: Corridor,
    traffic: tuple[np.ndarray, np.ndarray],
    physics: Physics,
) -> tuple[float, float]:
    """What the strips to the right of y promise, and those to its left.

    Each side's strips are the bits of a number, from the driver's own outward. A bit is cleared
    once its strip has a leader. Speeds count as their shortfall from the desired speed.
    """
    vehicles, order = traffic
    all_right, all_left = _bits(0.0, y - corridor.right), _bits(0.0, corridor.left - y)
    right, left = all_right | 1, all_left | 1
    own = lost_right = lost_left = 0.0
    for distance in range(1, len(order)):
        index, position = neighbour(vehicles, order, ego.rank + distance, physics)
        other, beyond = vehicles[index], position - ego.position - ego.length / 2
        if beyond > LOOK_AHEAD + HALF_LONGEST or not right | left:
            break
        gap, dy, reach = beyond - other.length / 2, other.y - y, (ego.width + other.width) / 2
        reach += STRIP  # Each takes up the whole of the strips that it touches.
        led_right = right & _bits(-dy - reach, -dy + reach)
        led_left = left & _bits(dy - reach, dy + reach)
        if other.on_road and gap <= LOOK_AHEAD and led_right | led_left:
            speed = safe_speed(gap, other.vx, reaction_time, BRAKING)
            shortfall = max(1 - speed / ego.desired_speed, 0.0)
            own = shortfall if led_left & 1 else own
            lost_right += shortfall * _weight(led_right)
            lost_left += shortfall * _weight(led_left)
            right, left = right ^ led_right, left ^ led_left
    return (
        _beyond_rounding(own * _weight(all_right) - lost_right),
        _beyond_rounding(own * _weight(all_left) - lost_left),
    )


@formula
def _bits(near: float, far: float) -> int:
    """The strips of one side that are between these distances from the driver's own."""
    first, last = max(np.ceil(near / STRIP), 0.0), min(np.floor(far / STRIP), float(_STRIPS))
    return (2 << int(last)) - (1 << int(first)) if first <= last else 0


@formula
def _weight(strips: int) -> float:
    """The sum of their weights, without the driver's own."""
    total = 0.0
    for strip in range(1, _STRIPS + 1 if strips else 0):
        total += _WEIGHTS[strip] * (strips >> strip & 1)
    return total


@formula
def _beyond_rounding(benefit: float) -> float:
    return benefit if abs(benefit) > 1e-9 else 0.0
