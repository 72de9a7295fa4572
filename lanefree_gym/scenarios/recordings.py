"""From a trajectory file to the recordings that replay it."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import tracks
from lanefree_gym.scenarios.formats import TrajectoryFile
from lanefree_gym.scenarios.geometry import outermost
from lanefree_gym.scenarios.plausibility import check_speeds
from lanefree_gym.scenarios.selection import Selection, require_few_rows, select, some
from lanefree_gym.scenarios.settings import Road

PATH_COLUMNS = ["time", "x", "y", "vx", "vy"]

_USUAL_SIZE = {"length": 4.25, "width": 1.8}
_SUMOS_SIZE = {"length": 5.0, "width": 1.8}
_OVERHANG = 0.25  # m by which a measured body may cross the road's edge, and be moved back

_log = logging.getLogger(__name__)


class Trajectory(NamedTuple):
    """One vehicle of a trajectory table."""

    settings: dict[str, Any]
    """Those of its `Recording`."""
    lines: np.ndarray
    """The line of the file for each row of its path."""


Track = Trajectory  # Its name in the first release.


class Excerpt(NamedTuple):
    """What is chosen from one file. Its place across the road may wait for the road's width."""

    source: TrajectoryFile
    tracks: list[Trajectory]
    zero: float
    """The time in the file at which the episode starts."""
    from_left: bool
    """Whether y is still measured from the left edge, and so is negative."""

    def placed(self, recording: Any, road: Road) -> Any:
        """The settings of one of its recordings, on this road."""
        if not (self.from_left or self.source.format):
            return recording
        try:
            path, half = np.array(recording["path"], float), float(recording["width"]) / 2
            y = path[:, 2] + self.from_left * road.width
        except (TypeError, ValueError, LookupError):  # An override has spoilt it.
            return recording
        on_road = y.clip(outermost(road, path[:, 1]) + half, road.width - half)
        path[:, 2] = on_road if np.abs(on_road - y).max() <= _OVERHANG else y
        return {**recording, "path": path.tolist()}

    def misfit(self, road: Road) -> str:
        """How to bring the vehicles onto the road, or nothing if they are on it."""
        paths = [np.array(track.settings["path"]) for track in self.tracks]
        halves = np.repeat([t.settings["width"] / 2 for t in self.tracks], [*map(len, paths)])
        (_, x, y, _, _), shift = np.concatenate(paths).T, self.from_left * road.width
        rights, left = y + shift - halves, (y + shift + halves).max()
        slack = _OVERHANG if self.source.format else 1e-9
        if (outermost(road, x) - slack <= rights).all() and left <= road.width + slack:
            return ""
        right, nearest = rights.min(), (rights - outermost(road, x)).min()
        needed = math.ceil((left - nearest) * 10 + 1) / 10
        centred = (self.source.offset.y or shift) + (max(needed, road.width) - left - nearest) / 2
        wider = f"road.width = {needed:g} and " * (needed > road.width)
        return (
            f" The file's vehicles reach from y = {right:.2f} to {left:.2f} m. They would fit with "
            f"{wider}offset = {{ y = {centred:.2f} }} in its [[recordings]] entry."
        )

    def absence(self, duration: float) -> str:
        """Both time spans, if no vehicle is on the road during an episode of this length."""
        spans = [
            (track.settings["path"][0][0], track.settings["path"][-1][0]) for track in self.tracks
        ]
        if any(first < duration and last > 0 for first, last in spans):
            return ""
        first, last = min(spans)[0] + self.zero, max(last for _, last in spans) + self.zero
        return (
            f"{self.source.file}: no vehicle would appear. They drive from {_seconds(first)} to "
            f"{_seconds(last)} s, and the episode runs from {_seconds(self.zero)} to "
            f"{_seconds(self.zero + duration)} s. To begin with the first, give start = "
            f"{_seconds(first)} in the file's [[recordings]] entry."
        )


def read_tracks(path: Path, vehicles: Sequence[object] | None = None) -> list[Trajectory]:
    """A plain table's chosen vehicles, or all in the order in which they first appear."""
    chosen = None if vehicles is None else list(vehicles)
    return read_excerpt(TrajectoryFile(file=path, vehicles=chosen)).tracks


