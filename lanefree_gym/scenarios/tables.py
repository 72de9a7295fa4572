"""Tables, as people and spreadsheets save them."""

import array
import difflib
import itertools
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import units
from lanefree_gym.scenarios.headings import key
from lanefree_gym.scenarios.numerals import Numbers
from lanefree_gym.scenarios.settings import MAX_ROWS
from lanefree_gym.scenarios.sheets import (
    HEADER_WITHIN,
    Header,
    Row,
    Sheet,
    find_header,
    first_lines,
    sheet_below,
)
from lanefree_gym.scenarios.text import stream_lines

_OTHER_NAMES = {
    "time": ("t", "timestamp"),
    "vehicle": ("vehicle_id", "veh_id", "veh", "track_id", "id"),
    "length": ("len",),
}


class Table(NamedTuple):
    rows: np.ndarray
    lines: np.ndarray
    """The line of the file that each row came from."""


def read_table(path: str | os.PathLike[str], row: np.dtype, most: int = MAX_ROWS) -> Table:
    """The columns that the structured dtype `row` names, in SI. Its fields of objects hold text."""
    path, names = Path(path), row.names or ()
    wanted = {name: usual_names(name) for name in names}
    columns: list = [[] if row[name].hasobject else array.array("d") for name in names]
    lines = array.array("q")
    with closing(stream_lines(path)) as text:
        head = first_lines(path, text)
        sheet = sheet_below(path, head, text, require_header(path, head, wanted))
        reader = Reader(sheet, wanted, {name: row[name].kind for name in names})
        for line, cells in reader.rows():
            if len(lines) == most:
                raise InputError(f"{path} is too long: this table may have at most {most:,} rows.")
            for name, column in zip(names, columns, strict=True):
                column.append(reader.value(name, line, cells))
            lines.append(line)
    reader.refuse_ambiguous_commas()
    rows = np.empty(len(lines), row)
    for name, column in zip(names, columns, strict=True):
        rows[name] = column
    return Table(rows, np.array(lines))


def usual_names(column: str) -> tuple[str, ...]:
    return column, *_OTHER_NAMES.get(column, ())


def require_header(path: Path, head: list[str], wanted: Mapping[str, Sequence[str]]) -> Header:
    header = find_header(head, wanted.values())
    if not header[0]:
        needed = ", ".join(names[0] for names in wanted.values())
        raise InputError(
            f"{path} has no header in its first {HEADER_WITHIN} lines: none has any of the columns "
            f"{needed}. It begins {next(filter(None, map(str.strip, head)))[:200]!r}."
        )
    return header


