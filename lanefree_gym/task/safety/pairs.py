"""Cutting the claims of two vehicles, so that the backup manoeuvre would still keep them apart."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.backup import ax_for, ay_for, drift_time, stopping_distance
from lanefree_gym.sim.dynamics import Physics

CLEARANCE = 0.05
"""The gap, in m, that a claim must leave."""
MARGIN = 0.02
"""The least gap that counts as apart. It is below `CLEARANCE`, so that rounding cannot cross it."""

_NEGLIGIBLE = 1e-9  # m. A smaller cut is rounding, not an intervention.


class Gap(NamedTuple):
    """The room between a pair on one axis, in m. Under the backup it goes from one to the other."""

    now: float
    final: float


class _Moves(NamedTuple):
    """What a pair claims, or what is cut from that, in m. A push is a shift toward the other."""

    advance: float  # the rear vehicle's
    rear_push: float
    front_push: float


@formula
def fits(move: float, gap: Gap) -> bool:
    """Whether the pair is apart on this axis, and stays so if claims take `move` of the gap."""
    return _holds(gap) & (move <= _slack(gap))


@routine
def settle(rear: Record, front: Record, along: Gap, physics: Physics) -> None:
    """Brake or steer, whichever changes the accelerations less, if the claims don't fit."""
    side, across = _across(rear, front, along)
    claimed = _Moves(rear.advance, max(side * rear.shift, 0.0), max(-side * front.shift, 0.0))
    pushes = claimed.rear_push + claimed.front_push
    if fits(pushes, across):
        return
    ahead = _until_beside(rear, front, along, _less(across, pushes), physics)
    # An unfiltered vehicle that is already in line behind must do its own braking.
    if fits(rear.advance if rear.filtered or _holds(across) else 0.0, ahead):
        return

    slack = _slack(across) if _holds(across) else 0.0
    cuts = _steering(claimed, slack, rear, front)
    if not _holds(across) and along.now >= 0 and rear.filtered:  # Steering alone won't do.
        left = _less(across, pushes - cuts.rear_push - cuts.front_push)
        room = _slack(_until_beside(rear, front, along, left, physics))
        cuts = _Moves(max(rear.advance - room, 0.0), cuts.rear_push, cuts.front_push)

    if _holds(ahead) and rear.filtered:
        braking = _Moves(rear.advance - _slack(ahead), 0.0, 0.0)
        crowded_out = not front.filtered and claimed.front_push > slack
        if crowded_out or _change(braking, rear, physics) <= _change(cuts, rear, physics):
            cuts = braking
    _apply(cuts, rear, front, side)


@formula
def _across(rear: Record, front: Record, along: Gap) -> tuple[float, Gap]:
    """The side, 1 for the left, on which the front vehicle can end up clear, and the gap there."""
    dy, drift = front.y - rear.y, front.drift - rear.drift
    side = np.copysign(1.0, dy + drift if along.now >= 0 else dy)  # Abreast, they can't cross.
    beside = side * dy - front.half_width - rear.half_width
    return side, Gap(beside, beside + side * drift)


@formula
def _steering(claimed: _Moves, slack: float, rear: Record, front: Record) -> _Moves:
    """The cuts that leave each filtered vehicle its share of the slack across the road."""
    _, rear_push, front_push = claimed
    rear_cut = _excess(rear_push, front_push, front.filtered, slack) if rear.filtered else 0.0
    front_cut = _excess(front_push, rear_push, rear.filtered, slack) if front.filtered else 0.0
    return _Moves(0.0, rear_cut, front_cut)


@formula
def _apply(cuts: _Moves, rear: Record, front: Record, side: float) -> None:
    if cuts.advance > _NEGLIGIBLE:
        rear.advance, rear.braked = rear.advance - cuts.advance, True
    if cuts.rear_push > _NEGLIGIBLE:
        rear.shift, rear.steered = rear.shift - side * cuts.rear_push, True
    if cuts.front_push > _NEGLIGIBLE:
        front.shift, front.steered = front.shift + side * cuts.front_push, True


@formula
def _until_beside(rear: Record, front: Record, along: Gap, across: Gap, physics: Physics) -> Gap:
    """The gap along the road only has to last until the one across has opened for good."""
    if across.final <= CLEARANCE or rear.vx <= front.vx:
        return along
    spare = across.final - CLEARANCE
    share_left = spare / max(across.final - across.now, spare)
    slowing = physics.emergency_braking * drift_time(share_left, physics)
    rear_left = stopping_distance(max(rear.vx - slowing, 0.0), physics)
    front_left = stopping_distance(max(front.vx - slowing, 0.0), physics)
    return Gap(along.now, along.final + rear_left - front_left)


@formula
def _excess(push: float, other_push: float, other_yields: bool, slack: float) -> float:
    """How far a push exceeds its share: what the other leaves, and half if that one yields too."""
    return max(push - max(slack - other_push, slack / 2 if other_yields else 0.0), 0.0)


@formula
def _change(cuts: _Moves, rear: Record, physics: Physics) -> float:
    """The sum of the squared changes in acceleration."""
    ax = ax_for(rear.advance, rear.vx, physics)
    braking = ax - ax_for(rear.advance - cuts.advance, rear.vx, physics)
    steering = ay_for(cuts.rear_push, 0.0, physics), ay_for(cuts.front_push, 0.0, physics)
    return braking**2 + steering[0] ** 2 + steering[1] ** 2


@formula
def _holds(gap: Gap) -> bool:
    return (gap.now >= MARGIN) & (gap.final >= MARGIN)


@formula
def _slack(gap: Gap) -> float:
    return max(gap.final - CLEARANCE, 0.0)


@formula
def _less(gap: Gap, move: float) -> Gap:
    return Gap(gap.now - move, gap.final - move)
