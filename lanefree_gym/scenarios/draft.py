"""A scenario in the making: layers of changes over a base, and where each came from."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios import problems
from lanefree_gym.scenarios.formats import TrajectoryFile
from lanefree_gym.scenarios.locations import Location, schema_at, spell
from lanefree_gym.scenarios.placement import START
from lanefree_gym.scenarios.problems import Diagnosis
from lanefree_gym.scenarios.recordings import Excerpt, read_excerpt
from lanefree_gym.scenarios.scenario import Scenario
from lanefree_gym.scenarios.settings import MAX_VEHICLES, Expert, Road, Traffic
from lanefree_gym.scenarios.tables import read_table
from lanefree_gym.scenarios.tracks import without_noise

Origin = Callable[[Location], str | None]
"""Gives the file and line at which a layer made a setting, or None if it didn't make it."""

_DENSITY, _VEHICLES = ("traffic", "density"), ("traffic", "vehicles")

_log = logging.getLogger(__name__)


class Draft:
    """Settings that are validated together, once every layer is on."""

    def __init__(self, base: Mapping[str, Any]) -> None:
        self._settings = dict(base)
        self._origins: list[Origin] = []
        self._excerpts: dict[int, Excerpt] = {}  # By the place of their first recording.
        self._duration_when_read: float | None = None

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
        if ("recordings",) in given:
            self._duration_when_read = self._number("duration")

    def validated(self) -> Scenario:
        try:
            scenario = Scenario.model_validate(self._settings | self._placed_recordings())
        except ValidationError as error:
            raise self._error(self._with_advice(problems.explain(error))) from None
        self._require_recordings_to_appear(scenario)
        return scenario

    def _error(self, problem: Diagnosis) -> InputError:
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
                raise self._error(Diagnosis(message, [location]))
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
        rows["vx"] = without_noise(rows["vx"])
        self._origins.append(_in_table(_VEHICLES, file, lines))
        return [dict(zip(START.names or (), row, strict=True)) for row in rows.tolist()]

    def _read_recordings(self, entries: Any, folder: Path) -> Any:
        """The recordings, with each mention of a trajectory table replaced by its vehicles."""
        self._excerpts = {}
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
            excerpt = read_excerpt(self._trajectory_file(("recordings", index), entry, folder))
            self._excerpts[len(recordings)] = excerpt
            for settings, lines in excerpt.tracks:
                location = ("recordings", len(recordings))
                self._origins.append(_in_table(location, excerpt.source.file, lines))
                recordings.append({**settings, "broadcasts": excerpt.source.broadcasts})
        return recordings

    def _trajectory_file(
        self, at: Location, entry: Mapping[str, Any], folder: Path
    ) -> TrajectoryFile:
        try:
            source = TrajectoryFile.model_validate(dict(entry))
        except ValidationError as error:
            first, keys = error.errors()[0], TrajectoryFile.model_fields
            if not first["loc"]:
                message = f"In {spell(at)}: {first['ctx']['error']}"
            elif (key := first["loc"][0]) not in keys:
                message = str(unknown("key for a trajectory table", key, keys))
            else:
                value, allowed = entry[str(key)], keys[str(key)].description
                message = f"{spell((*at, key))} = {value!r:.80} must be {allowed}."
            raise self._error(Diagnosis(message, [at[:1]])) from None
        return source.model_copy(update={"file": folder / source.file})

    def _number(self, *location: str) -> float | None:
        """A setting as it stands, if it is a number."""
        value: Any = self._settings
        for part in location:
            value = _opened(value).get(part) if isinstance(value, BaseModel | Mapping) else None
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError):
            return None

    def _road(self) -> Road | None:
        """The road as it stands, if its settings are valid."""
        try:
            return Road.model_validate(self._settings.get("road", {}))
        except ValidationError:
            return None

    def _placed_recordings(self) -> dict[str, Any]:
        """Files that measure from the left edge must wait for the last word on the road's width."""
        if not self._excerpts or not (road := self._road()):
            return {}
        recordings = list(self._settings["recordings"])
        for first, excerpt in self._excerpts.items():
            for index in range(first, first + len(excerpt.tracks)):
                recordings[index] = excerpt.placed(recordings[index], road)
        return {"recordings": recordings}

    def _with_advice(self, problem: Diagnosis) -> Diagnosis:
        """A vehicle that is off the road is seldom the only one in its file."""
        road = self._road()
        for first, excerpt in self._excerpts.items():
            own = [("recordings", first + index) for index in range(len(excerpt.tracks))]
            if road and problem.settings and problem.settings[0][:2] in own:
                return problem._replace(message=problem.message + excerpt.misfit(road))
        return problem

    def _require_recordings_to_appear(self, scenario: Scenario) -> None:
        """A later layer may cut an episode short on purpose, so that only gets a warning."""
        for excerpt in self._excerpts.values():
            if absence := excerpt.absence(scenario.duration):
                if excerpt.absence(self._duration_when_read or 0):
                    raise InputError(absence)
                _log.warning(absence)
        if scenario.recordings and not self._excerpts:  # Written out, as in a run's own file.
            spans = [(each.path[0][0], each.path[-1][0]) for each in scenario.recordings]
            if not any(first < scenario.duration and last >= 0 for first, last in spans):
                message = "No recording appears: they last from %g to %g s, the episode 0 to %g s."
                _log.warning(message, min(spans)[0], max(t for _, t in spans), scenario.duration)


def _in_table(items: Location, file: Path, lines: np.ndarray) -> Origin:
    """The origin of a list whose items are the rows of a table."""

    def origin(location: Location) -> str | None:
        if location[: len(items)] != items:
            return None
        row = next((part for part in location[len(items) :] if isinstance(part, int)), 0)
        return f"{file}, line {lines[row]}" if row < len(lines) else None

    return origin


def _opened(value: Any) -> Any:
    if isinstance(value, Expert):  # What nobody set must stay free to follow the time step.
        return value.given()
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
    """Listed vehicles take the place of a base's drawn ones, the other way round too.

    An open road does away with both.
    """
    cleared: dict[Location, Any] = {}
    if given.get(("road", "kind")) == "open":
        cleared |= {_DENSITY: None, _VEHICLES: (), ("entities",): ()}
        for name in ("scripted_share", "scripted_speed", "scatter"):
            cleared["traffic", name] = Traffic.model_fields[name].default
    if given.get(_DENSITY) is not None:
        cleared |= {_VEHICLES: (), ("entities",): ()}
    if isinstance(given.get(_VEHICLES), Sequence | Path) and given[_VEHICLES]:
        cleared |= {_DENSITY: None, ("traffic", "scripted_share"): 0.0}
    return cleared
