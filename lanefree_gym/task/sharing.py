"""Taking a share of each vehicle's reward from its neighbours' rewards."""

import numpy as np

from lanefree_gym.jit import Record, formula, hot_kernel
from lanefree_gym.sim.dynamics import Physics
from lanefree_gym.sim.order import neighbour
from lanefree_gym.sim.world import Worlds

SHARING_RANGE = 50.0
"""How far, in m, ahead and behind, another vehicle counts as a neighbour."""


@hot_kernel
def share_rewards(
    worlds: Worlds, physics: Physics, share: float, own: np.ndarray, out: np.ndarray
) -> None:
    """Mix the mean of its neighbours' into each of the rewards `own` (worlds, driven)."""
    reach = min(SHARING_RANGE, physics.road_length / 2) if physics.ring else SHARING_RANGE
    for world in range(len(own)):
        vehicles, order, rewards = worlds.vehicles[world], worlds.order[world], own[world]
        for index in range(len(rewards)):
            ego, count, total = vehicles[index], 0, 0.0
            for side in (1, -1):
                for distance in range(1, len(order) if _shares(ego) else 0):
                    other, position = neighbour(
                        vehicles, order, ego.rank + side * distance, physics
                    )
                    if abs(position - ego.position) >= reach:
                        break
                    if other < len(rewards) and _shares(vehicles[other]):
                        count, total = count + 1, total + rewards[other]
            gain = share * (total / count - rewards[index]) if count else 0.0
            out[world, index] = rewards[index] + gain


@formula
def _shares(vehicle: Record) -> bool:
    """Those in a crash pay for it alone and in full, and a newcomer has not yet acted."""
    return (vehicle.on_road or vehicle.finished) and not (vehicle.crashed or vehicle.appeared)
