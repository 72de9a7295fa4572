"""The potential fields that keep vehicles apart, with their derivatives.

The planner and the reward share this code. It is branch-free and its constants are float32, so a
loop over float32 pairs compiles to vector instructions; what a caller ignores is not computed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lanefree_gym.jit import Real, formula
from lanefree_gym.scenarios.settings import Cost

f32: Callable[[Any], Real] = np.float32
ZERO, HALF, ONE, TWO = f32(0), f32(0.5), f32(1), f32(2)
_FARTHEST = f32(1e3)  # In half-lengths. It keeps high powers within float32.
_PEAK_ROUNDING = f32(0.01)
_UNDERFLOW = f32(15)  # exp(-x) counts as zero beyond this.


class Shape(NamedTuple):
    """How a field's ellipse grows with the pair's size and speeds."""

    length_scale: Real
    width_scale: Real
    time_gap: Real
    lateral_time_gap: Real
    lateral_smoothing: Real


class Fields(NamedTuple):
    """A scenario's two fields: around obstacles, and between the members of an entity."""

    obstacle: Shape
    member: Shape
    member_decay: Real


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
    gaps = f32(cost.time_gap), f32(cost.lateral_time_gap), f32(cost.lateral_smoothing)
    return Fields(
        obstacle=Shape(f32(cost.length_scale), f32(cost.width_scale), *gaps),
        member=Shape(ONE, ONE, *gaps),
        member_decay=f32(cost.member_decay),
    )


@formula
def obstacle_field(pair: Pair, shape: Shape) -> Term:
    """`1 - tanh(a⁶ + b²) + 1 / ((4a² + 4b²)² + 1)`: a flat-sided plateau, and a peak on it."""
    along, across = _along(pair, shape), _across(pair, shape)
    a, b = along.value, across.value
    a2, b2 = a * a, b * b

    level = _tanh(a2 * a2 * a2 + b2)
    plateau_1 = level * level - ONE  # The first and second derivatives by a⁶ + b².
    plateau_2 = -TWO * level * plateau_1
    rise = f32(6) * a2 * a2  # The derivative of a⁶, over a.

    q = f32(4) * (a2 + b2)
    peak = ONE / (q * q + ONE)
    peak_1 = f32(-16) * q * peak * peak  # The first derivative by a, over a; and so for b.
    peak_2 = peak * peak * (f32(384) - f32(512) * peak)

    by_a, by_b = plateau_1 * rise + peak_1, plateau_1 * TWO + peak_1
    by_aa = (plateau_2 * rise * rise + peak_2) * a2 + f32(5) * plateau_1 * rise + peak_1
    by_bb = (plateau_2 * f32(4) + peak_2) * b2 + by_b
    return Term(ONE - level + peak, _chain(by_a * a, by_aa, along), _chain(by_b * b, by_bb, across))


@formula
def member_field(pair: Pair, fields: Fields) -> Term:
    """`exp(-decay * sqrt(a² + b²))`, with the root rounded off at zero."""
    along, across = _along(pair, fields.member), _across(pair, fields.member)
    a, b = along.value, across.value
    distance = np.sqrt(a * a + b * b + _PEAK_ROUNDING)
    value = ONE + _expm1(-fields.member_decay * distance)
    first = -fields.member_decay * value / distance
    second = -first * (fields.member_decay + ONE / distance) / distance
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
    return HALF * (shape.length_scale * lengths + shape.time_gap * speeds)


@formula
def _along(pair: Pair, shape: Shape) -> _Coordinate:
    per_metre = ONE / half_length(pair.lengths, pair.speeds, shape)
    a = (pair.dx + HALF * shape.time_gap * pair.dvx) * per_metre
    a = at_most(at_least(a, -_FARTHEST), _FARTHEST)
    return _Coordinate(a, per_metre, HALF * shape.time_gap * (ONE - a) * per_metre)


@formula
def _across(pair: Pair, shape: Shape) -> _Coordinate:
    side = _tanh(-pair.dy)
    closing = side * pair.dvy
    root = np.sqrt(closing * closing + shape.lateral_smoothing)
    safety_gap = shape.lateral_time_gap * (closing + root)
    per_metre = TWO / (shape.width_scale * pair.widths + safety_gap)
    b = pair.dy * per_metre
    by_closing = -HALF * b * per_metre * safety_gap / root
    return _Coordinate(
        b, per_metre + by_closing * (side * side - ONE) * pair.dvy, by_closing * side
    )


@formula
def _chain(first: Real, second: Real, inner: _Coordinate) -> Slope:
    """From derivatives by a coordinate to derivatives by the state, dropping concave curvature."""
    second = at_least(second, ZERO)
    p, v = inner.p, inner.v
    return Slope(first * p, first * v, second * p * p, second * p * v, second * v * v)


@formula
def _tanh(x: Real) -> Real:
    """tanh to 1e-6, as a fitted ratio of polynomials: numba has no vector version of it."""
    s = x * x
    above = f32(0.00273919777) + s * (f32(7.4921894e-06) - s * f32(6.75866779e-09))
    above = ONE + s * (f32(0.127539487) + s * above)
    below = ONE + s * (f32(0.460871904) + s * (f32(0.0230312357) + s * f32(0.000202301647)))
    return x * above / below if s < f32(7.5**2) else np.copysign(ONE, x)


@formula
def _expm1(x: Real) -> Real:
    """exp(x) - 1 for x <= 0, to 3e-7: a series at x / 16, squared four times."""
    t = x * f32(1 / 16)
    m = t * (ONE + t * (HALF + t * (f32(1 / 6) + t * (f32(1 / 24) + t * f32(1 / 120)))))
    for _ in range(4):
        m *= TWO + m
    return -ONE if x < -_UNDERFLOW else m


@formula
def at_least(value: Real, floor: Real) -> Real:
    """`max`, in the form that is one vector instruction."""
    return value if value > floor else floor


@formula
def at_most(value: Real, ceiling: Real) -> Real:
    return value if value < ceiling else ceiling
