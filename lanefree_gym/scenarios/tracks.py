"""From the rows of a file to each vehicle's centre and velocity, along and across the road."""

from collections.abc import Iterator

import numpy as np

from lanefree_gym.scenarios.formats import TrajectoryFile

SPEED_NOISE = 0.5
"""How far below zero, in m/s, a measured speed may be and still count as standing."""

_POSITION_NOISE = 1.0  # m that x may fall back in a plain table
_STANDING = 2.0  # m. A vehicle that moves less shows no direction.
_JUMP, _JUMP_SPEED = 20.0, 100.0  # A step of more than m + m/s times its seconds is no drive.
_ABSENCE = 5.0  # s, after which NGSIM's id belongs to another vehicle
_SPEED_WINDOW = 0.25  # s either way, over which a speed is taken from positions
_AXES = {"+x": (1, 0), "-x": (-1, 0), "+y": (0, 1), "-y": (0, -1)}


def trips(source: TrajectoryFile, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Each vehicle's rows in order of time. In the named formats, one id can make several trips."""
    rows = rows[np.lexsort((rows["time"], rows["vehicle"]))]
    names = [name for name in rows.dtype.names or () if name != "line"]
    rows = rows[np.r_[True, rows[names][1:] != rows[names][:-1]][: len(rows)]]  # Drops repeats.
    seconds = np.diff(rows["time"])
    ends = np.diff(rows["vehicle"]) != 0
    if source.format:  # SUMO teleports, and a ring's x wraps.
        step = np.hypot(np.diff(rows["x"]), np.diff(rows["y"]))
        ends |= (seconds > 0) & (step > _JUMP + _JUMP_SPEED * seconds)
    if source.format == "ngsim":
        ends |= seconds > _ABSENCE
        for size in {"length", "width"}.intersection(names):
            ends |= (seconds > 0) & (np.diff(rows[size]) != 0)
    yield from filter(len, np.split(rows, np.flatnonzero(ends) + 1))


def goes_our_way(source: TrajectoryFile, trip: np.ndarray) -> bool:
    if not (source.direction or source.format):
        return True
    x, y = trip["x"][-1] - trip["x"][0], trip["y"][-1] - trip["y"][0]
    if np.hypot(x, y) < _STANDING:
        names = trip.dtype.names or ()
        if "angle" in names:
            x, y = np.sin(np.radians(trip["angle"][0])), np.cos(np.radians(trip["angle"][0]))
        elif source.format == "highd" and "vx" in names and abs(trip["vx"][0]) > SPEED_NOISE:
            x, y = trip["vx"][0], 0
        else:
            return True
    along, across = _turned(source, x, y)
    return bool(along > 0 and along >= abs(across))


def states(source: TrajectoryFile, trip: np.ndarray, length: float, width: float) -> np.ndarray:
    """(rows, 5): the file's time, then x, y, vx and vy on the road's axes, before any offset."""
    names, point = trip.dtype.names or (), source.conventions.point
    time, x, y = trip["time"], trip["x"], trip["y"]
    ahead = {"front": length / 2, "rear": -length / 2}.get(point, 0.0)  # Of the centre.
    if point == "corner":
        x, y = x + length / 2, y + width / 2
    elif "angle" in names:  # In degrees clockwise from +y.
        angle = np.radians(trip["angle"])
        x, y, ahead = x - ahead * np.sin(angle), y - ahead * np.cos(angle), 0.0
    x, y = _turned(source, x, y)
    x = _never_falling(x - ahead, np.inf if source.format else _POSITION_NOISE)

    vx, vy = (trip[name] if name in names else np.full(len(x), np.nan) for name in ("vx", "vy"))
    if source.direction and np.nansum(vx) < 0:  # Files give either the velocity or its size.
        vx = -vx
    vy = vy * np.nan if source.direction in ("+y", "-y") else _turned(source, 0.0, vy)[1]
    vx, vy = np.where(np.isnan([vx, vy]), [_rate(time, x), _rate(time, y)], [vx, vy])
    return np.column_stack([time, x, y, without_noise(vx), vy]) + 0.0  # No -0.0.


def without_noise(vx: np.ndarray) -> np.ndarray:
    return np.where((vx < 0) & (vx >= -SPEED_NOISE), 0.0, vx)


def between(
    path: np.ndarray, lines: np.ndarray, start: float, end: float
) -> tuple[np.ndarray, np.ndarray]:
    """The part of a path from `start` to `end`, with rows interpolated there, and its lines."""
    time = path[:, 0]
    if start <= time[0] and time[-1] <= end:
        return path, lines
    first, last = max(start, time[0]), min(end, time[-1])
    if first >= last:
        return path[:0], lines[:0]
    inner = (first < time) & (time < last)
    ends = np.transpose([np.interp([first, last], time, column) for column in path.T])
    ends[:, 0] = first, last
    outer = lines[np.searchsorted(time, [first, last])]
    return np.vstack([ends[0], path[inner], ends[1]]), np.r_[outer[0], lines[inner], outer[1]]


def _turned(source: TrajectoryFile, x: np.ndarray | float, y: np.ndarray | float) -> np.ndarray:
    """Along the chosen direction, and to its left."""
    cos, sin = _AXES[source.direction or "+x"]
    side = 1 if source.conventions.y_from == "right" else -1
    return np.array([cos * x + sin * y, side * (cos * y - sin * x)])


def _never_falling(x: np.ndarray, noise: float) -> np.ndarray:
    """Holds a vehicle still while its measured x falls back. A deeper fall stays, to be refused."""
    furthest = np.maximum.accumulate(x)
    return np.where(furthest - x <= noise, furthest, x)


def _rate(time: np.ndarray, values: np.ndarray) -> np.ndarray:
    early, late = (np.clip(time + s * _SPEED_WINDOW, time[0], time[-1]) for s in (-1, 1))
    change = np.interp(late, time, values) - np.interp(early, time, values)
    return change / np.maximum(late - early, 1e-9)
