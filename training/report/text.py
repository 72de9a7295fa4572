"""Tables and numbers as plain text, which each format escapes in its own way."""

from typing import NamedTuple

ABSENT = "–"


class TextTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    """The columns, from the left, that hold words and not numbers."""


Table = TextTable  # The released name.


def number(value: float | None, style: str) -> str:
    return ABSENT if value is None else format(value, style).replace("-", "−")


def printable(text: str) -> str:
    """For a terminal: a name may hold line breaks, or the terminal's own commands."""
    return "".join(sign if sign.isprintable() else " " for sign in text)
