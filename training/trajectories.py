"""The trajectory table: one row for each vehicle on the road at each time."""

import csv
from pathlib import Path

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from training.files import replacing

ROW = np.dtype(
    [
        ("time", "f8"),
        ("vehicle", "i8"),  # see `vehicle_ids`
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

MAX_ROWS = 30_000_000
"""The longest table that a run keeps, which takes 2.6 GB."""

_STATE = ["x", "y", "vx", "vy", "length", "width", "desired_speed"]
_ROWS_AT_ONCE = 10_000


class Recorder:
    """Builds the table of one world's run, step by step."""

    def __init__(self, scenario: Scenario) -> None:
        rows = scenario.vehicle_count * (scenario.steps + 1)
        if rows > MAX_ROWS:
            raise InputError(
                f"The trajectories of {scenario.vehicle_count:,} vehicles over duration = "
                f"{scenario.duration:g} s are {rows:,} rows; at most {MAX_ROWS:,} are allowed."
            )
        self._table = np.zeros(rows, ROW)
        self._scenario = scenario
        self._rows = self._steps = 0

    def add(self, before: np.ndarray, after: np.ndarray, accelerations: np.ndarray) -> None:
        """Record the vehicles before a step, with the accelerations (driven, 2) applied in it."""
        scripted = after[len(accelerations) :]
        rows, present = self._add_states(before), before["on_road"]
        rows["ax"] = np.concatenate([accelerations[:, 0], scripted["ax"]])[present]
        rows["ay"] = np.concatenate([accelerations[:, 1], scripted["ay"]])[present]

    def finish(self, vehicles: np.ndarray) -> np.ndarray:
        """The whole table, ending on these vehicles with no acceleration."""
        self._add_states(vehicles)
        return self._table[: self._rows]

    def _add_states(self, vehicles: np.ndarray) -> np.ndarray:
        present = np.flatnonzero(vehicles["on_road"])
        rows = self._table[self._rows : self._rows + len(present)]
        rows["time"] = self._steps * self._scenario.time_step
        rows["vehicle"] = vehicle_ids(self._scenario, vehicles)[present]
        for name in _STATE:
            rows[name] = vehicles[name][present]
        self._rows, self._steps = self._rows + len(present), self._steps + 1
        return rows


def vehicle_ids(scenario: Scenario, vehicles: np.ndarray) -> np.ndarray:
    """Each stay on the road has its own. On an open road, obstacles follow the last trip."""
    numbers = np.arange(len(vehicles))
    if scenario.demand:
        others = scenario.trip_count + numbers - scenario.reacting_count
        return np.where(vehicles["scripted"], others, vehicles["trip"])
    return numbers + vehicles["reentries"].astype(np.int64) * len(vehicles)


def is_driven(scenario: Scenario, ids: np.ndarray) -> np.ndarray:
    """Which of these ids are those of a policy or a human, and not of a script."""
    if scenario.demand:
        return ids < scenario.trip_count
    return ids % scenario.vehicle_count < scenario.reacting_count


def write_trajectories(path: Path, table: np.ndarray) -> None:
    """Save a table of `ROW` as CSV, at full precision."""
    with replacing(path) as temporary, temporary.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(ROW.names or ())
        for first in range(0, len(table), _ROWS_AT_ONCE):
            writer.writerows(table[first : first + _ROWS_AT_ONCE].tolist())
