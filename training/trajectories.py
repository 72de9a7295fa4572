"""The trajectory table: one row for each vehicle on the road at each time."""

import csv
from pathlib import Path

import numpy as np

from training.files import replacing

ROW = np.dtype(
    [
        ("time", "f8"),
        ("vehicle", "i8"),
        ("x", "f8"),  # not wrapped
        ("y", "f8"),
        ("vx", "f8"),
        ("vy", "f8"),
        ("ax", "f8"),  # applied from this time on
        ("ay", "f8"),
        ("length", "f8"),
        ("width", "f8"),
        ("desired_speed", "f8"),
    ]
)

_ROWS_AT_ONCE = 10_000


def write_trajectories(path: Path, table: np.ndarray) -> None:
    """Save a table of `ROW` as CSV, at full precision."""
    with replacing(path) as temporary, temporary.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(ROW.names or ())
        for first in range(0, len(table), _ROWS_AT_ONCE):
            writer.writerows(table[first : first + _ROWS_AT_ONCE].tolist())
