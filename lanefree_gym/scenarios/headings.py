"""Which column a table's heading names, and in which unit."""

import re
import unicodedata
from collections.abc import Sequence

from lanefree_gym.scenarios import units

_NAME_AND_UNIT = re.compile(r"(.*?)(?:[(\[]([^()\[\]]*)[)\]])?", re.DOTALL)
_MOST_WORDS = 8  # In a heading that ends in a unit without brackets.


def key(heading: str) -> str:
    """`Desired speed [m/s]` and `desired_speed` are both `desiredspeed`."""
    return re.sub(r"[\W_]", "", _split(heading)[0])


class Headings:
    """The cells of a header."""

    def __init__(self, cells: Sequence[str]) -> None:
        self.cells = [cell.strip() for cell in cells]
        self._whole: dict[str, list[tuple[int, str]]] = {}
        self._suffixed: dict[str, list[tuple[int, str]]] = {}
        for place, cell in enumerate(cells):
            name, unit = _split(cell)
            words = re.findall(r"[^\W_]+", name)
            self._whole.setdefault("".join(words), []).append((place, unit))
            for cut in range(1, len(words) if len(words) <= _MOST_WORDS else 0):
                if units.is_unit(suffix := " ".join(words[cut:])):  # As in vx_km_h.
                    self._suffixed.setdefault("".join(words[:cut]), []).append((place, suffix))

    def find(self, names: Sequence[str]) -> list[tuple[int, str]]:
        """The place and the unit of each heading that has the first of these names to be found."""
        for name in names:
            found = self._whole.get(key(name)) or self._suffixed.get(key(name))
            if found and key(name):  # Of `x (m)` and `x (ft)`, the name can choose one.
                return [each for each in found if each[1] == _split(name)[1] != ""] or found
        return []

    def listed(self) -> str:
        named = [f"{cell:.40}" for cell in self.cells if cell]
        return ", ".join(named[:30]) + ", ..." * (len(named) > 30)


def _split(heading: str) -> tuple[str, str]:
    match = _NAME_AND_UNIT.fullmatch(unicodedata.normalize("NFKC", heading).casefold().strip())
    assert match is not None
    return match[1], (match[2] or "").strip()
