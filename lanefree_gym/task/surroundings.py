"""What is around each vehicle: its nearest neighbours, and the obstacle field that it is in.

`LANES` vehicles that follow one another in the lineup are handled at once. Each looks at the
vehicle one slot ahead, then two, and so on, until none of them has anything in range.
"""

import numpy as np

from lanefree_gym.jit import LANES, Real, Record, formula, kernel
from lanefree_gym.scenarios.placement import SENSING_RANGE
from lanefree_gym.task.field import ONE, ZERO, Pair, Shape, at_most, f32, obstacle_field
from lanefree_gym.task.layout import NEIGHBOURS
from lanefree_gym.task.lineup import Lineup

SURROUNDINGS = np.dtype(
    [
        # Remoteness in the high bits and the slot offset in the low, so that one min sorts both.
        ("nearest", "i4", (NEIGHBOURS, LANES)),
        ("field", "f4", LANES),
        ("field_by_x", "f4", LANES),
        ("field_by_y", "f4", LANES),
    ]
)

NOBODY = np.int32(2**31 - 1)
_OFFSET_BITS = 12
_MAX_OFFSET = 2 ** (_OFFSET_BITS - 1)
_KEY_STEPS = f32(512)  # for each unit of remoteness
_MAX_REMOTENESS = f32(1000)
_RANGE = f32(SENSING_RANGE)


@formula
def remoteness(dx: Real, dy: Real, vx: Real) -> Real:
    """A squared distance in which the road ahead and behind shrinks with the ego's speed."""
    along, across = dx / (f32(5.5) + f32(0.53) * vx), dy * f32(1 / 3)
    return along * along + across * across


@formula
def slot_offset(key: int) -> int:
    """How many slots ahead of the ego the neighbour with this key is."""
    return (key & (2 * _MAX_OFFSET - 1)) - _MAX_OFFSET


@formula
def pair_at(lineup: Lineup, ego_slot: int, other_slot: int) -> Pair:
    ego, other = np.uint64(ego_slot), np.uint64(other_slot)  # Unsigned: no wrap-around test.
    return Pair(
        f32(lineup.x[ego] - lineup.x[other]),
        lineup.y[ego] - lineup.y[other],
        lineup.vx[ego] - lineup.vx[other],
        lineup.vy[ego] - lineup.vy[other],
        lineup.vx[ego] + lineup.vx[other],
        lineup.length[ego] + lineup.length[other],
        lineup.width[ego] + lineup.width[other],
    )


@kernel
def look_around(lineup: Lineup, first: int, egos: int, shape: Shape, out: Record) -> None:
    """Fill `out` for the `egos` (at most `LANES`) vehicles from slot `first` on."""
    for lane in range(LANES):
        out.field[lane] = out.field_by_x[lane] = out.field_by_y[lane] = ZERO
        for rank in range(NEIGHBOURS):
            out.nearest[rank, lane] = NOBODY
    for side in (1, -1):
        for distance in range(1, _MAX_OFFSET):
            if not _any_in_range(lineup.x, first, egos, side * distance):
                break
            _add_field(lineup, first, side * distance, shape, out)
            _keep_nearest(lineup, first, side * distance, out)


@formula
def _any_in_range(x: np.ndarray, first: int, egos: int, offset: int) -> bool:
    for slot in range(first, first + egos):
        if abs(x[slot + offset] - x[slot]) < SENSING_RANGE:
            return True
    return False


@formula
def _add_field(lineup: Lineup, first: int, offset: int, shape: Shape, out: Record) -> None:
    for lane in range(LANES):
        ego, other = first + lane, first + lane + offset
        pair = pair_at(lineup, ego, other)
        term = obstacle_field(pair, shape)
        strangers = lineup.entity[np.uint64(ego)] != lineup.entity[np.uint64(other)]
        counts = ONE if strangers & (abs(pair.dx) < _RANGE) else ZERO
        out.field[lane] += counts * term.value
        out.field_by_x[lane] += counts * term.along.p
        out.field_by_y[lane] += counts * term.across.p


@formula
def _keep_nearest(lineup: Lineup, first: int, offset: int, out: Record) -> None:
    for lane in range(LANES):
        pair = pair_at(lineup, first + lane, first + lane + offset)
        remote = remoteness(pair.dx, pair.dy, lineup.vx[np.uint64(first + lane)])
        steps = np.int32(at_most(remote, _MAX_REMOTENESS) * _KEY_STEPS)
        key = np.int32((steps << _OFFSET_BITS) + offset + _MAX_OFFSET)
        key = key if abs(pair.dx) < _RANGE else NOBODY
        for rank in range(NEIGHBOURS):
            kept = out.nearest[rank, lane]
            out.nearest[rank, lane], key = min(kept, key), max(kept, key)
