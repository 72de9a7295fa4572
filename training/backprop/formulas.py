"""The simulator's formulas in torch. The last axis of every tensor runs over the vehicles."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from lanefree_gym.sim.dynamics import Physics
from lanefree_gym.task.actions import LATERAL_FULL, LATERAL_GENTLE
from lanefree_gym.task.cost import Weights
from lanefree_gym.task.field import PEAK_ROUNDING, Shape, half_length
from lanefree_gym.task.neighbours import remoteness
from lanefree_gym.task.reward import Costs

Features = Any
"""A named tuple of `lanefree_gym.task`, such as `layout.Own`, whose fields are tensors."""

_Field = Callable[[Tensor, Tensor], tuple[Tensor, Tensor, Tensor]]
"""From a² and b², the offsets in half-axes: the value, and its derivatives over a and over b."""


class Motion(NamedTuple):
    """In SI units. Only differences in x matter, so its value is 0: it carries the gradient."""

    x: Tensor
    y: Tensor
    vx: Tensor
    vy: Tensor
    ax: Tensor  # as applied over the last step
    ay: Tensor


class Pairs(NamedTuple):
    """(neighbours, vehicles). A difference is the neighbour's value less the vehicle's own."""

    found: Tensor  # 1, or 0 where there is no neighbour
    dx: Tensor
    dy: Tensor
    dvx: Tensor
    dvy: Tensor
    gap_along: Tensor
    gap_across: Tensor
    speeds: Tensor  # these three are sums
    lengths: Tensor
    widths: Tensor


def to_accelerations(actions: Tensor, physics: Physics) -> tuple[Tensor, Tensor]:
    """What actions (2, vehicles) ask for, in m/s²."""
    along, across = actions.clamp(-1, 1)
    gentle = min(physics.acceleration, physics.emergency_braking)
    full = torch.where(along > 0, physics.acceleration, physics.emergency_braking)
    return (
        along * (gentle + (full - gentle) * along.abs()),
        across * (LATERAL_GENTLE + (LATERAL_FULL - LATERAL_GENTLE) * across.abs()),
    )


def neighbour_features(pairs: Pairs, vx: Tensor, shape: Shape) -> list[Tensor]:
    """In the order of `layout.Neighbour`."""
    closeness = pairs.found / (1 + remoteness(pairs.dx, pairs.dy, vx))
    in_field = pairs.dx / half_length(pairs.lengths, pairs.speeds, shape)
    offsets = pairs.dx, pairs.dy, pairs.dvx, pairs.dvy
    return [closeness, *offsets, in_field, pairs.gap_along, pairs.gap_across]


def fields(pairs: Pairs, mates: Tensor, weights: Weights) -> Tensor:
    """(3, vehicles): the neighbours' weighted fields, and their downhill slopes along and across.

    `mates` says which neighbours are of a vehicle's own entity.
    """
    shapes = weights.fields
    total = _summed(_obstacle, pairs, shapes.obstacle, weights.obstacles * pairs.found * ~mates)
    if mates.any():
        member = partial(_member, decay=shapes.member_decay)
        total = total + _summed(member, pairs, shapes.member, weights.members / 2 * mates)
    return total


def _summed(field: _Field, pairs: Pairs, shape: Shape, weight: Tensor) -> Tensor:
    length = half_length(pairs.lengths, pairs.speeds, shape)
    side = pairs.dy.tanh()
    parting = side * pairs.dvy
    root = (parting.square() + shape.lateral_smoothing).sqrt()
    safety_gap = 0.5 * shape.lateral_time_gap * (root - parting)
    width = 0.5 * shape.width_scale * pairs.widths + safety_gap
    a, b = (pairs.dx + 0.5 * shape.time_gap * pairs.dvx) / length, pairs.dy / width

    value, by_a, by_b = field(a.square(), b.square())
    widening = b * safety_gap / root * (1 - side.square()) * pairs.dvy
    terms = value, by_a * a / length, by_b * b / width * (1 + widening)
    return torch.stack([(weight * term).sum(0) for term in terms])


def _obstacle(a2: Tensor, b2: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    a4, q = a2.square(), a2 + b2
    level, peak = (a4 * a2 + b2).tanh(), (16 * q.square() + 1).reciprocal()
    plateau_slope, peak_slope = level.square() - 1, -64 * q * peak.square()
    return 1 - level + peak, peak_slope + 6 * plateau_slope * a4, peak_slope + 2 * plateau_slope


def _member(a2: Tensor, b2: Tensor, decay: float) -> tuple[Tensor, Tensor, Tensor]:
    distance = (a2 + b2 + PEAK_ROUNDING).sqrt()
    value = (-decay * distance).exp()
    slope = -decay * value / distance
    return value, slope, slope


def signed_root(value: Tensor) -> Tensor:
    return value / (value.abs() + 0.01).sqrt()


def stage_costs(
    ego: Motion, desired_speed: Tensor, field: Tensor, formation: Tensor, weights: Weights
) -> Features:
    heading = (ego.vy.abs() - weights.heading_limit * ego.vx).relu()
    terms: list[Any] = [
        weights.acceleration * ego.ax.square(),
        weights.lateral_acceleration * ego.ay.square(),
        weights.speed * (ego.vx - desired_speed).square(),
        weights.lateral_speed * ego.vy.square(),
        field,
        weights.coupling * heading.square(),
        formation,
    ]
    return Costs(*terms)
