"""What is around each vehicle: the obstacle field that it is in, and its nearest neighbours.

A block of `LANES` vehicles that follow one another in the lineup is handled at once. In one pass
each looks at the vehicle a given number of slots away, and the passes cover all that is in range.
"""

import numpy as np

from lanefree_gym.jit import LANES, Real, Record, formula, routine
from lanefree_gym.scenarios.placement import SENSING_RANGE
from lanefree_gym.task.field import ONE, ZERO, Pair, Shape, at_most, f32, obstacle_field
from lanefree_gym.task.layout import NEIGHBOURS
from lanefree_gym.task.lineup import Lineup

BLOCK = np.dtype(
    [
        # Remoteness in the high bits and the slot offset in the low, so that one min sorts both.
        ("nearest", "i4", (NEIGHBOURS, LANES)),
        # The field and its slopes by x and y: from one pass, and summed over the passes.
        ("term", "f4", (3, LANES)),
        ("total", "f4", (3, LANES)),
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
    """Two vehicles in or around the block that was last in focus."""
    ego, other = np.uint64(ego_slot), np.uint64(other_slot)  # Unsigned: no wrap-around test.
    return Pair(
        lineup.local_x[ego] - lineup.local_x[other],
        lineup.y[ego] - lineup.y[other],
        lineup.vx[ego] - lineup.vx[other],
        lineup.vy[ego] - lineup.vy[other],
        lineup.vx[ego] + lineup.vx[other],
        lineup.length[ego] + lineup.length[other],
        lineup.width[ego] + lineup.width[other],
    )


@routine
def sum_fields(lineup: Lineup, first: int, last: int, shape: Shape, block: Record) -> None:
    """Fill `lineup.field` from slot `first` to `last`.

    The field is the same from either side of a pair, so only the one behind works it out.
    """
    field, end = lineup.field, last + _depth(lineup.x, last - 1, 1, 1)
    field[:, first:end] = ZERO
    for start in range(first, last, LANES):
        egos = min(LANES, last - start)
        ahead = _depth(lineup.x, start, egos, 1)
        _focus(lineup, start, 0, ahead)
        for lane in range(LANES):
            block.total[0, lane] = block.total[1, lane] = block.total[2, lane] = ZERO
        for offset in range(1, ahead + 1):
            _field_pass(lineup, start, egos, offset, shape, block)
            _deposit(block.term, field, start + offset, -ONE)
        _deposit(block.total, field, start, ONE)
    for copy in range(last, end):  # What the copies a lap ahead received is their originals'.
        for row in range(3):
            field[row, copy - (last - first)] += field[row, copy]


@routine
def find_nearest(lineup: Lineup, start: int, egos: int, block: Record) -> None:
    """Fill `block.nearest` for the `egos` (at most `LANES`) vehicles from slot `start` on."""
    behind, ahead = _depth(lineup.x, start, egos, -1), _depth(lineup.x, start, egos, 1)
    _focus(lineup, start, behind, ahead)
    for lane in range(LANES):
        for rank in range(NEIGHBOURS):
            block.nearest[rank, lane] = NOBODY
    for distance in range(1, max(behind, ahead) + 1):
        for side in (1, -1):
            if distance <= (ahead if side > 0 else behind):
                if _nearest_pass(lineup, start, egos, side * distance, block):
                    continue
                ahead, behind = (0, behind) if side > 0 else (ahead, 0)


@formula
def _depth(x: np.ndarray, start: int, egos: int, side: int) -> int:
    """The most slots that any of the egos must look to one side."""
    depth = 0
    for slot in range(start, start + egos):
        while abs(x[np.uint64(slot + side * (depth + 1))] - x[np.uint64(slot)]) < SENSING_RANGE:
            depth += 1
    return min(depth, _MAX_OFFSET - 1)


@formula
def _focus(lineup: Lineup, start: int, behind: int, ahead: int) -> None:
    x, local_x, origin = (
        lineup.x[start - behind :],
        lineup.local_x[start - behind :],
        lineup.x[start],
    )
    for slot in range(behind + LANES + ahead):
        local_x[slot] = x[slot] - origin


@formula
def _field_pass(
    lineup: Lineup, start: int, egos: int, offset: int, shape: Shape, block: Record
) -> None:
    for lane in range(LANES):
        ego, other = start + lane, start + lane + offset
        pair = pair_at(lineup, ego, other)
        term = obstacle_field(pair, shape)
        strangers = lineup.entity[np.uint64(ego)] != lineup.entity[np.uint64(other)]
        counts = strangers & (abs(pair.dx) < _RANGE) & (f32(np.int32(lane)) < f32(egos))
        share = ONE if counts else ZERO
        block.term[0, lane] = share * term.value
        block.term[1, lane] = share * term.along.p
        block.term[2, lane] = share * term.across.p
        for row in range(3):
            block.total[row, lane] += block.term[row, lane]


@formula
def _deposit(terms: np.ndarray, field: np.ndarray, start: int, slope_sign: Real) -> None:
    for row in range(3):
        sign = slope_sign if row else ONE
        for lane in range(LANES):
            field[row, np.uint64(start + lane)] += sign * terms[row, lane]


@formula
def _nearest_pass(lineup: Lineup, start: int, egos: int, offset: int, block: Record) -> bool:
    """Sort one more vehicle into each lane. Returns whether any further away could still count."""
    hopeful = ZERO
    for lane in range(LANES):
        pair, vx = (
            pair_at(lineup, start + lane, start + lane + offset),
            lineup.vx[np.uint64(start + lane)],
        )
        key = np.int32(_key(remoteness(pair.dx, pair.dy, vx)) + offset + _MAX_OFFSET)
        key = key if abs(pair.dx) < _RANGE else NOBODY
        for rank in range(NEIGHBOURS):
            kept = block.nearest[rank, lane]
            block.nearest[rank, lane], key = min(kept, key), max(kept, key)
        beats_last = _key(remoteness(pair.dx, ZERO, vx)) < block.nearest[NEIGHBOURS - 1, lane]
        hopeful += ONE if beats_last & (f32(np.int32(lane)) < f32(egos)) else ZERO
    return hopeful > 0


@formula
def _key(remote: Real) -> Real:
    return np.int32(np.int32(at_most(remote, _MAX_REMOTENESS) * _KEY_STEPS) << _OFFSET_BITS)
