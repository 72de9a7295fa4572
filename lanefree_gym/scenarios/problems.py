"""From pydantic's list of errors to one sentence that a user can act on."""

import difflib
import re
import reprlib
from typing import Any, NamedTuple

from pydantic import ValidationError

from lanefree_gym.scenarios import locations
from lanefree_gym.scenarios.locations import Location, allowed, schema_at, spell
from lanefree_gym.scenarios.recordings import PATH_COLUMNS

_FILE_KEYS = ["base", "format_version"]


class Diagnosis(NamedTuple):
    message: str
    settings: list[Location]
    """The settings that the message is about."""


Problem = Diagnosis  # Its name in the first release.


def explain(error: ValidationError) -> Diagnosis:
    """The first problem. A misspelt key comes before the missing one that it explains."""
    details = error.errors(include_url=False)
    first = next((detail for detail in details if detail["type"] == "extra_forbidden"), details[0])
    location = (*_section_titled(error.title), *first["loc"])
    match first["type"]:
        case "extra_forbidden" | "invalid_key":
            return _unknown_setting(location)
        case "missing":
            message = f"{spell(location)} is missing: it must be {allowed(location)}."
            return Diagnosis(message, [location[:-1]])
        case "value_error":
            return _failed_check(location, str(first["ctx"]["error"]))
    return wrong_value(location, first["input"])


def wrong_value(location: Location, value: Any) -> Diagnosis:
    name = spell(location)
    if location[-3:-2] == ("path",):
        name = f"{spell(location[:-1])}: {PATH_COLUMNS[int(location[-1])]}"
    shown = str(value).lower() if isinstance(value, bool) else reprlib.repr(value)
    message = f"{name} = {shown} must be {allowed(location)}."
    if location == ("obstacles",) and isinstance(value, str):
        message += f" To replay a trajectory table, write recordings = {value!r}."
    elif isinstance(value, dict) and "properties" in schema_at((*location, 0)):
        message += f" Begin each with [[{name}]], in double brackets."
    return Diagnosis(message, [location])


def _unknown_setting(location: Location) -> Diagnosis:
    section, key = location[:-1], str(location[-1]).lower()
    siblings = list(schema_at(section).get("properties", ()))
    elsewhere = [other for other in locations.every_setting() if other[-1] == key]
    spellings = siblings if section or key in _FILE_KEYS else siblings + _FILE_KEYS
    nearest = difflib.get_close_matches(key, spellings, n=1, cutoff=0.8 if elsewhere else 0.6)
    guesses = [(*section, name) for name in nearest] or sorted(elsewhere, key=len)[:2]
    hint = f" Did you mean {' or '.join(map(spell, guesses))}?" if guesses else ""
    within = f" in {spell(section)}" if section else ""
    message = f"Unknown setting {spell(location)!r}.{hint} Allowed{within}: {', '.join(siblings)}."
    return Diagnosis(message, [location])


def _failed_check(section: Location, cause: str) -> Diagnosis:
    """A check's own words, in which the settings concerned are found by their names."""
    words = re.findall(rf"{locations.WRITTEN.pattern}(?= =)|\w[\w.]*\[\d+\][\w.\[\]]*", cause)
    named = [(*section, *locations.parse(word)) for word in words]
    settings = [location for location in named if schema_at(location)]
    prefix = f"In {spell(section)}, " if section else ""
    return Diagnosis(f"{prefix}{cause}.", settings or [section])


def _section_titled(title: str) -> Location:
    """Where a model that was validated on its own belongs in a scenario."""
    return next(
        (
            at
            for at in locations.every_setting()
            if schema_at(at).get("title") == title and "properties" in schema_at(at)
        ),
        (),
    )
