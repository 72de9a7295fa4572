"""One run's HDF5 file, with a group for each episode."""

import io
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from training.datasets.manifest import Run
from training.datasets.spool import row_type


class Tape(NamedTuple):
    """A run's episodes, one for each vehicle."""

    observations: np.ndarray  # (vehicles, steps + 1, features)
    expert_actions: np.ndarray  # (vehicles, steps + 1, 2)
    actions: np.ndarray  # (vehicles, steps, 2)
    rewards: np.ndarray  # (vehicles, steps)
    lengths: np.ndarray  # (vehicles,)
    crashed: np.ndarray  # (vehicles,)


def write_episodes(path: Path, run: Run, episodes: Iterable[tuple[int, np.ndarray]]) -> list[int]:
    """Write a run's file from its trips' numbers and rows, and return their lengths in steps."""
    lengths: list[int] = []
    with _PatientFile(path, "w+") as target, h5py.File(target, "w") as file:
        for number, (trip, rows) in enumerate(episodes):
            _write_episode(file.create_group(f"vehicle_{number}"), run, number, trip, rows)
            lengths.append(len(rows) - 1)
            if target.error:
                break
    return lengths


def _write_episode(episode: h5py.Group, run: Run, number: int, trip: int, rows: np.ndarray) -> None:
    steps, crashed = len(rows) - 1, rows["crashed"][-1]
    last = np.arange(steps) == steps - 1
    episode["observations"] = rows["observation"]
    episode["actions"] = rows["action"][:-1]
    episode["rewards"] = rows["reward"][:-1]
    episode["terminations"] = last & crashed
    episode["truncations"] = last & (rows["step"][-1] == run.scenario.steps or not crashed)
    episode["infos/expert_actions"] = rows["label"]
    if run.format_version > 1:
        episode["infos/step"], episode["infos/position"] = rows["step"], rows["position"]
    if run.first_episode is not None:
        episode.attrs["id"] = run.first_episode + number
    episode.attrs.update(
        total_steps=steps,
        seed=run.seed,
        run=run.number,
        scenario=run.scenario.name,
        policy=run.driver_name,
        vehicle=trip,
        slot=int(rows["slot"][0]),
        first_step=int(rows["step"][0]),
    )


class _PatientFile(io.FileIO):
    """Keeps a failure to write from HDF5, which cannot recover from one, and raises it at last."""

    error: OSError | None = None

    def write(self, content: Any) -> int:
        rest = memoryview(content).cast("B")
        size = len(rest)
        with self._noting_errors():
            while rest:
                rest = rest[super().write(rest) :]
        return size

    def truncate(self, size: int | None = None) -> int:
        with self._noting_errors():
            super().truncate(size)
        return size or 0

    def __exit__(self, *raised: Any) -> None:
        self.close()
        if self.error:
            raise self.error

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.error = self.error or error


def encode_run(run: Run, tape: Tape) -> bytes:
    """The file of a run that is held in memory. It has no positions, and so is in version 1."""
    episodes = []
    for slot, steps in enumerate(tape.lengths.tolist()):
        rows = np.zeros(steps + 1, row_type(tape.observations.shape[2]))
        rows["step"], rows["slot"], rows["crashed"] = range(steps + 1), slot, tape.crashed[slot]
        rows["observation"] = tape.observations[slot, : steps + 1]
        rows["label"] = tape.expert_actions[slot, : steps + 1]
        rows["action"][:-1] = tape.actions[slot, :steps]
        rows["reward"][:-1] = tape.rewards[slot, :steps]
        episodes.append((slot, rows))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.hdf5")
        write_episodes(path, run._replace(format_version=1), episodes)
        return path.read_bytes()
