"""Writing observations, for a block of `LANES` vehicles at a time. `layout` says what they mean."""

import math

import numpy as np

from lanefree_gym.jit import formula, routine
from lanefree_gym.sim.dynamics import road_corridor
from lanefree_gym.sim.ordered import Body, Intent, Span, distance
from lanefree_gym.simd.arithmetic import Real, Vector, anywhere, truncated, where
from lanefree_gym.simd.memory import LANES, gather, lane_numbers, load, load_as, scatter, store_all
from lanefree_gym.simd.tuples import pairwise
from lanefree_gym.task.field import Shape, half_length, pair_of
from lanefree_gym.task.layout import (
    LIMIT,
    NEIGHBOUR_SIZE,
    NEIGHBOUR_UNITS,
    NEIGHBOURS,
    OWN_SIZE,
    OWN_UNITS,
    Neighbour,
    Own,
)
from lanefree_gym.task.neighbours import NOBODY, find_nearest, remoteness, slot_offset
from lanefree_gym.task.rules import Rules
from lanefree_gym.task.senses import Senses
from lanefree_gym.task.situation import Crowding, FormationState
from lanefree_gym.task.zone import Downstream, adaptive_speed


@routine
def observe(senses: Senses, span: Span, rules: Rules, out: np.ndarray) -> None:
    """Write the observation of each of `senses.observer` to its row of `out`."""
    shape = rules.weights.fields.obstacle
    for start in range(span.first, span.last, LANES):
        rows = load(senses.observer, start, LANES)
        if not anywhere(rows >= 0):
            continue
        scatter(out, rows, 0, pairwise(scaled, _own(senses, start, rules), OWN_UNITS))
        store_all(senses.nearest, 0, find_nearest(senses.ordered, start, rows >= 0))
        ego = load_as(Body, senses.ordered.bodies, start, LANES)
        for rank in range(NEIGHBOURS):
            key = load(senses.nearest[rank], 0, LANES)
            slots = start + truncated(lane_numbers(LANES)) + slot_offset(key)
            other = Body(*gather(senses.ordered.bodies_by_slot, slots))
            neighbour = _neighbour(ego, other, where(key == NOBODY, 0, 1), shape)
            column = OWN_SIZE + rank * NEIGHBOUR_SIZE
            scatter(out, rows, column, pairwise(scaled, neighbour, NEIGHBOUR_UNITS))


@formula
def _own(senses: Senses, start: int, rules: Rules) -> Own:
    ego = load_as(Body, senses.ordered.bodies, start, LANES)
    ax, ay, desired_speed = load_as(Intent, senses.ordered.intents, start, LANES)
    traffic = load_as(Downstream, senses.traffic, start, LANES)
    crowding = load_as(Crowding, senses.crowding, start, LANES)
    formation = load_as(FormationState, senses.formation, start, LANES)
    corridor = road_corridor(ego.width, rules.physics)
    return Own(
        vx=ego.vx,
        vy=ego.vy,
        ax=ax,
        ay=ay,
        right_edge=ego.y - corridor.right,
        left_edge=corridor.left - ego.y,
        length=ego.length,
        width=ego.width,
        desired_speed=desired_speed,
        speed_deficit=desired_speed - ego.vx,
        adaptive_deficit=adaptive_speed(ego.vx, desired_speed, traffic, rules.zoning) - ego.vx,
        zone_density=traffic.density,
        zone_speed=traffic.speed - ego.vx,
        field=crowding.cost,
        push_along=_signed_root(-crowding.by_x),
        push_across=_signed_root(-crowding.by_y),
        follower=formation.follower,
        formation_dx=formation.dx,
        formation_dy=formation.dy,
        guide_dvx=formation.guide_dvx,
        guide_dvy=formation.guide_dvy,
    )


@formula
def _neighbour(ego: Body, other: Body, found: Vector, shape: Shape) -> Neighbour:
    """Where `found` is 0 the other is the ego itself, so that the differences are 0 as well."""
    pair = pair_of(other, ego, distance(ego, other))
    return Neighbour(
        closeness=found / (1 + remoteness(pair.dx, pair.dy, ego.vx)),
        dx=pair.dx,
        dy=pair.dy,
        dvx=pair.dvx,
        dvy=pair.dvy,
        dx_in_field=pair.dx / half_length(pair.lengths, pair.speeds, shape),
        gap_along=found * (abs(pair.dx) - 0.5 * pair.lengths),
        gap_across=found * (abs(pair.dy) - 0.5 * pair.widths),
    )


@formula
def scaled(value: Real, unit: float) -> Real:
    """From SI units to the observation space."""
    return min(LIMIT, max(-LIMIT, value * (1 / unit)))  # In this order, they hide no NaN.


@formula
def _signed_root(value: Vector) -> Vector:
    """Shows a faint push as well as a strong one. It is linear near 0, where a root is steep."""
    return value / math.sqrt(abs(value) + 0.01)
