"""A file as a header and a stream of rows of text."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios.headings import Headings
from lanefree_gym.scenarios.text import MAX_LINE

HEADER_WITHIN = 100  # lines

Row = tuple[int, list[str]]
"""A line's number, and a cell for each heading."""
Header = tuple[int, str, Headings]
"""Its line's number, the separator and its cells."""

_SEPARATORS = ",;\t| "


class Sheet(NamedTuple):
    path: Path
    line: int
    """The header's."""
    headings: Headings
    rows: Iterator[Row]
    separator: str = ""
    above: Sequence[Row] = ()


def first_lines(path: Path, lines: Iterator[str]) -> list[str]:
    """The lines in which a header is looked for."""
    head = []
    for line in itertools.islice(lines, HEADER_WITHIN):
        head.append(line)
        if len(line) == MAX_LINE:
            break
    if not any(map(str.strip, head)):
        raise InputError(f"{path} is empty.")
    return head


def splits(head: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line's number, with each separator and the cells that it gives. Spaces come last."""
    for separators in _SEPARATORS[:-1], " ":
        for number, line in enumerate(head, start=1):
            if len(line) < csv.field_size_limit():
                yield from ((number, each, _cells(line, each)) for each in separators)


def find_header(head: Sequence[str], wanted: Iterable[Sequence[str]]) -> Header:
    """The line and the separator that give the most of these columns, each by any of its names.

    Titles may come before it. The line is 0 if none gives any.
    """
    wanted, best, most = list(wanted), (0, "", Headings([])), 0
    for number, separator, cells in splits(head):
        headings = Headings(cells)
        if (found := sum(bool(headings.find(names)) for names in wanted)) > most:
            best, most = (number, separator, headings), found
        if most == len(wanted):
            break
    return best


def sheet_below(path: Path, head: list[str], rest: Iterator[str], header: Header) -> Sheet:
    line, separator, headings = header
    above = [
        (number, cells)
        for number, each, cells in splits(head[: max(line - 1, 0)])
        if each == separator
    ]
    below = itertools.chain(head[line:], rest)
    rows = _rows(path, below, line, separator, len(headings.cells))
    return Sheet(path, line, headings, rows, separator, above)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":  # A unit in brackets stays with its heading, and a comment's # goes.
        cells = re.findall(
            r'"[^"]*"|[(\[][^)\]]*[)\]]|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?', line.lstrip("#% ")
        )
        return [cell.strip('"') for cell in cells]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _rows(
    path: Path, lines: Iterator[str], header: int, separator: str, width: int
) -> Iterator[Row]:
    """The rows that aren't blank, padded to the header's width."""
    spaced = separator == " "
    tidy = (line.expandtabs(1).strip() for line in lines) if spaced else _trimmed(lines)
    reader = csv.reader(tidy, delimiter=separator, skipinitialspace=True, strict=True)
    line = header + 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                if len(cells) != width:
                    # Between spaces an empty cell leaves no trace, and the rest would move left.
                    if spaced or any(map(str.strip, cells[width:])):
                        hint = " Decimal commas need semicolons between cells." * (separator == ",")
                        raise InputError(
                            f"{path}, line {line} has {len(cells)} cells, and the header has "
                            f"{width}.{hint}"
                        )
                    cells += [""] * (width - len(cells))
                yield line, cells
            line = header + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: check the quotation marks ({error}).") from None


def _trimmed(lines: Iterator[str]) -> Iterator[str]:
    """The lines without spaces after quotation marks, which a strict reader would refuse."""
    return (re.sub('" +', '"', line) if '" ' in line else line for line in lines)
