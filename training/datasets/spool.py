"""A run comes step by step and is stored episode by episode. In between, it waits on disk."""

from collections import defaultdict
from collections.abc import Iterator
from typing import IO

import numpy as np

from lanefree_gym.sim.world import NO_TRIP

BLOCK = 128
"""The steps that are held in memory."""


def row_type(features: int) -> np.dtype:
    """One vehicle at one step. In an episode's last row, the action and reward mean nothing."""
    return np.dtype(
        [
            ("reward", "f8"),  # for this row's action
            ("observation", "f4", features),
            ("label", "f4", 2),
            ("action", "f4", 2),
            ("position", "f4", 2),
            ("step", "i4"),
            ("slot", "i4"),
            ("crashed", "?"),  # on the way to this row
        ],
        align=True,
    )


class Spool:
    """Sorts rows by trip, through an empty file that is open for reading and writing."""

    def __init__(self, file: IO[bytes], slots: int, features: int) -> None:
        self._file, self._filled = file, 0
        self._rows = np.zeros((slots, BLOCK), row_type(features))
        self._trips = np.empty((slots, BLOCK), np.int32)
        self._pieces: dict[int, list[tuple[int, int]]] = defaultdict(list)
        """For each trip, the offsets and sizes of its rows in the file."""

    def next_rows(self, trips: np.ndarray) -> np.ndarray:
        """The next step's rows (slots,), to be filled in. Those of `NO_TRIP` are dropped."""
        if self._filled == BLOCK:
            self._flush()
        self._trips[:, self._filled] = trips
        self._filled += 1
        return self._rows[:, self._filled - 1]

    def episodes(self) -> Iterator[tuple[int, np.ndarray]]:
        """Each trip that lasted a step or more, in order: its number and its rows."""
        self._flush()
        for trip, pieces in sorted(self._pieces.items()):
            content = bytearray()
            for offset, size in pieces:
                self._file.seek(offset)
                content += self._file.read(size)
            if len(rows := np.frombuffer(content, self._rows.dtype)) > 1:
                yield trip, rows

    def _flush(self) -> None:
        trips = self._trips[:, : self._filled]
        found = np.unique(trips, return_index=True, return_counts=True)
        for trip, first, count in zip(*(each.tolist() for each in found), strict=True):
            if trip != NO_TRIP:
                slot, step = divmod(first, self._filled)
                content = self._rows[slot, step : step + count].view(np.uint8)
                self._pieces[trip].append((self._file.tell(), self._file.write(content.data)))
        self._filled = 0
