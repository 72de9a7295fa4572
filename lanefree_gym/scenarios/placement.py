"""Where vehicles start."""

import bisect
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios.geometry import FAR, narrowest, stretches_of
from lanefree_gym.scenarios.sections.whole import Sections
from lanefree_gym.scenarios.settings import Obstacle, Vehicle

START = np.dtype([(name, np.float64) for name in Vehicle.model_fields])

SENSING_RANGE = 100.0
"""How far, in m, a vehicle observes others ahead and behind."""

LANE_WIDTH = 2.55
"""Traffic starts in files about this far apart: the paper's four virtual lanes on its 10.2 m."""

_CLEARANCE = 0.2  # The least room, in m, that a cell leaves around the largest vehicle.
_JITTER = 0.2  # How far a vehicle strays from its cell's centre, as a share of the spare room.
_CRUISE_GAP, _CRUISE_TIME_GAP = 2.0, 0.6  # A cruise start keeps these m, and these s beyond them.
_STOPPED_GAP = 1.0  # m left to the vehicle ahead if all brake fully from a cruise start
_SCATTER_TRIES = 100


class Grid(NamedTuple):
    """The cells that drawn vehicles start in."""

    lanes: int
    sections: int
    free: np.ndarray
    """The numbers of the cells that no scripted vehicle reaches into."""


def place(scenario: Sections, seed: int) -> np.ndarray:
    """The start of every vehicle but the recordings, as a table of `START` rows."""
    rng = np.random.default_rng(seed)
    if scenario.demand:
        traffic = np.zeros(scenario.traffic_count, START)  # Free slots.
    elif scenario.traffic.vehicles:
        traffic = table(scenario.traffic.vehicles)
        if seed != 0:
            traffic = _scattered(scenario, traffic, rng)
    else:
        traffic = _drawn(scenario, rng)
    return np.concatenate([traffic, table(scenario.obstacles)])


def table(bodies: Sequence[Vehicle | Obstacle]) -> np.ndarray:
    """Their `START` rows. An obstacle desires the speed that it holds."""
    rows = [
        (b.x, b.y, b.vx, b.vy, b.length, b.width, b.desired_speed)
        if isinstance(b, Vehicle)
        else (b.x, b.y, b.vx, 0.0, b.length, b.width, b.vx)
        for b in bodies
    ]
    return np.array(rows, START)


def recordings_at_start(scenario: Sections) -> dict[int, Obstacle]:
    """The recordings that are on the road at time 0, by their place in the scenario."""
    present = {}
    for index, recording in enumerate(scenario.recordings):
        if recording.path[0][0] <= 0 <= recording.path[-1][0]:
            after = bisect.bisect(recording.path, 0.0, key=lambda row: row[0])
            time, *states = np.array(recording.path[after - 1 : after + 1]).T
            x, y, vx, _ = (float(np.interp(0, time, state)) for state in states)
            present[index] = Obstacle.model_construct(  # A recording may exceed the top speed.
                x=x, y=y, vx=vx, length=recording.length, width=recording.width
            )
    return present


def desired_speed_range(scenario: Sections) -> tuple[float, float]:
    """The lowest and the highest desired speed that a driven vehicle can have."""
    traffic = scenario.traffic
    speeds = [vehicle.desired_speed for vehicle in traffic.vehicles] or [
        kind.desired_speed or drawn for kind in traffic.classes for drawn in traffic.desired_speeds
    ]
    return min(speeds), max(speeds)


def top_speed(scenario: Sections) -> float:
    return desired_speed_range(scenario)[1]


def edges_to_rest(scenario: Sections, bodies: np.ndarray) -> np.ndarray:
    """(2, bodies): the innermost right and left edge, from each one's tail to where it can stop."""
    road = scenario.road
    if road.is_uniform:
        return np.repeat([[0.0], [road.width]], len(bodies), axis=1)
    x, vx = bodies["x"] % road.length if road.kind == "ring" else bodies["x"], bodies["vx"]
    braking = vx * (vx / (2 * scenario.limits.emergency_braking) + scenario.time_step)
    stretches, half = stretches_of(road), bodies["length"] / 2
    paths = zip(x - half, x + half + braking, strict=True)
    return np.transpose([narrowest(stretches, *path) for path in paths])


