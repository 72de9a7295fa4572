"""A scenario in the making: layers of changes over a base, and where each came from."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.inputs import note_input
from lanefree_gym.scenarios import problems
from lanefree_gym.scenarios.locations import Location, schema_at, spell
from lanefree_gym.scenarios.placement import START
from lanefree_gym.scenarios.problems import Problem
from lanefree_gym.scenarios.recordings import read_tracks
from lanefree_gym.scenarios.scenario import Scenario
from lanefree_gym.scenarios.settings import MAX_VEHICLES
from lanefree_gym.scenarios.tables import read_table

Origin = Callable[[Location], str | None]
"""Gives the file and line at which a layer made a setting, or None if it didn't make it."""

_DENSITY, _VEHICLES = ("traffic", "density"), ("traffic", "vehicles")
_TABLE_KEYS: dict[str, tuple[Any, str]] = {
    "file": (str | Path, "a path in quotes"),
    "vehicles": (list | tuple, "a list of values from the table's vehicle column"),
    "broadcasts": (bool, "true or false"),
}
"""What an entry of `recordings` that names a trajectory table may have."""


class Draft:
    """Settings that are validated together, once every layer is on."""

    def __init__(self, base: Mapping[str, Any]) -> None:
        self._settings = dict(base)
        self._origins: list[Origin] = []

    def change(self, changes: Mapping[Location, Any], origin: Origin, folder: Path) -> None:
        """Add a layer. Sections merge, lists replace, and tables are looked for in `folder`."""
        self._origins.append(origin)
        given = dict(leaf for at, value in changes.items() for leaf in _leaves(at, value))
        for location, value in (_making_way(given) | given).items():
            self._refuse_misplaced_booleans(location, value)
            if location == _VEHICLES and isinstance(value, str | Path):
                value = self._read_vehicles(folder / value)
            elif location == ("recordings",):
                value = self._read_recordings(value, folder)
            self._set(location, value)

    def validated(self) -> Scenario:
        try:
            return Scenario.model_validate(self._settings)
        except ValidationError as error:
            raise self._error(problems.explain(error)) from None

    def _error(self, problem: Problem) -> InputError:
        places = dict.fromkeys(filter(None, map(self._origin_of, problem.settings)))
        return InputError(": ".join(filter(None, [" and ".join(places), problem.message])))

    def _origin_of(self, location: Location) -> str | None:
        places = (origin(location) for origin in reversed(self._origins))
        return next((place for place in places if place is not None), None)

    def _set(self, location: Location, value: Any) -> None:
        """Copies each container on the way, to leave the base and the caller's values alone."""
        parent: Any = self._settings
        for depth, part in enumerate(location):
            if isinstance(parent, list) and part not in range(len(parent)):
                items = spell(location[:depth])
                known = f"from {items}[0] to {items}[{len(parent) - 1}]" if parent else "empty"
                message = f"There is no {spell(location[: depth + 1])}: the list is {known}."
                raise self._error(Problem(message, [location]))
            if depth == len(location) - 1:
                parent[part] = value
            else:
                child = parent.get(part) if isinstance(parent, dict) else parent[part]
                parent[part] = _opened(child)
                parent = parent[part]

    def _refuse_misplaced_booleans(self, location: Location, value: Any) -> None:
        """pydantic would take true for 1."""
        if isinstance(value, bool) and schema_at(location).get("type") in ("number", "integer"):
            raise self._error(problems.wrong_value(location, value))
        if isinstance(value, list | tuple | dict):
            for key, item in value.items() if isinstance(value, dict) else enumerate(value):
                if not isinstance(item, float):
                    self._refuse_misplaced_booleans((*location, key), item)

    def _read_vehicles(self, file: Path) -> list[dict[str, float]]:
        rows, lines = read_table(file, START, MAX_VEHICLES)
        self._origins.append(_in_table(_VEHICLES, file, lines))
        return [dict(zip(START.names or (), row, strict=True)) for row in rows.tolist()]

    def _read_recordings(self, entries: Any, folder: Path) -> Any:
        """The recordings, with each mention of a trajectory table replaced by its vehicles."""
        if isinstance(entries, str | Path | Mapping):
            entries = [entries]
        if not isinstance(entries, list | tuple):
            return entries
        recordings: list[Any] = []
        for index, entry in enumerate(entries):
            entry = {"file": entry} if isinstance(entry, str | Path) else entry
            if not isinstance(entry, Mapping) or "file" not in entry:
                recordings.append(entry)
                continue
            self._check_table_entry(("recordings", index), entry)
            file = folder / entry["file"]
            for settings, lines in read_tracks(file, entry.get("vehicles")):
                self._origins.append(_in_table(("recordings", len(recordings)), file, lines))
                recordings.append({**settings, "broadcasts": entry.get("broadcasts", False)})
        return recordings

    def _check_table_entry(self, location: Location, entry: Mapping[str, Any]) -> None:
        for key, value in entry.items():
            if key not in _TABLE_KEYS:
                message = str(unknown("key for a trajectory table", key, _TABLE_KEYS))
            elif not isinstance(value, _TABLE_KEYS[key][0]):
                message = f"{spell((*location, key))} = {value!r} must be {_TABLE_KEYS[key][1]}."
            else:
                continue
            raise self._error(Problem(message, [location[:1]]))


def _in_table(items: Location, file: Path, lines: np.ndarray) -> Origin:
    """The origin of a list whose items are the rows of a table."""
    note_input(file)

    def origin(location: Location) -> str | None:
        if location[: len(items)] != items:
            return None
        row = next((part for part in location[len(items) :] if isinstance(part, int)), 0)
        return f"{file}, line {lines[row]}" if row < len(lines) else None

    return origin


def _opened(value: Any) -> Any:
    if isinstance(value, BaseModel | Mapping):
        return dict(value)
    return list(value) if isinstance(value, list | tuple) else {}


def _leaves(location: Location, value: Any) -> Iterator[tuple[Location, Any]]:
    """The settings inside a section, one by one."""
    if isinstance(value, Mapping) and "properties" in schema_at(location):
        for key, item in value.items():
            yield from _leaves((*location, key), item)
    else:
        yield location, value


def _making_way(given: Mapping[Location, Any]) -> dict[Location, Any]:
    """Listed vehicles take the place of a base's drawn ones, and the other way round."""
    cleared: dict[Location, Any] = {}
    if given.get(_DENSITY) is not None:
        cleared |= {_VEHICLES: (), ("entities",): ()}
    if isinstance(given.get(_VEHICLES), Sequence | Path) and given[_VEHICLES]:
        cleared |= {_DENSITY: None, ("traffic", "scripted_share"): 0.0}
    return cleared
