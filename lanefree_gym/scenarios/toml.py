"""Scenarios as TOML text: writing it, parsing it, and finding the line of a setting."""

import re
import tomllib
from collections.abc import Iterator
from typing import Any

import tomli_w

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios.locations import Location
from lanefree_gym.scenarios.scenario import Scenario

FORMAT_VERSION = 1

_LIST_OF_NUMBERS = re.compile(r"\[\n((?: +[-+.\de]+,\n)+) *\]")
_HINTS = {
    "\xa0": "Replace each no-break space with an ordinary one.",
    "^```": "Remove the code fence.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"\\": "Write paths with / between folders.",
    r"=\s*(True|False)": "Write true and false in lower case.",
    r"=\s*[\u2018-\u201e]|=\s*[^\W\d]": 'Put text in straight "quotes".',
}

_KEY = r"""(?:[\w-]++|"[^"\n]*"|'[^'\n]*')"""
_DOTTED = rf"{_KEY}(?:[ \t]*\.[ \t]*{_KEY})*"
_STRING = r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*\''''
_TOKEN = re.compile(
    rf"#[^\n]*|(?P<key>{_DOTTED})[ \t]*=|(?P<value>{_STRING}|[\[{{]|[^\s,#\]}}]+)|(?P<end>[\]}}])",
    re.DOTALL,
)
_HEADER_OR_TOKEN = re.compile(
    rf"^[ \t]*\[(?P<listed>\[)?[ \t]*(?P<header>{_DOTTED})[ \t]*\]+|{_TOKEN.pattern}",
    re.DOTALL | re.MULTILINE,
)


def to_toml(scenario: Scenario) -> str:
    """Every setting of the scenario, in a text that needs no other file and loads back equal."""
    settings = {"format_version": FORMAT_VERSION, **scenario.model_dump(exclude_none=True)}
    for section in (settings, settings["traffic"], settings["road"], settings.get("demand", {})):
        for key in [key for key, value in section.items() if value == ()]:
            del section[key]  # After `obstacles = []`, TOML would forbid adding `[[obstacles]]`.
    settings["expert"]["horizon_time"] = scenario.expert.horizon_time
    following = sorted({"horizon", "replan_after"} - scenario.expert.model_fields_set)
    notes = [f"# {key} = {settings['expert'].pop(key)}  (follows time_step)\n" for key in following]
    before, header, after = tomli_w.dumps(settings).rpartition("\n[expert]\n")
    text = "".join([before, header, *notes, after])
    return _LIST_OF_NUMBERS.sub(lambda match: f"[{' '.join(match[1].split())[:-1]}]", text)


def parse(text: str, source: str) -> dict[str, Any]:
    """The settings in a text of this format version. Errors say that it came from `source`."""
    try:
        settings = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source} is not a scenario: its brackets nest too deeply.") from None
    except ValueError as error:
        raise _syntax_error(text, source, str(error)) from None
    version = settings.pop("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        newer = isinstance(version, int) and version > FORMAT_VERSION
        hint = " This file needs a newer lanefree-gym." if newer else ""
        raise InputError(
            f"{source}, line {line_of(text, ('format_version',))}: format_version = {version!r} "
            f"must be {FORMAT_VERSION}.{hint}"
        )
    return settings


def line_of(text: str, location: Location) -> int | None:
    """The line of valid TOML on which a setting, a list's item or a section first appears."""
    for here, offset in _offsets(text):
        if here[: len(location)] == location:
            return text.count("\n", 0, offset) + 1
    return None


def _syntax_error(text: str, source: str, message: str) -> InputError:
    cause, _, place = message.partition(" (at ")
    lines = text.rstrip().split("\n")
    match = re.match(r"line (\d+)", place)
    number = min(int(match[1]), len(lines)) if match else len(lines)
    line = lines[number - 1].strip(" \t")
    hint = next((f" {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    if cause.startswith(("Cannot overwrite", "Cannot declare")):
        hint = " A key or a section may be given only once."
    return InputError(f"{source}, line {number}: {line[:80]!r} is not valid TOML: {cause}.{hint}")


def _offsets(text: str) -> Iterator[tuple[Location, int]]:
    """Where each section, key and item begins, which `tomllib` doesn't tell."""
    here: Location = ()
    inside: list[Location] = [here]  # The section, then each bracket that is open.
    lengths: dict[Location, int] = {}  # Of the lists, so far.
    offset = 0
    while token := (_TOKEN if len(inside) > 1 else _HEADER_OR_TOKEN).search(text, offset):
        offset = token.end()
        match token.lastgroup:
            case "header":
                here = ()
                for key in _keys(token["header"]):
                    here = (*here, lengths[here] - 1, key) if here in lengths else (*here, key)
                if token["listed"]:
                    here = _next_item(here, lengths)
                inside = [here]
            case "key":
                here = (*inside[-1], *_keys(token["key"]))
            case "value":
                if inside[-1] in lengths:
                    here = _next_item(inside[-1], lengths)
                if token[0] in ("[", "{"):
                    inside.append(here)
                if token[0] == "[":
                    lengths[here] = 0
            case "end":
                lengths.pop(inside.pop(), None)
        yield here, token.start()


def _keys(dotted: str) -> list[str]:
    return [key.strip("\"'") for key in re.findall(_KEY, dotted)]


def _next_item(items: Location, lengths: dict[Location, int]) -> Location:
    lengths[items] = lengths.get(items, 0) + 1
    return (*items, lengths[items] - 1)
