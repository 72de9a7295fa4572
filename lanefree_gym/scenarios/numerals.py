"""Numbers as they are written in tables, in any country."""

import math
import re
import unicodedata
from datetime import UTC, datetime

_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.' ])\d{3}(?:\1\d{3})*(?:(?!\1)[,.]\d+)?")
"""With a separator between thousands, as in 1,234.5, 1.234,5 or 1 234."""
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
"""1,234 is just over one, or over a thousand."""
_CLOCK = re.compile(r"(?:(\d{1,6}):)?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
"""Hours, minutes and seconds, perhaps after days."""


class Numbers:
    """Reads the numbers of one table, which has decimal points or decimal commas but not both.

    A cell that it can't read raises a ValueError whose words follow the cell's name and text.
    """

    def __init__(self) -> None:
        self.line = 0
        """The line being read, which the caller keeps up to date."""
        self.first_with: dict[str, tuple[int, str]] = {}
        """For each decimal mark, the first line and cell that has it."""
        self._commas_are_decimal = False

    @property
    def commas_are_ambiguous(self) -> bool:
        return "," in self.first_with and not self._commas_are_decimal

    def real(self, cell: str) -> float:
        try:
            value = float(cell)
        except ValueError:
            value = self._localised(cell)
        else:
            if "." in cell:
                self._note(".", cell)
        if not math.isfinite(value):
            raise ValueError("must be a finite number")
        return value

    def whole(self, cell: str) -> float:
        value = self.real(cell)
        if not value.is_integer() or abs(value) > 2**53:
            raise ValueError("must be a whole number")
        return value

    def time(self, cell: str) -> float:
        """A number, or the seconds in 08:15:30.5, or those from 1970 to 2024-05-01 08:15:30."""
        if ":" not in cell:
            return self.real(cell)
        if clock := _CLOCK.fullmatch(cell):
            days, hours, minutes, seconds = (float(n.replace(",", ".")) for n in clock.groups("0"))
            return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            raise ValueError("must be a number, or like 08:15:30 or 2024-05-01 08:15:30") from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()

    def _localised(self, cell: str) -> float:
        plain = unicodedata.normalize("NFKC", cell).replace("−", "-")
        either = _EITHER.fullmatch(plain)
        if not either and (grouped := _GROUPED.fullmatch(plain)):
            plain = plain.replace(grouped[1], "")
        try:
            value = float(plain.replace(",", "."))
        except ValueError:
            raise ValueError("must be a number") from None
        for mark in ".,":
            if mark in plain:
                self._note(mark, cell)
        self._commas_are_decimal |= "," in plain and not either
        return value

    def _note(self, mark: str, cell: str) -> None:
        if self.first_with and mark not in self.first_with:
            [(line, other)] = self.first_with.values()
            raise ValueError(
                f"is ambiguous beside {other!r} on line {line}: use one decimal mark "
                "throughout, and no thousands separator"
            )
        self.first_with.setdefault(mark, (self.line, cell))
