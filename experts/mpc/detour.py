"""The way round a standing vehicle.

Its field pushes a car that is in line with it backward and hardly sideways, so the solver alone
settles for waiting behind it. A detour picks the side, and makes any other place costly.
"""

import numpy as np

from experts.mpc.state import Scene, Setup
from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import Corridor

_PATIENCE = 2.0  # s for which a vehicle stands before it counts as a blockage
_NARROW = 1.0  # m. An opening with this much to spare counts as twice as far.
_STRETCH = 20.0  # m. Blockages this far beyond the nearest are passed along with it.


@routine
def find_passage(scene: Scene, member: Record, obstacles: np.ndarray, setup: Setup) -> None:
    """Narrow the member's passage to the nearest opening beside the first blockage ahead."""
    first = np.inf
    for obstacle in obstacles:
        if _blocks(scene, member, obstacle, setup):
            first = min(first, obstacle.x)
    nearest = np.inf
    for place in range(-1, len(obstacles) if first < np.inf else -1):
        # An opening begins at the road's right edge, or on the left of a blockage.
        right, left = member.right, member.left
        if place >= 0:
            if not _blocks(scene, member, obstacles[place], setup):
                continue
            right = _shadow(scene, member, obstacles[place], setup).left
        for obstacle in obstacles:
            if obstacle.x <= first + _STRETCH and _blocks(scene, member, obstacle, setup):
                shadow = _shadow(scene, member, obstacle, setup)
                if shadow.left > right:
                    left = min(left, shadow.right)
        # A narrow opening counts as further off: it takes long to settle into, and holds one file.
        distance = max(right - member.y, member.y - left) * (1 + _NARROW / (left - right))
        if right < left and distance < nearest:
            nearest, room = distance, min(setup.additions.clearance, left - right)
            member.passage_right = right + room if place >= 0 else -np.inf
            member.passage_left = left - room if left < member.left else np.inf


@formula
def is_blockage(scene: Scene, obstacle: Record, setup: Setup) -> bool:
    steps = scene.step - scene.memory.notes[obstacle.vehicle].moved_at
    return not obstacle.yields and steps * setup.model.physics.time_step >= _PATIENCE


@formula
def _blocks(scene: Scene, member: Record, obstacle: Record, setup: Setup) -> bool:
    ahead = obstacle.x - member.x > -(member.length + obstacle.length) / 2
    return ahead and is_blockage(scene, obstacle, setup)


@formula
def _shadow(scene: Scene, member: Record, obstacle: Record, setup: Setup) -> Corridor:
    """Where the member's centre is in line with an obstacle."""
    y = scene.vehicles[obstacle.vehicle].y
    half = (member.width + obstacle.width) / 2 + setup.tuning.margin
    return Corridor(y - half, y + half)
