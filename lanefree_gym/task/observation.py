"""Writing one vehicle's observation. `layout` says what the numbers mean."""

import math

import numpy as np

from lanefree_gym.jit import Record, formula
from lanefree_gym.sim.dynamics import road_corridor
from lanefree_gym.task.field import HALF, ONE, ZERO, Shape, at_least, at_most, f32, half_length
from lanefree_gym.task.layout import (
    LIMIT,
    NEIGHBOUR_SIZE,
    NEIGHBOURS,
    OWN_SIZE,
    SIZE,
    UNITS,
    Neighbour,
    Own,
)
from lanefree_gym.task.lineup import Lineup
from lanefree_gym.task.rules import Rules
from lanefree_gym.task.situation import Crowding, Standing
from lanefree_gym.task.surroundings import NOBODY, pair_at, remoteness, slot_offset
from lanefree_gym.task.zone import adaptive_speed

_PER_UNIT = (1 / UNITS).astype(np.float32)
_LIMIT = f32(LIMIT)


@formula
def write_own(
    vehicle: Record, crowd: Crowding, place: Standing, rules: Rules, out: np.ndarray
) -> None:
    corridor = road_corridor(vehicle.width, rules.physics)
    own = Own(
        vx=vehicle.vx,
        vy=vehicle.vy,
        ax=vehicle.ax,
        ay=vehicle.ay,
        right_edge=vehicle.y - corridor.right,
        left_edge=corridor.left - vehicle.y,
        length=vehicle.length,
        width=vehicle.width,
        desired_speed=vehicle.desired_speed,
        speed_deficit=vehicle.desired_speed - vehicle.vx,
        adaptive_deficit=adaptive_speed(vehicle, rules.zoning) - vehicle.vx,
        zone_density=vehicle.zone_density,
        zone_speed=vehicle.zone_speed - vehicle.vx,
        field=crowd.cost,
        push_along=_signed_root(-crowd.by_x),
        push_across=_signed_root(-crowd.by_y),
        follower=place.follower,
        formation_dx=place.dx,
        formation_dy=place.dy,
        guide_dvx=place.guide_dvx,
        guide_dvy=place.guide_dvy,
    )
    for feature in range(OWN_SIZE):
        out[feature] = own[feature]


@formula
def write_neighbours(
    lineup: Lineup, slot: int, keys: np.ndarray, shape: Shape, out: np.ndarray
) -> None:
    vx = lineup.vx[slot]
    for rank in range(NEIGHBOURS):
        neighbour = Neighbour(ZERO, ZERO, ZERO, ZERO, ZERO, ZERO, ZERO, ZERO)
        if keys[rank] != NOBODY:
            pair = pair_at(lineup, slot + slot_offset(keys[rank]), slot)
            neighbour = Neighbour(
                closeness=ONE / (ONE + remoteness(pair.dx, pair.dy, vx)),
                dx=pair.dx,
                dy=pair.dy,
                dvx=pair.dvx,
                dvy=pair.dvy,
                dx_in_field=pair.dx / half_length(pair.lengths, pair.speeds, shape),
                gap_along=abs(pair.dx) - HALF * pair.lengths,
                gap_across=abs(pair.dy) - HALF * pair.widths,
            )
        # Spelt out, because a loop over a tuple compiles to a jump table.
        row = out[OWN_SIZE + rank * NEIGHBOUR_SIZE :]
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7] = neighbour


@formula
def scale(observation: np.ndarray) -> None:
    """From SI units to the observation space, in place."""
    for feature in range(SIZE):
        scaled = observation[feature] * _PER_UNIT[feature]
        observation[feature] = at_most(at_least(scaled, -_LIMIT), _LIMIT)


@formula
def _signed_root(value: float) -> float:
    """Shows a faint push as well as a strong one. It is linear near 0, where a root is steep."""
    return value / math.sqrt(abs(value) + 0.01)
