"""The rows of a trajectory file that are chosen. The rest stream past, and are never held."""

import array
import math
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios.formats import NEEDED, TrajectoryFile, open_sheet
from lanefree_gym.scenarios.settings import MAX_ROWS
from lanefree_gym.scenarios.sheets import Row, Sheet, first_lines
from lanefree_gym.scenarios.tables import Reader
from lanefree_gym.scenarios.text import stream_lines

_MEASURED = ["time", "x", "y", "vx", "vy", "length", "width", "angle"]
_CHOOSE = "Choose fewer with start and end, direction, vehicles or where."


class Selection(NamedTuple):
    rows: np.ndarray
    """In SI, but on the file's axes and clock. `vehicle` is a place in `labels`, `line` is the
    file's, and the other fields are those of its columns that it has. A missing speed is NaN."""
    labels: list[str]
    types: dict[int, str]
    span: tuple[float, float]
    """The first and the last time, among vehicles that are not chosen too."""


def select(source: TrajectoryFile, going_our_way: Callable[[np.ndarray], np.ndarray]) -> Selection:
    """The rows in the time window, and each vehicle's nearest outside it, to interpolate with.

    A single row doesn't show its direction, so `going_our_way` thins them whenever they pile up.
    """
    with closing(stream_lines(source.file)) as text:
        reader = _reader(source, open_sheet(source, first_lines(source.file, text), text))
        names = [name for name in _MEASURED if name in reader.places]
        dtype = np.dtype([(name, np.float64) for name in (*names, "vehicle", "line")])
        values, room = array.array("d"), MAX_ROWS * (len(names) + 2)
        chooser = _Chooser(source, reader)
        types: dict[int, str] = {}
        for vehicle, (line, cells) in chooser.rows():
            for name in names:
                unknown = name in ("vx", "vy") and reader.lacks(name, cells)
                values.append(math.nan if unknown else reader.value(name, line, cells))
            values.extend((vehicle, line))
            if "type" in reader.places:
                types.setdefault(vehicle, cells[reader.places["type"]].strip())
            if len(values) > room:
                kept = going_our_way(np.frombuffer(values, dtype))
                require_few_rows(source, len(kept))
                values = array.array("d", kept.tobytes())
                room = max(room, len(values) + room // 4)
    reader.refuse_ambiguous_commas()
    return Selection(np.frombuffer(values, dtype), list(chooser.labels), types, chooser.span)


def require_few_rows(source: TrajectoryFile, count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(
            f"{source.file} is too long: at most {MAX_ROWS:,} rows may be used. {_CHOOSE}"
        )


def label(value: object) -> str:
    """The same for Van and van, and for 7 and the 7.0 that a data frame makes of it."""
    return unicodedata.normalize("NFKC", str(value)).strip().casefold().removesuffix(".0")


def some(items: Sequence[str]) -> str:
    more = f" and {len(items) - 10:,} more" if len(items) > 10 else ""
    return ", ".join(f"{item:.60}" for item in items[:10]) + more


def _reader(source: TrajectoryFile, sheet: Sheet) -> Reader:
    wanted = source.headings() | {f"where.{heading}": (heading,) for heading in source.where}
    several_sites = "site" in wanted and sheet.headings.find(wanted["site"])
    if several_sites and "time" not in source.columns:  # Each period's frames count from 1.
        wanted["time"] = ("Global_Time",)
    needed = {*NEEDED, *source.columns, *(f"where.{heading}" for heading in source.where)}
    if source.sizes:
        wanted.setdefault("type", ("type",))
        needed.add("type")
    usual = {heading.casefold(): unit for heading, unit in source.conventions.units.items()}
    return Reader(
        sheet,
        wanted,
        kinds={name: "f" if name in _MEASURED else "O" for name in wanted},
        optional=wanted.keys() - needed,
        given_units=source.column_units(),
        usual_units={name: usual.get(names[0].casefold(), "") for name, names in wanted.items()},
    )


class _Chooser:
    """Applies `where`, `vehicles`, `start` and `end`, and notes what the file has besides."""

    def __init__(self, source: TrajectoryFile, reader: Reader) -> None:
        self._source, self._reader = source, reader
        self._sumo = source.format == "sumo-fcd"
        self._label = str if self._sumo else label  # In SUMO, flow.0 is the first of a flow.
        self.labels = {self._label(vehicle): 0 for vehicle in source.vehicles or ()}
        self.labels = {name: number for number, name in enumerate(self.labels)}
        self.span = math.inf, -math.inf

    def rows(self) -> Iterator[tuple[int, Row]]:
        """Each with its vehicle's place in `labels`."""
        source, value = self._source, self._reader.value
        chosen = math.inf if source.vehicles is None else len(self.labels)
        (start, end), (first, last) = source.window, self.span
        numbers: dict[str, int] = {}  # By the label as written.
        before: dict[int, tuple[float, Row]] = {}
        after: dict[int, tuple[float, Row]] = {}
        inside = set()
        for row in self._matching():
            time, written = value("time", *row), value("vehicle", *row)
            if not first <= time <= last:
                first, last = min(first, time), max(last, time)
            if (vehicle := numbers.get(written)) is None:
                vehicle = self.labels.setdefault(self._label(written), len(self.labels))
                numbers[written] = vehicle
            if vehicle >= chosen:
                continue
            if time < start:
                if vehicle not in before or time > before[vehicle][0]:
                    before[vehicle] = time, row
            elif time > end:
                if vehicle not in after or time < after[vehicle][0]:
                    after[vehicle] = time, row
            else:
                inside.add(vehicle)
                yield vehicle, row
        self.span = first, last
        self._require_chosen(set(numbers.values()))
        for vehicle in inside | (before.keys() & after.keys()):
            yield from ((vehicle, side[vehicle][1]) for side in (before, after) if vehicle in side)

    def _require_chosen(self, present: set[int]) -> None:
        for name, number in self.labels.items():
            if number not in present:
                there = [each for each, number in self.labels.items() if number in present]
                raise InputError(
                    f"{self._source.file} has no vehicle {name!r}. It has {some(there)}."
                )

    def _matching(self) -> Iterator[Row]:
        """The rows of vehicles that pass `where`, which must all be from one site."""
        path, places = self._source.file, self._reader.places
        conditions = [
            (
                places[f"where.{heading}"],
                set(map(label, values if isinstance(values, list) else [values])),
            )
            for heading, values in self._source.where.items()
        ]
        site, matched = None, False
        for line, cells in self._reader.rows():
            if self._sumo and self._is_no_vehicle(cells):
                continue
            if conditions and not all(label(cells[at]) in values for at, values in conditions):
                continue
            if "site" in places and (here := cells[places["site"]].strip()) != site:
                if site is not None:
                    raise InputError(
                        f"{path}, line {line} is from {here!r:.40}, and earlier ones from "
                        f'{site!r:.40}. Choose one site, as with where = {{ Location = "us-101" }}.'
                    )
                site = here
            matched = True
            yield line, cells
        if not matched:
            wanted = " and ".join(
                f"{name} = {values!r}" for name, values in self._source.where.items()
            )
            raise InputError(f"{path} has no row with {wanted or 'a vehicle'}.")

    def _is_no_vehicle(self, cells: list[str]) -> bool:
        """SUMO's tables have rows for empty time steps, and for people on foot."""
        places = self._reader.places
        walks = "type" in places and cells[places["type"]] == "DEFAULT_PEDTYPE"
        return walks or not (cells[places["vehicle"]].strip() or cells[places["x"]].strip())
