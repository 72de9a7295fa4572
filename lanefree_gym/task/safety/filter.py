"""Changing actions so that the backup manoeuvre would always keep every pair of vehicles apart.

Each vehicle claims the move of its rest point that its action asks for, and each pair whose claims
don't fit cuts them. Claims only ever shrink toward the backup manoeuvre, so settling one pair
cannot unsettle another, and one pass is enough.
"""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import formula, hot_kernel
from lanefree_gym.sim.backup import advance_of, ax_for, ay_for, drift, shift_of, stopping_distance
from lanefree_gym.sim.dynamics import Physics, clip
from lanefree_gym.sim.motion import allowed_accelerations
from lanefree_gym.sim.world import Worlds
from lanefree_gym.task.safety.pairs import Gap, fits, settle
from lanefree_gym.threads import Share

CLAIM = np.dtype(
    [
        ("tail", "f8"),  # m along the road, wrapped on a ring
        ("nose", "f8"),
        ("y", "f8"),
        ("half_width", "f8"),
        ("vx", "f8"),
        ("stopping_distance", "f8"),
        ("drift", "f8"),
        ("advance", "f8"),  # m by which this step moves the rest point ahead
        ("shift", "f8"),  # and to the left
        ("first_tail", "f8"),  # the least tail of this vehicle and all ahead of it
        ("first_tail_at_rest", "f8"),
        ("vehicle", "i4"),
        ("filtered", "?"),
        ("braked", "?"),  # whether the advance has been cut
        ("steered", "?"),  # whether the shift has
    ],
    align=True,
)


class Guard(NamedTuple):
    """What one thread needs to filter its worlds."""

    filtered: np.ndarray  # (vehicles,) of bool
    interventions: np.ndarray  # (worlds, driven), shared by all threads
    claims: np.ndarray  # (vehicles,) of `CLAIM`: working memory, in order along the road


def make_guard(vehicles: int, filtered: np.ndarray, interventions: np.ndarray) -> Guard:
    return Guard(np.isin(np.arange(vehicles), filtered), interventions, np.zeros(vehicles, CLAIM))


@hot_kernel
def filter_worlds(
    worlds: Worlds, share: Share, physics: Physics, guard: Guard, accelerations: np.ndarray
) -> None:
    """Make the filtered vehicles' `accelerations` (worlds, driven, 2) safe, in place."""
    for world in range(share.first, share.last):
        vehicles, wanted = worlds.vehicles[world], accelerations[world]
        claims = guard.claims[: _stake(vehicles, worlds.order[world], wanted, physics, guard)]
        _settle_all(claims, physics)
        for claim in claims:
            if claim.braked:
                wanted[claim.vehicle, 0] = ax_for(claim.advance, claim.vx, physics)
            if claim.steered:
                wanted[claim.vehicle, 1] = ay_for(claim.shift, vehicles[claim.vehicle].vy, physics)
            if claim.braked or claim.steered:
                guard.interventions[world, claim.vehicle] += 1


@formula
def _stake(
    vehicles: np.ndarray, order: np.ndarray, wanted: np.ndarray, physics: Physics, guard: Guard
) -> int:
    """Write a claim for each vehicle on the road, and count them."""
    count = 0
    for index in order:
        vehicle, claim = vehicles[index], guard.claims[count]
        if not vehicle.on_road:
            continue
        count += 1
        ax = ay = 0.0  # An unfiltered vehicle tells nobody what it will do.
        if guard.filtered[index]:
            slowest, fastest, right, left = allowed_accelerations(vehicle, physics)
            ax, ay = clip(wanted[index, 0], slowest, fastest), clip(wanted[index, 1], right, left)
        claim.vehicle, claim.filtered = index, guard.filtered[index]
        claim.tail = vehicle.position - vehicle.length / 2
        claim.nose = vehicle.position + vehicle.length / 2
        claim.y, claim.half_width, claim.vx = vehicle.y, vehicle.width / 2, vehicle.vx
        claim.stopping_distance = stopping_distance(vehicle.vx, physics)
        claim.drift = drift(vehicle.vy, physics)
        claim.advance = advance_of(ax, vehicle.vx, physics)
        claim.shift = shift_of(ay, vehicle.vy, physics)
        claim.braked = claim.steered = False
    return count


@formula
def _settle_all(claims: np.ndarray, physics: Physics) -> None:
    """Settle each vehicle with those ahead, until all that remain are clear along the road."""
    count = len(claims)
    lap = physics.road_length if physics.ring else np.inf
    _note_first_tails(claims, lap)
    for rank in range(count):
        rear = claims[rank]
        for ahead in range(rank + 1, rank + count):
            front, laps = (claims[ahead], 0.0) if ahead < count else (claims[ahead - count], lap)
            nose = rear.nose - laps
            nose_at_rest = nose + rear.stopping_distance
            least = Gap(front.first_tail - nose, front.first_tail_at_rest - nose_at_rest)
            if fits(rear.advance, least):
                break
            along = Gap(front.tail - nose, front.tail + front.stopping_distance - nose_at_rest)
            if not fits(rear.advance, along) and (rear.filtered or front.filtered):
                settle(rear, front, along, physics)


@formula
def _note_first_tails(claims: np.ndarray, lap: float) -> None:
    tail = at_rest = np.inf
    for _ in range(2):  # The first round finds those of the next lap.
        tail, at_rest = tail + lap, at_rest + lap
        for rank in range(len(claims) - 1, -1, -1):
            claim = claims[rank]
            tail = min(tail, claim.tail)
            at_rest = min(at_rest, claim.tail + claim.stopping_distance)
            claim.first_tail, claim.first_tail_at_rest = tail, at_rest