def safe_lateral_speeds(
    scenario: Sections, y: Any, width: Any, edges: Any = None
) -> tuple[Any, Any]:
    """The range of vy from which the lateral bounds keep a vehicle between the edges for good."""
    right, left = (0.0, scenario.road.width) if edges is None else edges
    root = math.sqrt(scenario.limits.lateral_gain)
    rate = 2 * root / (2 - scenario.time_step * root)
    return rate * (right + width / 2 - y), rate * (left - width / 2 - y)


def overlaps(scenario: Sections, bodies: np.ndarray) -> Iterator[tuple[int, int]]:
    """Pairs of rows, the earlier first, whose rectangles overlap."""
    period = scenario.road.length if scenario.road.kind == "ring" else np.inf
    position = bodies["x"] % period if period < np.inf else bodies["x"]
    order = np.argsort(position)
    for offset in range(1, len(bodies)):
        ahead = np.roll(order, -offset)
        along = position[ahead] - position[order]
        along[-offset:] += period
        if along.min() >= bodies["length"].max():
            return
        a, b = bodies[order], bodies[ahead]
        touching = (2 * along < a["length"] + b["length"]) & (
            2 * np.abs(a["y"] - b["y"]) < a["width"] + b["width"]
        )
        for pair in zip(order[touching].tolist(), ahead[touching].tolist(), strict=True):
            yield min(pair), max(pair)


def grid(scenario: Sections) -> Grid:
    """The paper's virtual lanes and sections, or the reason why the traffic doesn't fit."""
    road, classes = scenario.road, scenario.traffic.classes
    cell_length = max(kind.length for kind in classes) + _CLEARANCE
    cell_width = max(kind.width for kind in classes) + _CLEARANCE
    _, width = _through_band(scenario)
    lanes = min(max(1, round(width / LANE_WIDTH)), int(width / cell_width))
    if lanes <= 0 and not road.is_uniform:
        raise InputError(
            f"traffic.density = {scenario.traffic.density:g} needs a band {cell_width:g} m wide "
            "that runs straight between the road's edges: list the vehicles instead"
        )
    if lanes <= 0:
        raise InputError(
            f"road.width = {road.width:g} m is too narrow: the widest class needs {cell_width:g} m"
        )
    sections = math.ceil(scenario.traffic_count / lanes)
    if sections * cell_length > road.length:
        most = lanes * int(road.length / cell_length) * 1000 / road.length
        raise InputError(
            f"traffic.density = {scenario.traffic.density:g} veh/km doesn't fit: a road "
            f"{width:g} m wide holds at most {most:.0f} veh/km of these vehicles"
        )
    scripted = _scripted(scenario)
    while len(free := _free_cells(scenario, lanes, sections, scripted)) < scenario.traffic_count:
        sections += math.ceil((scenario.traffic_count - len(free)) / lanes)  # More, shorter cells.
        if sections * cell_length > road.length:
            raise InputError(
                f"traffic.density = {scenario.traffic.density:g} veh/km doesn't fit between the "
                "obstacles"
            )
    return Grid(lanes, sections, free)


def _through_band(scenario: Sections) -> tuple[float, float]:
    """The right side and the width of the band that no edge reaches into, for drawn traffic."""
    if scenario.road.is_uniform:
        return 0.0, scenario.road.width
    right, left = narrowest(stretches_of(scenario.road), -FAR, FAR)
    return right, left - right


def _scripted(scenario: Sections) -> np.ndarray:
    """The obstacles and recordings that are on the road at time 0."""
    return table([*scenario.obstacles, *recordings_at_start(scenario).values()])


