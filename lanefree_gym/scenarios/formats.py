"""The formats of trajectory files, and the settings with which a scenario names such a file."""

import re
from collections.abc import Iterator, Mapping
from itertools import chain
from math import inf
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, Strict, StrictBool, field_validator, model_validator

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios import units
from lanefree_gym.scenarios.fcd import fcd_sheet, is_xml
from lanefree_gym.scenarios.headings import Headings
from lanefree_gym.scenarios.settings import Length, Settings, Width
from lanefree_gym.scenarios.sheets import Header, Sheet, find_header, sheet_below, splits
from lanefree_gym.scenarios.tables import require_header, usual_names

COLUMNS = ["time", "vehicle", "x", "y", "vx", "vy", "length", "width", "type"]
NEEDED = COLUMNS[:4]


class Format(NamedTuple):
    title: str
    columns: Mapping[str, str]
    """The heading of each."""
    units: Mapping[str, str] = {}
    """By heading, where they are not SI."""
    point: str = "centre"
    y_from: str = "right"


FORMATS = {
    "ngsim": Format(
        "NGSIM data",
        {"time": "Frame_ID", "vehicle": "Vehicle_ID", "x": "Local_Y", "y": "Local_X"}
        | {"vx": "v_Vel", "length": "v_Length", "width": "v_Width", "site": "Location"},
        {"Frame_ID": "10 Hz", "Global_Time": "ms", "v_Vel": "ft/s"}
        | dict.fromkeys(["Local_X", "Local_Y", "v_Length", "v_Width"], "ft"),
        point="front",
        y_from="left",
    ),
    "highd": Format(
        "highD data",
        {"time": "frame", "vehicle": "id", "x": "x", "y": "y"}
        | {"vx": "xVelocity", "vy": "yVelocity", "length": "width", "width": "height"},
        {"frame": "25 Hz"},
        point="corner",
        y_from="left",
    ),
    "sumo-fcd": Format(
        "SUMO's floating car data",
        {"time": "timestep_time", "vehicle": "vehicle_id", "x": "vehicle_x", "y": "vehicle_y"}
        | {"vx": "vehicle_speed", "angle": "vehicle_angle", "type": "vehicle_type"},
        point="front",
    ),
}
_PLAIN = Format("a table", {})
_NGSIM_TEXT = [
    *["Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time", "Local_X", "Local_Y", "Global_X"],
    *["Global_Y", "v_Length", "v_Width", "v_Class", "v_Vel", "v_Acc", "Lane_ID"],
]
"""The first of the 18 or 24 columns in NGSIM's files that have no header."""
_TELLING = [*NEEDED, "length", "width"]
"""A header with all of these is what it is said to be. highD's `width` is a length."""
_GROUPS = {"position": ["x", "y"], "speed": ["vx", "vy"], "size": ["length", "width"]}

_Number = Annotated[float, Strict()]
_Label = str | int | float


class Offset(Settings):
    x: _Number = Field(0.0, ge=-1e8, le=1e8)
    y: _Number | None = Field(None, ge=-1e8, le=1e8)
    """Where the file's y = 0 lies: by default on the road's edge, on whichever side fits."""


