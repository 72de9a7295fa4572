"""The potential fields that keep vehicles apart, with their derivatives.

The planner and the reward share this code, and run it on vectors. What a caller ignores is not
computed.
"""

import math
from typing import Any, NamedTuple

from lanefree_gym.jit import constants_of, formula
from lanefree_gym.scenarios.settings import Cost
from lanefree_gym.simd.arithmetic import Real, anywhere, where

_SATURATED = 7.5  # tanh counts as 1 beyond this.
_PLATEAU_END = 1.96  # The a² at which a⁶ is beyond that.
PEAK_ROUNDING = 0.01
_UNDERFLOW = 15  # exp(-x) counts as zero beyond this.


class Shape(NamedTuple):
    """How a field's ellipse grows with the pair's size and speeds."""

    length_scale: float
    width_scale: float
    time_gap: float
    lateral_time_gap: float
    lateral_smoothing: float


class Fields(NamedTuple):
    """A scenario's two fields: around obstacles, and between the members of an entity."""

    obstacle: Shape
    member: Shape
    member_decay: float


class Pair(NamedTuple):
    """An ego and another vehicle. Differences are the ego's value less the other's."""

    dx: Real
    dy: Real
    dvx: Real
    dvy: Real
    speeds: Real  # the sum of the two vx
    lengths: Real  # the sum of the two lengths
    widths: Real


class Slope(NamedTuple):
    """A function's derivatives by the ego's position p and speed v on one axis.

    The second derivatives are an estimate that is never negative, for Newton-like steps.
    """

    p: Real
    v: Real
    pp: Real
    pv: Real
    vv: Real


class Term(NamedTuple):
    """A term of the cost."""

    value: Real
    along: Slope
    across: Slope


class _Coordinate(NamedTuple):
    """The ego's offset in half-axes of the ellipse, with its derivatives on that axis."""

    value: Real
    p: Real
    v: Real


def fields_of(cost: Cost) -> Fields:
    obstacle = constants_of(Shape, cost)
    member = obstacle._replace(length_scale=1.0, width_scale=1.0)
    return constants_of(Fields, cost, obstacle=obstacle, member=member)


@formula
def pair_of(ego: Any, other: Any, dx: Real) -> Pair:
    """From two vehicles with y, vx, vy, length and width. On a ring, x alone would not give dx."""
    return Pair(
        dx,
        ego.y - other.y,
        ego.vx - other.vx,
        ego.vy - other.vy,
        ego.vx + other.vx,
        ego.length + other.length,
        ego.width + other.width,
    )


@formula
def obstacle_field(pair: Pair, shape: Shape) -> Term:
    """`1 - tanh(a⁶ + b²) + 1 / ((4a² + 4b²)² + 1)`: a flat-sided plateau, and a peak on it."""
    along, across = _along(pair, shape), _across(pair, shape)
    a, b = along.value, across.value
    a2, b2 = a * a, b * b

    q = a2 + b2
    value = peak = 1 / (16 * q * q + 1)
    by_a = by_b = -64 * q * (peak * peak)  # The first derivative by a, over a; and so for b.
    bend = peak * peak * (384 - 512 * peak)  # The derivative of that by a, over a.
    by_aa, by_bb = bend * a2 + by_a, bend * b2 + by_b

    if anywhere(a2 < _PLATEAU_END):  # Most pairs are further apart.
        a2 = min(a2, _PLATEAU_END)  # This keeps its powers within float32.
        level = _tanh(a2 * a2 * a2 + b2)
        plateau_1 = level * level - 1  # The first and second derivatives by a⁶ + b².
        plateau_2 = -2 * level * plateau_1
        rise = 6 * a2 * a2  # The derivative of a⁶, over a.
        value += 1 - level
        by_a += plateau_1 * rise
        by_b += plateau_1 * 2
        by_aa += (plateau_2 * rise * a2 + 5 * plateau_1) * rise
        by_bb += plateau_2 * 4 * b2 + plateau_1 * 2
    return Term(value, _chain(by_a * a, by_aa, along), _chain(by_b * b, by_bb, across))


@formula
def member_field(pair: Pair, fields: Fields) -> Term:
    """`exp(-decay * sqrt(a² + b²))`, with the root rounded off at zero."""
    along, across = _along(pair, fields.member), _across(pair, fields.member)
    a, b = along.value, across.value
    distance = math.sqrt(a * a + b * b + PEAK_ROUNDING)
    value = 1 + _expm1(-fields.member_decay * distance)
    first = -fields.member_decay * value / distance
    second = -first * (fields.member_decay + 1 / distance) / distance
    return Term(
        value,
        _chain(first * a, first + second * a * a, along),
        _chain(first * b, first + second * b * b, across),
    )


@formula
def member_reach(pair: Pair, fields: Fields) -> Real:
    """The dx, in m, beyond which `member_field` is zero."""
    ellipse = half_length(pair.lengths, pair.speeds, fields.member)
    return ellipse * _UNDERFLOW / fields.member_decay + abs(fields.member.time_gap * pair.dvx)


@formula
def half_length(lengths: Real, speeds: Real, shape: Shape) -> Real:
    """The ellipse's longer half-axis, in m, from the sums of the pair's lengths and speeds."""
    return 0.5 * shape.length_scale * lengths + 0.5 * shape.time_gap * speeds


@formula
def _along(pair: Pair, shape: Shape) -> _Coordinate:
    per_metre = 1 / half_length(pair.lengths, pair.speeds, shape)
    a = (pair.dx + 0.5 * shape.time_gap * pair.dvx) * per_metre
    return _Coordinate(a, per_metre, 0.5 * shape.time_gap * (1 - a) * per_metre)


@formula
def _across(pair: Pair, shape: Shape) -> _Coordinate:
    side = _tanh(pair.dy)
    parting = side * pair.dvy
    root = math.sqrt(parting * parting + shape.lateral_smoothing)
    safety_gap = 0.5 * shape.lateral_time_gap * (root - parting)
    per_metre = 1 / (0.5 * shape.width_scale * pair.widths + safety_gap)
    b = pair.dy * per_metre
    by_parting = b * per_metre * (safety_gap / root)
    by_y = per_metre + by_parting * ((1 - side * side) * pair.dvy)
    return _Coordinate(b, by_y, by_parting * side)


@formula
def _chain(first: Real, second: Real, inner: _Coordinate) -> Slope:
    """From derivatives by a coordinate to derivatives by the state, dropping concave curvature."""
    second = max(second, 0)
    p, v = inner.p, inner.v
    return Slope(first * p, first * v, second * p * p, second * p * v, second * v * v)


@formula
def _tanh(x: Real) -> Real:
    """tanh to 1e-6, as a fitted ratio of polynomials: numba has no vector version of it."""
    s = x * x
    above = 0.127539487 + s * (0.00273919777 + s * (7.4921894e-06 - s * 6.75866779e-09))
    below = 1 + s * (0.460871904 + s * (0.0230312357 + s * 0.000202301647))
    return where(s < _SATURATED**2, (x + x * s * above) / below, math.copysign(1, x))


@formula
def _expm1(x: Real) -> Real:
    """exp(x) - 1 for x <= 0, to 3e-7: a series at x / 16, squared four times."""
    t = x / 16
    m = t * (1 + t * (0.5 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120)))))
    for _ in range(4):
        m *= 2 + m
    return where(x < -_UNDERFLOW, -1, m)
