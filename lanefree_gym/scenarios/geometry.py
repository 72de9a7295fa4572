"""The shape of a road: each route's right and left edge, as functions of x."""

from typing import Any, NamedTuple

import numpy as np

from lanefree_gym.scenarios.settings import Edge, Ramp, Road, Route

WALL = 0.2
"""The thickness, in m, of the wall between a ramp and the road. It is taken from the ramp."""
FAR = 1e12  # m, where the first stretch begins and the last one ends

STRETCH = np.dtype(
    [
        (name, "f8")
        for name in ("start", "end", "right", "right_slope", "left", "left_slope")
    ]
)  # fmt: skip
"""A piece of road whose edges are straight. `right` and `left` are their y at its start."""

_LAPS = range(-1, 3)  # A ring's edges repeat this often, and then keep to their narrowest.


class Way(NamedTuple):
    """The ramps by which a route comes and goes. None stands for the road's own start or end."""

    entry: Ramp | None = None
    exit: Ramp | None = None
    missed: bool = False  # It has the use of its exit's opening, but stays on the road.


def way_of(road: Road, route: Route) -> Way:
    ramps = {ramp.name: ramp for ramp in road.ramps}
    return Way(ramps.get(route.entry), ramps.get(route.exit))


def way_along(ramp: Ramp) -> Way:
    return Way(entry=ramp) if ramp.kind == "entry" else Way(exit=ramp)


def span_of(road: Road, way: Way) -> tuple[float, float]:
    """The x at which a trip starts, and that at which it ends."""
    leaves = way.exit.extent[1] if way.exit and not way.missed else road.length
    return way.entry.extent[0] if way.entry else 0.0, leaves


def wall_of(road: Road, ramp: Ramp) -> float:
    """The y of the wall's side that faces the ramp."""
    return float(_along(road.right_edge, 0.0, np.mean(ramp.opening))) - WALL


def stretches_of(road: Road, way: Way = Way()) -> np.ndarray:  # noqa: B008
    """The edges of a way, as rows of `STRETCH` that cover every x."""
    corners = [x for x, _ in road.right_edge + road.left_edge]
    for ramp in filter(None, [way.entry, way.exit]):
        corners += [*ramp.opening, *ramp.tapering, *ramp.extent]
    if way.entry and way.exit:
        corners += _handovers(way.entry, way.exit)
    if road.kind == "ring" and corners:
        corners = [x + lap * road.length for lap in _LAPS for x in (0, *corners, road.length)]
    x = np.unique(np.round([-FAR, *corners, FAR], 6))

    # An edge may jump at a corner, so each stretch is measured from the inside.
    lengths, stretches = np.diff(x), np.zeros(len(x) - 1, STRETCH)
    stretches["start"], stretches["end"] = x[:-1], x[1:]
    early, late = (_edges(road, way, x[:-1] + share * lengths) for share in (0.25, 0.75))
    for side, first, second in zip(("right", "left"), early, late, strict=True):
        stretches[side] = first - (second - first) / 2
        stretches[f"{side}_slope"] = 2 * (second - first) / lengths
    if road.kind == "ring" and corners:
        right, left = narrowest(stretches, 0, road.length)
        stretches[[0, -1]] = [(-FAR, x[1], right, 0, left, 0), (x[-2], FAR, right, 0, left, 0)]
    return stretches


def edges_at(stretches: np.ndarray, x: Any) -> tuple[Any, Any]:
    """The y of the right and of the left edge. At a jump, those beyond it."""
    return _within(stretches[np.searchsorted(stretches["end"], x, side="right")], x)


def narrowest(stretches: np.ndarray, start: float, end: float) -> tuple[float, float]:
    """The innermost y of the right and of the left edge between two places."""
    met = stretches[(stretches["end"] > start) & (stretches["start"] < end)]
    right, left = _within(met, np.clip([met["start"], met["end"]], start, end))
    return float(right.max()), float(left.min())


def outermost(road: Road, x: Any) -> np.ndarray:
    """The lowest y that a scripted vehicle may reach: 0, or the outer edge of a ramp's strip."""
    x = np.array(x, float, ndmin=1)
    lowest = np.zeros(len(x))
    for ramp in road.ramps:
        right, _ = _edges(road, way_along(ramp), x)
        beside = (ramp.extent[0] <= x) & (x <= ramp.extent[1])
        lowest = np.where(beside, np.minimum(lowest, right), lowest)
    return lowest


def _within(stretches: np.ndarray, x: Any) -> tuple[Any, Any]:
    along = x - stretches["start"]
    return (
        stretches["right"] + along * stretches["right_slope"],
        stretches["left"] + along * stretches["left_slope"],
    )


def _edges(road: Road, way: Way, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    entry, exit, missed = way
    if road.kind == "ring":
        x = x % road.length
    first, last = span_of(road, way)
    x = x.clip(first if entry else -FAR, last if exit and not missed else FAR)
    right, left = _along(road.right_edge, 0.0, x), _along(road.left_edge, road.width, x)
    strip = np.zeros(len(x))
    if entry:
        strip = _strip(entry, x)
        left[x < entry.opening[0]] = wall_of(road, entry)
    if exit:
        strip = np.maximum(strip, _strip(exit, x))
        if missed:
            strip[x > exit.opening[1]] = 0
        else:
            left[x > exit.opening[1]] = wall_of(road, exit)
    return right - strip, left


def _strip(ramp: Ramp, x: np.ndarray) -> np.ndarray:
    """Its width."""
    return np.interp(x, ramp.tapering, [ramp.width, 0] if ramp.kind == "entry" else [0, ramp.width])


def _handovers(entry: Ramp, exit: Ramp) -> list[float]:
    """Where, inside a taper, the exit's strip becomes the wider of the two."""
    x = np.unique([*entry.tapering, *exit.tapering])
    lead = _strip(exit, x) - _strip(entry, x)
    crossed = np.flatnonzero(lead[:-1] * lead[1:] < 0)
    return [float(np.interp(0, lead[at : at + 2], x[at : at + 2])) for at in crossed]


def _along(edge: Edge, otherwise: float, x: Any) -> np.ndarray:
    return np.interp(x, *np.array(edge or [(0.0, otherwise)]).T)