class Reader:
    """Finds the columns of a sheet and their units, and turns cells into values.

    Args:
        wanted: for each column, the names that it may have, the likeliest first.
        kinds: for each, "f" for real numbers, "i" for whole ones, or anything else for text.
        optional: the columns that may be absent.
        given_units: units that take the place of what the file states.
        usual_units: units for where it states none.
    """

    def __init__(
        self,
        sheet: Sheet,
        wanted: Mapping[str, Sequence[str]],
        kinds: Mapping[str, str],
        optional: Collection[str] = (),
        given_units: Mapping[str, str] = {},
        usual_units: Mapping[str, str] = {},
    ) -> None:
        self.sheet, self._numbers = sheet, Numbers()
        found = _find_columns(sheet, wanted, optional)
        self.places = {name: place for name, (place, _) in found.items()}
        """The columns that are there."""
        parsers: dict[str, Callable[[str], Any]] = {
            "f": self._numbers.real,
            "i": self._numbers.whole,
        }
        self._parsers = {name: parsers.get(kinds[name], str) for name in found}
        if "time" in found and kinds["time"] == "f":
            self._parsers["time"] = self._numbers.time
        measured = [name for name in found if kinds[name] == "f"]

        unit_rows = [row for row in sheet.above if self._states_units(row, measured)]
        for first in sheet.rows:
            if not self._states_units(first, measured):
                break
            unit_rows.append(first)
        else:
            raise InputError(f"{sheet.path} has no rows below its header, on line {sheet.line}.")
        self._first = first
        self._factors = {}
        for name in measured:
            place, unit = found[name]
            stated = [(sheet.line, unit)]
            stated += [(line, cells[place]) for line, cells in unit_rows if place < len(cells)]
            stated = [(line, unit) for line, unit in stated if unit.strip(" ()[]-")]
            if name in given_units or not stated:
                stated = [(sheet.line, given_units.get(name) or usual_units.get(name, ""))]
            self._factors[name] = _factor(sheet.path, name, stated)

    def rows(self) -> Iterator[Row]:
        return itertools.chain([self._first], self.sheet.rows)

    def value(self, name: str, line: int, cells: list[str]) -> Any:
        cell, self._numbers.line = cells[self.places[name]].strip(), line
        if not cell:
            raise InputError(f"{self.sheet.path}, line {line}: the cell for {name} is missing.")
        try:
            value = self._parsers[name](cell)
        except ValueError as error:
            message = f"{self.sheet.path}, line {line}: {name} = {cell!r:.60} {error}."
            raise InputError(message) from None
        factor = self._factors.get(name, 1.0)
        return value if factor == 1 or ":" in cell else value * factor

    def lacks(self, name: str, cells: list[str]) -> bool:
        """Whether a cell is empty, or has a data frame's mark for that."""
        return cells[self.places[name]].strip() in ("", "nan", "NaN", "NA")

    def refuse_ambiguous_commas(self) -> None:
        """Call after the last value, since any may settle what a comma means."""
        if self._numbers.commas_are_ambiguous and self.sheet.separator != ";":
            line, cell = self._numbers.first_with[","]
            raise InputError(
                f"{self.sheet.path}, line {line}: the comma in {cell!r} could mark decimals or "
                "thousands. Write decimals with a point, and thousands with no separator."
            )

    def _states_units(self, row: Row, measured: list[str]) -> bool:
        """Whether units outnumber other words, and no cell is a number."""
        cells = [row[1][self.places[name]] for name in measured if self.places[name] < len(row[1])]
        filled = [cell for cell in cells if cell.strip(" ()[]-")]
        if any(re.fullmatch(r"[\W\d]+", cell) for cell in filled):
            return False
        if not filled:  # Dashes alone say that nothing has a unit.
            return any(map(str.strip, cells)) and not "".join(row[1]).strip(" ()[]-")
        return 2 * sum(map(units.is_unit, filled)) > len(filled)


def _find_columns(
    sheet: Sheet, wanted: Mapping[str, Sequence[str]], optional: Collection[str]
) -> dict[str, tuple[int, str]]:
    """The place of each column in the header, and the unit that its heading states."""
    where, headings = f"{sheet.path}, line {sheet.line}", sheet.headings
    found = {name: headings.find(names) for name, names in wanted.items()}
    taken = {place for matches in found.values() for place, _ in matches}
    others = {key(cell): cell for place, cell in enumerate(headings.cells) if place not in taken}
    for name, matches in found.items():
        heading = wanted[name][0]
        if len(matches) > 1:
            raise InputError(f"{where}: there is more than one column {heading}.")
        cutoff = 0.8 if name in optional else 0.6
        nearest = [] if matches else difflib.get_close_matches(key(heading), others, 1, cutoff)
        if not matches and (name not in optional or (nearest and name in ("length", "width"))):
            hint = f" Is {others[nearest[0]]!r} meant to be it?" if nearest else ""
            needed = ", ".join(names[0] for each, names in wanted.items() if each not in optional)
            raise InputError(
                f"{where}: the column {heading} is missing.{hint} Needed: {needed}. "
                f"Found: {headings.listed()}."
            )
    return {name: matches[0] for name, matches in found.items() if matches}


def _factor(path: Path, name: str, stated: list[tuple[int, str]]) -> float:
    """What takes a column to SI, from each line on which its unit is stated."""
    factors = []
    for line, unit in stated:
        bare = unit.strip(" ()[]#")
        if not (factor := units.factor(name, bare) or float(units.is_si(bare))):
            raise InputError(
                f"{path}, line {line}: {name} must be in {units.examples(name)}, not {unit!r:.40}."
            )
        factors.append(factor)
        if not np.isclose(factor, factors[0], atol=0):
            raise InputError(
                f"{path}, line {line}: {name} is in {unit!r:.40}, but in {stated[0][1]!r:.40} on "
                f"line {stated[0][0]}."
            )
    return factors[0]
