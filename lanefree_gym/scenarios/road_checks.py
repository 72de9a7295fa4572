"""What makes a road, or its demand, impossible. Each check raises a ValueError with the cause."""

import itertools

import numpy as np

from lanefree_gym.scenarios.geometry import WALL, narrowest, stretches_of, way_of
from lanefree_gym.scenarios.settings import MAIN, Demand, Ramp, Road, VehicleClass

_SPARE_WIDTH, _SPARE_LENGTH = 0.1, 1.0  # m that a road must leave around its largest vehicle
_ROUNDING = 1e-9


def check_road(road: Road, largest: VehicleClass) -> None:
    """`largest` is as long as the longest driven vehicle, and as wide as the widest."""
    for side in ("right_edge", "left_edge"):
        _check_edge(road, side)
    if road.right_edge or road.left_edge:
        _check_passable(road, largest)
    for index, ramp in enumerate(road.ramps):
        _check_ramp(road, f"road.ramps[{index}]", ramp, largest)
    for (first, a), (second, b) in itertools.combinations(enumerate(road.ramps), 2):
        both = f"road.ramps[{first}] and road.ramps[{second}]"
        if a.name == b.name:
            raise ValueError(f"{both} are both named {a.name!r}")
        if _overlap(a.walled, b.extent) or _overlap(a.extent, b.walled) or (
            a.kind == b.kind and _overlap(a.extent, b.extent)
        ):  # fmt: skip
            raise ValueError(
                f"{both} cross, as they reach from x = {a.extent[0]:g} to {a.extent[1]:g} and "
                f"from {b.extent[0]:g} to {b.extent[1]:g}: only the openings of an entry and an "
                "exit may share a stretch"
            )


def check_routes(road: Road, demand: Demand) -> None:
    for index, route in enumerate(demand.routes):
        for kind in ("entry", "exit"):
            known = [MAIN, *(ramp.name for ramp in road.ramps if ramp.kind == kind)]
            if getattr(route, kind) not in known:
                raise ValueError(
                    f"demand.routes[{index}] has no {kind}: the road has none named "
                    f"{getattr(route, kind)!r}, only {', '.join(map(repr, known))}"
                )
        entry, exit, _ = way_of(road, route)
        if entry and exit and exit.opening[1] <= entry.opening[0] + exit.taper:
            raise ValueError(
                f"demand.routes[{index}] cannot be driven: its exit {exit.name!r} closes at x = "
                f"{exit.opening[1]:g}, and its entry {entry.name!r} opens at {entry.opening[0]:g}"
            )
    for index, ramp in enumerate(road.ramps):
        if all(getattr(route, ramp.kind) != ramp.name for route in demand.routes):
            raise ValueError(
                f"road.ramps[{index}] is never used: give one of demand.routes the {ramp.kind} "
                f"{ramp.name!r}"
            )


def _check_edge(road: Road, side: str) -> None:
    previous = -np.inf
    for index, (x, y) in enumerate(getattr(road, side)):
        name = f"road.{side}[{index}]"
        if x < previous:
            raise ValueError(
                f"{name} goes back from x = {previous:g} to {x:g}, so that the road crosses "
                "itself: x must not fall"
            )
        if not (0 <= x <= road.length and 0 <= y <= road.width):
            raise ValueError(
                f"{name} = [{x:g}, {y:g}] must have an x from 0 to road.length = "
                f"{road.length:g}, and a y from 0 to road.width = {road.width:g}"
            )
        previous = x


def _check_passable(road: Road, largest: VehicleClass) -> None:
    """The road is at its narrowest for a vehicle that has one end at a corner."""
    stretches, length, tightest = stretches_of(road), largest.length + _SPARE_LENGTH, []
    for side in ("right_edge", "left_edge"):
        corners = [(index, x) for index, (x, _) in enumerate(getattr(road, side))]
        seam = [(0, 0.0)] if corners and road.kind == "ring" else []
        for index, x in corners + seam:
            for tail in (x - length, x - length / 2, x):
                right, left = narrowest(stretches, tail, tail + length)
                tightest.append((round(left - right, 9), x, f"road.{side}[{index}]"))
    width, x, name = min(tightest)
    if width < 0:
        raise ValueError(f"{name} makes the road's edges cross near x = {x:g}")
    if width == 0:
        raise ValueError(f"{name} closes the road at x = {x:g}")
    if width < largest.width + _SPARE_WIDTH - _ROUNDING:
        raise ValueError(
            f"{name} leaves {width:g} m near x = {x:g}, which is too narrow: the widest vehicle "
            f"needs {largest.width + _SPARE_WIDTH:g} m"
        )


def _check_ramp(road: Road, name: str, ramp: Ramp, largest: VehicleClass) -> None:
    start, end = ramp.extent
    if road.kind != "open":
        raise ValueError(f"{name} needs road.kind = 'open', where vehicles come and go")
    if start < 0 or end > road.length:
        raise ValueError(
            f"{name} reaches from x = {start:g} to {end:g}, with its length of {ramp.length:g} m: "
            f"it must lie from 0 to road.length = {road.length:g}"
        )
    needed = largest.width + _SPARE_WIDTH + WALL
    if ramp.width < needed - _ROUNDING:
        raise ValueError(
            f"{name}.width = {ramp.width:g} m is too narrow: the widest vehicle and the wall need "
            f"{needed:g} m"
        )
    if ramp.opening[1] - ramp.opening[0] - ramp.taper < 2 * largest.length:
        raise ValueError(
            f"{name}.opening = {list(ramp.opening)} is too short: it must be [from, to], and hold "
            f"the taper of {ramp.taper:g} m and {2 * largest.length:g} m more"
        )
    beside = stretches_of(road)
    beside = beside[(beside["end"] > start) & (beside["start"] < end)]
    if beside["right_slope"].any() or np.ptp(beside["right"]) > _ROUNDING:
        raise ValueError(
            f"{name} lies from x = {start:g} to {end:g}, where road.right_edge must be level"
        )


def _overlap(one: tuple[float, float], other: tuple[float, float]) -> bool:
    return one[0] < other[1] and other[0] < one[1]
