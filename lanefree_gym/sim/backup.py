"""The backup manoeuvre, and the point at which it brings a vehicle to rest.

The manoeuvre brakes fully and damps the lateral speed. It is within the bounds in every state, and
it leaves the rest point where it is. Any other acceleration moves that point. The road's edges
and the safety filter limit these moves: the `advance` along the road, and the `shift` across it.
"""

import numpy as np

from lanefree_gym.jit import Record, formula
from lanefree_gym.sim.dynamics import Physics, integrate


@formula
def stopping_distance(vx: float, physics: Physics) -> float:
    """Whole steps of full braking, and then a gentler one that ends at rest."""
    speed_step = physics.emergency_braking * physics.time_step
    steps = np.floor(vx / speed_step)
    return physics.time_step * ((steps + 0.5) * vx - 0.5 * steps * (steps + 1) * speed_step)


@formula
def advance_of(ax: float, vx: float, physics: Physics) -> float:
    """How far, in m, one step at `ax` moves the rest point along the road."""
    travel, speed = integrate(0.0, vx, ax, physics.time_step)
    return travel + stopping_distance(speed, physics) - stopping_distance(vx, physics)


@formula
def ax_for(advance: float, vx: float, physics: Physics) -> float:
    """The inverse of `advance_of`."""
    time_step = physics.time_step
    speed_step = physics.emergency_braking * time_step
    # The speeds at the ends of this step and of all later ones add up to this.
    total = (advance + stopping_distance(vx, physics)) / time_step - vx / 2
    steps = np.floor(np.sqrt(0.25 + 2 * max(total, 0.0) / speed_step) - 0.5)
    return (total / (steps + 1) + 0.5 * steps * speed_step - vx) / time_step


@formula
def damping(physics: Physics) -> float:
    """The rate, in 1/s, that the road's bounds allow even at an edge, short of reversing vy."""
    return min(physics.lateral_gains.speed, 1 / physics.time_step)


@formula
def drift(vy: float, physics: Physics) -> float:
    """How far, in m, a vehicle still moves to the left under `ay = -damping vy`."""
    return vy * (1 / damping(physics) - physics.time_step / 2)


@formula
def drift_time(share_left: float, physics: Physics) -> float:
    """The time, in whole steps and at least one, after which only this share of a drift is left."""
    kept = max(1 - damping(physics) * physics.time_step, 0.0)  # of vy, by each step
    return physics.time_step * max(np.ceil(np.log(share_left) / np.log(kept)), 1.0)


@formula
def shift_of(ay: float, vy: float, physics: Physics) -> float:
    """How far, in m, one step at `ay` moves the rest point to the left."""
    return physics.time_step * (vy + ay / damping(physics))


@formula
def ay_for(shift: float, vy: float, physics: Physics) -> float:
    """The inverse of `shift_of`."""
    return damping(physics) * (shift / physics.time_step - vy)


@formula
def band(state: Record, width: float, physics: Physics) -> tuple[float, float]:
    """The range of y that a body covers from its `state`'s y and vy to its rest point."""
    rest = state.y + drift(state.vy, physics)
    return min(state.y, rest) - width / 2, max(state.y, rest) + width / 2