class TrajectoryFile(Settings):
    """An entry of `recordings` that names a file. Descriptions follow the words "must be"."""

    file: Path = Field(description="a path in quotes")
    format: Literal["ngsim", "highd", "sumo-fcd"] | None = Field(
        None, description='"ngsim", "highd" or "sumo-fcd"'
    )
    columns: dict[str, str] = Field({}, description='like { time = "Time (sec)" }')
    units: dict[str, str] = Field({}, description='like { time = "ms", speed = "km/h" }')
    point: Literal["centre", "front", "rear"] | None = Field(
        None, description='"centre", "front" or "rear"'
    )
    y_from: Literal["right", "left"] | None = Field(None, description='"right" or "left"')
    offset: Offset = Field(Offset(), description="like { x = 100, y = 9.6 }, in m")
    start: _Number | None = Field(None, description="a time in the file, in s")
    end: _Number | None = Field(None, description="a time in the file, in s")
    direction: Literal["+x", "-x", "+y", "-y"] | None = Field(
        None, description='"+x", "-x", "+y" or "-y"'
    )
    vehicles: list[object] | None = Field(
        None, description="a list of values from the table's vehicle column"
    )
    where: dict[str, _Label | list[_Label]] = Field(
        {}, description='like { Location = "us-101", Lane_ID = [1, 2] }'
    )
    length: Length | None = Field(None, strict=True, description="from 1 to 30 m")
    width: Width | None = Field(None, strict=True, description="from 0.5 to 5 m")
    sizes: dict[str, tuple[Length, Width]] = Field(
        {},
        description="like { truck = [12, 2.5] }, with lengths of 1 to 30 m and widths of 0.5 to 5",
    )
    broadcasts: StrictBool = Field(False, description="true or false")

    @property
    def conventions(self) -> Format:
        usual = FORMATS.get(self.format or "", _PLAIN)
        return usual._replace(point=self.point or usual.point, y_from=self.y_from or usual.y_from)

    @property
    def keeps_its_clock(self) -> bool:
        """Whether the file's time 0, and not its first row, is the episode's start."""
        return not (self.format or self.columns or "time" in self.units)

    @property
    def window(self) -> tuple[float, float]:
        return -inf if self.start is None else self.start, inf if self.end is None else self.end

    def column_units(self) -> dict[str, str]:
        """`units` with groups spelt out. A column's own unit wins over its group's."""
        grouped = {name: self.units[g] for g in _GROUPS if g in self.units for name in _GROUPS[g]}
        return grouped | {name: unit for name, unit in self.units.items() if name not in _GROUPS}

    def headings(self) -> dict[str, tuple[str, ...]]:
        """The names under which each column is looked for."""
        named = {**self.conventions.columns, **self.columns}
        usual = {} if self.format else {name: usual_names(name) for name in COLUMNS}
        wanted = usual | {name: (heading,) for name, heading in named.items()}
        unused = [
            name for name in ("length", "width") if getattr(self, name) and name not in self.columns
        ]
        if not self.sizes and self.format != "sumo-fcd":
            unused.append("type")
        return {name: names for name, names in wanted.items() if names[0] and name not in unused}

    @field_validator("format", mode="before")
    @classmethod
    def _in_any_case(cls, name: object) -> object:
        return name.lower() if isinstance(name, str) else name

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name, heading in self.columns.items():
            if name not in COLUMNS:
                raise unknown("key in columns", name, COLUMNS)
            if name in NEEDED and not heading:
                raise ValueError(f"columns.{name} must name a heading.")
        measured = ["time", *chain(*_GROUPS.values())]
        for name, unit in self.column_units().items():
            if name not in measured:
                raise unknown("key in units", name, [*measured, *_GROUPS])
            if not units.factor(name, unit):
                raise ValueError(f"{name} must be in {units.examples(name)}, not {unit!r:.40}.")
        if self.start is not None and self.end is not None and self.end <= self.start:
            raise ValueError(f"end = {self.end:.15g} must be after start = {self.start:.15g}.")
        return self


def open_sheet(source: TrajectoryFile, head: list[str], rest: Iterator[str]) -> Sheet:
    """The file's rows, given its first lines. A file in another format than stated is refused."""
    path, wanted = source.file, source.headings()
    complete = not is_xml(head) and _has(head, [wanted[n] for n in _TELLING if n in wanted])
    if not complete and (found := _recognise(head)) not in (None, source.format):
        raise InputError(
            f'{path} looks like {FORMATS[str(found)].title}: give format = "{found}" in its '
            "[[recordings]] entry."
        )
    if is_xml(head):
        return fcd_sheet(path, chain(head, rest))
    header = _ngsim_without_header(head) if source.format == "ngsim" and not complete else None
    return sheet_below(path, head, rest, header or require_header(path, head, wanted))


def _has(head: list[str], columns: list[tuple[str, ...]]) -> bool:
    return all(map(find_header(head, columns)[2].find, columns))


def _recognise(head: list[str]) -> str | None:
    if is_xml(head):
        return "sumo-fcd"
    for name, known in FORMATS.items():
        if _has(head, [(known.columns[each],) for each in _TELLING if each in known.columns]):
            return name
    return "ngsim" if _ngsim_without_header(head) else None


def _ngsim_without_header(head: list[str]) -> Header | None:
    """Its rows have 18 or 24 numbers, of which the fourth is a time in ms since 1970."""
    if re.search("(?i)local.?[xy]", "".join(head)):
        return None
    for number, separator, cells in splits(head):
        if len(cells) in (18, 24) and re.fullmatch(
            r"\d{10,13}|1[.,]\d+[eE]\+?12", cells[3].strip()
        ):
            unnamed = [""] * (len(cells) - len(_NGSIM_TEXT))
            return number - 1, separator, Headings(_NGSIM_TEXT + unnamed)
    return None
