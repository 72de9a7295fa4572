"""Finding the nearest neighbours of a block of `LANES` vehicles that follow one another.

All look at the vehicle a given number of slots away, and further out until none can find a nearer.
A neighbour's key has its remoteness in the high bits and that offset in the low, so that sorting
keys sorts both.
"""

from lanefree_gym.jit import formula
from lanefree_gym.scenarios.placement import SENSING_RANGE
from lanefree_gym.sim.ordered import BLIND, Body, OrderedVehicles, distance
from lanefree_gym.simd.arithmetic import Real, Vector, anywhere, truncated, where
from lanefree_gym.simd.memory import LANES, load_as, zeros
from lanefree_gym.simd.tuples import repeated, sorted_in
from lanefree_gym.task.layout import NEIGHBOURS

_OFFSETS = 2**12
_MAX_OFFSET = _OFFSETS // 2
_KEY_STEPS = 512  # for each unit of remoteness, which stays under 1,000 within range

NOBODY = 2**31 - _MAX_OFFSET
"""A key beyond any vehicle's. Its offset is 0."""

Keys = tuple[Vector, ...]


@formula
def remoteness(dx: Real, dy: Real, vx: Real) -> Real:
    """A squared distance in which the road ahead and behind shrinks with the ego's speed."""
    along, across = dx * (1 / (5.5 + 0.53 * vx)), dy * (1 / 3)
    return along * along + across * across


@formula
def slot_offset(key: Vector) -> Vector:
    """How many slots ahead of the ego the neighbour with this key is."""
    return (key & (_OFFSETS - 1)) - _MAX_OFFSET


@formula
def find_nearest(ordered: OrderedVehicles, start: int, wanted: Vector) -> Keys:
    """The `NEIGHBOURS` least keys, rising, for the `wanted` lanes of the block at slot `start`."""
    nearest = repeated(truncated(zeros(LANES)) + NOBODY, NEIGHBOURS)
    sight = where(wanted, SENSING_RANGE, BLIND)
    ahead = behind = True
    for offset in range(1, _MAX_OFFSET - 4, 4):
        if ahead:
            nearest, ahead = _consider(nearest, ordered, start, offset, sight)
        if behind:
            nearest, behind = _consider(nearest, ordered, start, -offset, sight)
        if not (ahead or behind):
            break
    return nearest


@formula
def _consider(
    nearest: Keys, ordered: OrderedVehicles, start: int, offset: int, sight: Vector
) -> tuple[Keys, bool]:
    """Sort four more vehicles in, and say whether any further off could still count."""
    step = 1 if offset > 0 else -1
    a, _ = _key(ordered, start, offset, sight)
    b, _ = _key(ordered, start, offset + step, sight)
    c, _ = _key(ordered, start, offset + 2 * step, sight)
    d, least = _key(ordered, start, offset + 3 * step, sight)
    nearest = sorted_in(nearest, (a, b, c, d))
    return nearest, anywhere(least < nearest[NEIGHBOURS - 1])


@formula
def _key(ordered: OrderedVehicles, start: int, offset: int, sight: Vector) -> tuple[Vector, Vector]:
    """The key of the vehicle at an offset, and the least that one further off could have."""
    ego = load_as(Body, ordered.bodies, start, LANES)
    other = load_as(Body, ordered.bodies, start + offset, LANES)
    dx = distance(ego, other)
    key = truncated(remoteness(dx, other.y - ego.y, ego.vx) * _KEY_STEPS) * _OFFSETS
    least = truncated(remoteness(dx, 0.0, ego.vx) * _KEY_STEPS) * _OFFSETS
    seen = abs(dx) < sight
    return where(seen, key + (offset + _MAX_OFFSET), NOBODY), where(seen, least, NOBODY)
