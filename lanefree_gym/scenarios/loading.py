"""From a name or a path, with overrides, to a validated scenario."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import catalogue, locations, problems, toml
from lanefree_gym.scenarios.draft import Draft
from lanefree_gym.scenarios.locations import Location
from lanefree_gym.scenarios.scenario import Scenario
from lanefree_gym.scenarios.settings import Expert
from lanefree_gym.scenarios.text import read_text

ScenarioLike = Scenario | str | os.PathLike[str]

MAX_BASES = 16
"""The longest chain of files that extend one another."""


def load_scenario(scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A catalogue entry, a TOML file or a `Scenario`, with overrides like `{"road.width": 14}`."""
    if isinstance(scenario, Scenario):
        if not overrides:
            return scenario
        draft = Draft(dict(scenario))
    elif isinstance(scenario, str) and not _is_file(scenario, Path()):
        draft = _from_catalogue(scenario)
    elif isinstance(scenario, str | os.PathLike):
        draft = _from_file(Path(scenario), chain=())
    else:
        raise InputError(f"scenario = {scenario!r:.80} must be a name, a path or a Scenario.")
    if overrides:
        _override(draft, overrides)
    return draft.validated()


def with_fixed_step_counts(scenario: Scenario) -> Scenario:
    """As release 0.1 read it, with the same default horizon in steps at every time step.

    Work that it began at another step resumes like this.
    """
    expert = scenario.expert
    given = {"horizon": expert.at(Scenario().time_step).horizon} | expert.given()
    try:
        return load_scenario(scenario, {"expert": dict(Expert(**given))})
    except InputError:  # That release refused it too.
        return scenario


def from_toml(text: str) -> Scenario:
    """The scenario in a TOML text, such as `to_toml` gives."""
    return _from_text(text, Path("scenario"), chain=()).validated()


def _is_file(name: str, folder: Path) -> bool:
    """A catalogue name has no suffix, and wins over a file of the same name."""
    if name.lower().endswith(".toml") or "/" in name or os.sep in name:
        return True
    built_in = name in catalogue.NAMED or name.partition("-")[0] in catalogue.FAMILIES
    return not built_in and os.path.isfile(folder / name)  # noqa: PTH113 (never raises)


def _from_catalogue(name: str) -> Draft:
    try:
        return Draft(dict(catalogue.build(name)))
    except ValidationError as error:
        detail = error.errors()[0]
        if error.title == Scenario.__name__ and not detail["loc"]:
            # Changes may yet make it possible, as a wider road does for ring-800.
            return Draft(dict(Scenario()) | dict(detail["input"]))
        raise InputError(f"{name}: {problems.explain(error).message}") from None


def _from_file(path: Path, chain: tuple[Path, ...]) -> Draft:
    text, guessed = read_text(path)
    if guessed and not all(line.partition("#")[0].isascii() for line in text.split("\n")):
        logging.getLogger(__name__).warning(
            "%s is not UTF-8, so it was read as Windows-1252. If its name or description comes "
            "out wrong, save it as UTF-8.",
            path,
        )
    return _from_text(text, path, (*chain, path.resolve()))


def _from_text(text: str, path: Path, chain: tuple[Path, ...]) -> Draft:
    """`chain` holds this file and those that extend it."""

    def origin(location: Location) -> str | None:
        line = toml.line_of(text, location) if location else None
        return f"{path}, line {line}" if line else None

    settings = {"name": path.stem, "description": "", **toml.parse(text, str(path))}
    try:
        draft = _base(settings.pop("base", None), path.parent, chain)
    except InputError as error:
        raise InputError(f"{origin(('base',))}: {error}") from None
    draft.change({(key,): value for key, value in settings.items()}, origin, path.parent)
    return draft


def _base(base: object, folder: Path, chain: tuple[Path, ...]) -> Draft:
    if base is None:
        return Draft(dict(Scenario()))
    if not isinstance(base, str) or "\0" in base:
        raise InputError(f"base = {base!r} must be a scenario's name or a file's, in quotes.")
    if not _is_file(base, folder):
        return _from_catalogue(base)
    if Path(os.path.realpath(folder / base)) in chain:
        raise InputError(f"base = {base!r} makes a file extend itself.")
    if len(chain) >= MAX_BASES:
        raise InputError(f"At most {MAX_BASES} files may extend one another.")
    return _from_file(folder / base, chain)


def _override(draft: Draft, overrides: Mapping[str, Any]) -> None:
    if not isinstance(overrides, Mapping):
        raise InputError(f'overrides = {overrides!r:.80} must be a dict like {{"road.width": 14}}.')
    for key in overrides:
        if not isinstance(key, str) or not locations.WRITTEN.fullmatch(key):
            raise InputError(f"{key!r} must name a setting, as road.width and obstacles[0].x do.")
    changes = {locations.parse(key): value for key, value in overrides.items()}

    def origin(location: Location) -> str | None:
        """An overridden setting has no line in a file."""
        return "" if any(location[: len(key)] == key for key in changes) else None

    draft.change(changes, origin, Path())