def read_excerpt(source: TrajectoryFile) -> Excerpt:
    def going_our_way(rows: np.ndarray) -> np.ndarray:
        ours = (trip for trip in tracks.trips(source, rows) if tracks.goes_our_way(source, trip))
        return np.concatenate([rows[:0], *ours])

    selection = select(source, going_our_way)
    trips = _usable_trips(source, selection)
    zero = source.start
    if zero is None:
        zero = 0.0 if source.keeps_its_clock else selection.span[0]
    paths, guessed = [], set[str]()
    for trip in trips:
        size = _size(source, selection, trip, guessed)
        path = tracks.states(source, trip, **size)
        path, lines = tracks.between(path, trip["line"], *source.window)
        if len(path):
            paths.append((size, path, lines.astype(int)))
    if not paths:
        raise _nothing_to_replay(source, selection)
    check_speeds(source, [path for _, path, _ in paths], "vx" in (trips[0].dtype.names or ()))
    _warn_of_guessed_sizes(source, guessed)

    turned = source.format or source.direction or source.y_from
    on_the_right = np.median([path[0, 2] for _, path, _ in paths]) < 0
    for _, path, _ in paths:
        path[:, 1:3] += source.offset.x, source.offset.y or 0.0
        if zero:  # A clock that counts from 1970 is exact to a microsecond.
            path[:, 0] = (path[:, 0] - zero).round(6)
    found = [Trajectory({"path": path.tolist(), **size}, lines) for size, path, lines in paths]
    return Excerpt(source, found, zero, bool(turned and on_the_right and source.offset.y is None))


def _usable_trips(source: TrajectoryFile, selection: Selection) -> list[np.ndarray]:
    """Those that have a path and go the chosen way."""
    trips, lone, others = [], [], 0
    for trip in tracks.trips(source, selection.rows):
        if not tracks.goes_our_way(source, trip):
            others += 1
        elif len(trip) > 1:
            trips.append(trip)
        elif source.window[0] < trip["time"][0] < source.window[1]:
            lone.append(f"line {trip['line'][0]:.0f} (vehicle {_name(selection, trip)!r})")
    require_few_rows(source, sum(map(len, trips)))
    if others and not trips:
        raise InputError(
            f"{source.file}: no chosen vehicle drives towards {source.direction or '+x'}. "
            'Choose a direction from "+x", "-x", "+y" and "-y" in its [[recordings]] entry.'
        )
    if others and not source.direction:
        message = "%s: %d vehicles that don't drive towards +x are left out. Choose with direction."
        _log.warning(message, source.file, others)
    if lone and trips:  # A run's last step can leave one, and so can a slip in typing.
        message = "%s: a vehicle's only row gives no path, so these are left out: %s."
        _log.warning(message, source.file, some(lone))
    return trips


def _nothing_to_replay(source: TrajectoryFile, selection: Selection) -> InputError:
    cause = "a vehicle needs at least two rows"
    window = {"start": source.start, "end": source.end}
    if given := [f"{name} = {_seconds(at)}" for name, at in window.items() if at is not None]:
        first, last = map(_seconds, selection.span)
        cause = f"it runs from {first} to {last} s, and with {' and '.join(given)} none is left"
    return InputError(f"{source.file} gives no path to replay: {cause}.")


def _size(
    source: TrajectoryFile, selection: Selection, trip: np.ndarray, guessed: set[str]
) -> dict[str, float]:
    """From the vehicle's type, the settings, the file or the default. `guessed` notes the last."""
    kind = selection.types.get(int(trip["vehicle"][0]), "")
    size = dict(_SUMOS_SIZE if source.format == "sumo-fcd" else _USUAL_SIZE)
    if kind in source.sizes:
        return dict(zip(size, source.sizes[kind], strict=True))
    for name in size:
        if given := getattr(source, name):
            size[name] = given
        elif name in (trip.dtype.names or ()):
            size[name] = trip[name][0].item()
            if (changed := trip[trip[name] != size[name]]).size:
                raise InputError(
                    f"{source.file}, line {changed['line'][0]:.0f}: vehicle "
                    f"{_name(selection, trip)} has {name} = {changed[name][0]}, but {size[name]} "
                    f"on line {trip['line'][0]:.0f}. A vehicle keeps its size."
                )
        else:
            guessed.add(kind)
    return size


def _warn_of_guessed_sizes(source: TrajectoryFile, types: set[str]) -> None:
    if types:
        length, width = (_SUMOS_SIZE if source.format == "sumo-fcd" else _USUAL_SIZE).values()
        which = f" for the types {some(sorted(types))}" if any(types) else ""
        _log.warning(
            f"%s gives no size%s, so what is missing is taken from {length:g} m by {width:g} m. "
            "Give length and width, or sizes, in its [[recordings]] entry.",
            source.file,
            which,
        )


def _name(selection: Selection, trip: np.ndarray) -> str:
    return selection.labels[int(trip["vehicle"][0])]


def _seconds(time: float) -> str:
    return f"{round(time, 3):.15g}"