def _drawn(scenario: Sections, rng: np.random.Generator) -> np.ndarray:
    """Each vehicle near the centre of a cell, with a desired speed from its lane's range."""
    road, traffic, count = scenario.road, scenario.traffic, scenario.traffic_count
    lanes, sections, cells = grid(scenario)
    section, lane = np.divmod(rng.permutation(cells)[:count], lanes)
    right, band = _through_band(scenario)
    cell_length, cell_width = road.length / sections, band / lanes

    classes = np.array([(c.length, c.width, c.desired_speed or 0) for c in traffic.classes])
    shares = np.array([kind.share for kind in traffic.classes])
    length, width, own_speed = classes[_deal(shares, count, rng)].T
    along, across = rng.uniform(-_JITTER, _JITTER, (2, count))
    slowest, fastest = traffic.desired_speeds
    lane_speed = slowest + (fastest - slowest) * (lane + rng.random(count)) / lanes

    start = np.zeros(count, START)
    start["length"], start["width"] = length, width
    start["x"] = (section + 0.5) * cell_length + along * (cell_length - length)
    start["y"] = right + (lane + 0.5) * cell_width + across * (cell_width - width)
    start["desired_speed"] = np.where(own_speed > 0, own_speed, lane_speed)
    if traffic.start == "cruise":
        gap = cell_length - max(kind.length for kind in traffic.classes)
        cruise = max(0, gap - _CRUISE_GAP) / _CRUISE_TIME_GAP
        if scenario.reacting_count < count:
            cruise = min(cruise, traffic.scripted_speed)
            start["desired_speed"][scenario.reacting_count :] = cruise
        if own_speed.any():  # Slow classes share lanes with fast ones.
            cruise = min(cruise, start["desired_speed"].min())
        slowest_in_lane = np.minimum(slowest + (fastest - slowest) * lane / lanes, cruise)
        stoppable = _stoppable_behind(slowest_in_lane, gap, scenario.limits.emergency_braking)
        start["vx"] = np.minimum(start["desired_speed"], stoppable).clip(max=cruise)
    return start


def _stoppable_behind(leader_speed: np.ndarray, gap: float, braking: float) -> np.ndarray:
    """The speed from which a vehicle can stop behind a braking one, however both are jittered."""
    room = max(0, (1 - 2 * _JITTER) * gap - _STOPPED_GAP)
    return np.sqrt(leader_speed**2 + 2 * braking * room)


def _deal(shares: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """A class for each vehicle, in numbers that match the shares as nearly as they can.

    Near the jam density, the chance excess of long vehicles in independent draws moves the flow by
    a tenth, which would drown the differences between policies.
    """
    points = (np.arange(count) + rng.random()) / count * shares.sum()
    return rng.permutation(np.searchsorted(np.cumsum(shares)[:-1], points, side="right"))


def _free_cells(scenario: Sections, lanes: int, sections: int, scripted: np.ndarray) -> np.ndarray:
    free = np.ones((sections, lanes), bool)
    edge, band = _through_band(scenario)
    length, width = scenario.road.length / sections, band / lanes
    for body in scripted:
        rear, front = (body["x"] + side * body["length"] / 2 for side in (-1, 1))
        right, left = (max(0, body["y"] - edge + side * body["width"] / 2) for side in (-1, 1))
        taken = np.arange(math.floor(rear / length), math.ceil(front / length))
        if scenario.road.kind == "ring":
            taken %= sections
        taken = taken[(taken >= 0) & (taken < sections)]
        free[taken, math.floor(right / width) : math.ceil(left / width)] = False
    return np.flatnonzero(free)


def _scattered(scenario: Sections, listed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The listed vehicles, each moved at random; those that land on another are drawn again."""
    start, redraw, scripted = listed.copy(), np.arange(len(listed)), _scripted(scenario)
    for _ in range(_SCATTER_TRIES):
        for name, most in scenario.traffic.scatter:
            start[name][redraw] = listed[name][redraw] + rng.uniform(-most, most, len(redraw))
        start["vx"], width = start["vx"].clip(min=0), start["width"]
        right, left = edges = edges_to_rest(scenario, start)
        start["y"] = start["y"].clip(right + width / 2, left - width / 2)
        start["vy"] = listed["vy"].clip(*safe_lateral_speeds(scenario, start["y"], width, edges))
        pairs = overlaps(scenario, np.concatenate([start, scripted]))
        misplaced = [row for pair in pairs for row in pair if row < len(start)]
        redraw = np.unique([*misplaced, *np.flatnonzero(left - right < width)])
        if len(redraw) == 0:
            return start
    raise InputError(f"traffic.scatter ({scenario.traffic.scatter}) keeps making vehicles overlap")
