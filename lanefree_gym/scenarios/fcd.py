"""SUMO's floating car data in XML, as the rows that SUMO's xml2csv would make of it."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios.headings import Headings
from lanefree_gym.scenarios.sheets import Sheet

_Vehicle = tuple[int, str, dict[str, str]]
"""Its line, its time step's time and its attributes."""


def is_xml(head: Iterable[str]) -> bool:
    return next(filter(None, map(str.strip, head))).startswith(("<?xml", "<!", "<fcd-export"))


def fcd_sheet(path: Path, lines: Iterator[str]) -> Sheet:
    vehicles = _vehicles(path, lines)
    first = next(vehicles, None)
    if first is None:
        raise InputError(f"{path} has no vehicle in any timestep.")
    names = list(first[2])
    rows = (
        (line, [time, *(attributes.get(name, "") for name in names)])
        for line, time, attributes in itertools.chain([first], vehicles)
    )
    return Sheet(
        path, first[0], Headings(["timestep_time", *(f"vehicle_{n}" for n in names)]), rows
    )


def _vehicles(path: Path, lines: Iterator[str]) -> Iterator[_Vehicle]:
    """Entities and outside references can be declared only in a DOCTYPE, which is refused."""
    parser = expat.ParserCreate()
    found: list[_Vehicle] = []
    time, skipped = "", 0

    def refuse(cause: str) -> NoReturn:
        raise InputError(f"{path}, line {skipped + parser.CurrentLineNumber}: {cause}.")

    def root(name: str, _: object) -> None:
        if name != "fcd-export":
            refuse(f"this is <{name:.40}>, not the <fcd-export> that sumo --fcd-output writes")
        parser.StartElementHandler = element

    def element(name: str, attributes: dict[str, str]) -> None:
        nonlocal time
        if name == "timestep":
            time = attributes.get("time", "")
        elif name == "vehicle":
            found.append((skipped + parser.CurrentLineNumber, time, attributes))

    parser.StartElementHandler = root
    parser.StartDoctypeDeclHandler = lambda *_: refuse(
        "a DOCTYPE is not allowed, and SUMO writes none"
    )
    while not (first := next(lines).lstrip()):  # XML allows nothing before its declaration.
        skipped += 1
    try:
        for text in itertools.chain([first], lines):
            parser.Parse(text)
            yield from found
            found.clear()
    except expat.ExpatError as error:
        refuse(f"the XML is damaged ({expat.ErrorString(error.code)})")
    try:
        parser.Parse("", True)
    except expat.ExpatError:
        refuse("the file is cut short. End it with a whole timestep, and then </fcd-export>")
    yield from found
