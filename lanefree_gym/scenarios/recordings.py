"""From a trajectory table to the recordings that replay it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios.tables import Table, read_table

PATH_COLUMNS = ["time", "x", "y", "vx", "vy"]

_SIZES = ["length", "width"]
_ROW = np.dtype([("vehicle", object), *((name, np.float64) for name in PATH_COLUMNS + _SIZES)])


class Track(NamedTuple):
    """One vehicle of a trajectory table."""

    settings: dict[str, Any]
    """Those of its `Recording`."""
    lines: np.ndarray
    """The line of the file for each row of its path."""


def read_tracks(path: Path, vehicles: Sequence[object] | None = None) -> list[Track]:
    """The chosen vehicles, or all in the order in which they first appear."""
    rows, lines = read_table(path, _ROW)
    places: dict[str, list[int]] = {}
    for place, vehicle in enumerate(rows["vehicle"]):
        places.setdefault(_label(vehicle), []).append(place)

    tracks = []
    for vehicle in places if vehicles is None else dict.fromkeys(map(_label, vehicles)):
        if vehicle not in places:
            some = ", ".join(list(places)[:10]) + ", ..." * (len(places) > 10)
            raise InputError(f"{path} has no vehicle {vehicle}. It has {some}.")
        own = np.array(places[vehicle])
        own = own[np.argsort(rows["time"][own], kind="stable")]
        tracks.append(_track(path, vehicle, Table(rows[own], lines[own])))
    return tracks


def _label(vehicle: object) -> str:
    """Spreadsheets and data frames may write vehicle 7 as 7.0."""
    return str(vehicle).removesuffix(".0")


def _track(path: Path, vehicle: str, table: Table) -> Track:
    rows, lines = table
    settings = {"path": rows[PATH_COLUMNS].tolist()}
    for size in _SIZES:
        settings[size] = rows[size][0].item()
        for row in np.flatnonzero(rows[size] != settings[size]):
            raise InputError(
                f"{path}, line {lines[row]}: vehicle {vehicle} has {size} = {rows[size][row]}, but "
                f"{settings[size]} on line {lines[0]}. A vehicle keeps its size."
            )
    return Track(settings, lines)
