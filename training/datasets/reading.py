"""Reading datasets: as arrays for learning, and to check them."""

import json
import math
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.simulation import Simulation, whole_number
from lanefree_gym.task import layout
from training.datasets import storage
from training.datasets.manifest import Manifest, Recipe
from training.progress import progress_bar

Folder = str | os.PathLike[str]


class Transitions(NamedTuple):
    """One row for each step of each vehicle, in the order of the datasets' episodes."""

    observations: np.ndarray
    """(rows, features), from before the action."""
    actions: np.ndarray
    """(rows, 2), as applied."""
    expert_actions: np.ndarray
    """(rows, 2), without noise: the labels to learn."""
    runs: np.ndarray
    """(rows,): the place in `starts` of the run that the row came from."""
    starts: list[tuple[str, int]]
    """Each run's scenario name and seed. Runs of one scenario and seed count as one, even from
    different datasets, so that no start is on both sides of a split by run."""


def read_transitions(folders: Folder | Sequence[Folder], every: int = 1) -> Transitions:
    """Verify the datasets and load their steps: all, or one in `every` of each episode's."""
    every = whole_number("every", every, 1)
    datasets = [_verified(Path(folder)) for folder in listed(folders)]
    for data, manifest in datasets:
        _require_our_layout(data, manifest.recipe)

    runs = [run for _, manifest in datasets for run in manifest.runs]
    most_rows = sum(run.transitions // every + run.episodes for run in runs)
    observations = np.empty((most_rows, layout.SIZE), np.float32)
    actions, labels = np.empty((2, most_rows, 2), np.float32)
    origins = np.empty(most_rows, np.int32)
    columns = {"observations": observations, "actions": actions, "infos/expert_actions": labels}
    places: dict[tuple[str, str, int], int] = {}
    end = 0
    for data, manifest in datasets:
        scenarios = [(each["name"], json.dumps(each)) for each in manifest.recipe.in_full()]
        for number, run in enumerate(manifest.runs):
            place = places.setdefault((*scenarios[run.scenario], run.seed), len(places))
            for episode in _episodes(data, number):
                steps = len(episode["actions"])
                rows = slice(end, end + math.ceil(steps / every))
                for name, column in columns.items():
                    column[rows] = episode[name][:steps][::every]
                origins[rows], end = place, rows.stop
    starts = [(name, seed) for name, _, seed in places]
    return Transitions(observations[:end], actions[:end], labels[:end], origins[:end], starts)


def listed(folders: Folder | Sequence[Folder]) -> list[Folder]:
    return [folders] if isinstance(folders, str | os.PathLike) else list(folders)


def verify(folder: Folder) -> Manifest:
    """The dataset's manifest, if every file is as it was written."""
    return _verified(Path(folder))[1]


def replay(folder: Folder, progress: bool = False) -> Manifest:
    """Verify a dataset, and that its seeds and actions give its observations and rewards."""
    data, manifest = _verified(Path(folder))
    _require_our_layout(data, manifest.recipe)
    with progress_bar("Replaying", len(manifest.runs), progress) as advance:
        for number, run in enumerate(manifest.runs):
            scenario = storage.scenario_of(data, manifest.recipe, run.scenario)
            step = _first_departure(_episodes(data, number), scenario, run.seed)
            if step is not None:
                raise InputError(
                    f"{data / storage.run_file(number)} differs from its replay at step {step}. "
                    "Replays are exact with the same versions on the same kind of processor."
                )
            advance(1)
    return manifest


def _verified(folder: Path) -> tuple[Path, Manifest]:
    data, manifest = storage.read_manifest(folder)
    files = {storage.run_file(number): run.sha256 for number, run in enumerate(manifest.runs)}
    for name, sha256 in ({storage.INDEX: manifest.index_sha256} | files).items():
        storage.require_unchanged(data, name, sha256)
    return data, manifest


def _require_our_layout(data: Path, recipe: Recipe) -> None:
    if list(recipe.observation_units.items()) != list(zip(layout.NAMES, layout.UNITS, strict=True)):
        raise InputError(
            f"{data} was made with another observation layout, by lanefree-gym "
            f"{recipe.package_version}. Collect it again."
        )


def _episodes(data: Path, run: int) -> Iterator[h5py.Group]:
    with h5py.File(data / storage.run_file(run), "r") as file:
        for vehicle in range(len(file)):
            yield file[f"vehicle_{vehicle}"]


def _first_departure(episodes: Iterator[h5py.Group], scenario: Scenario, seed: int) -> int | None:
    """The first step after which a run's episodes are not what the simulator gives."""
    vehicles, steps = scenario.driven_count, scenario.steps
    observations = np.zeros((vehicles, steps + 1, layout.SIZE), np.float32)
    actions, rewards = np.zeros((vehicles, steps, 2), np.float32), np.zeros((vehicles, steps))
    lengths = np.zeros(vehicles, int)
    for vehicle, episode in enumerate(episodes):
        length = len(episode["actions"])
        if vehicle >= vehicles or length > steps:
            return 0
        lengths[vehicle] = length
        observations[vehicle, : length + 1] = episode["observations"][()]
        actions[vehicle, :length] = episode["actions"][()]
        rewards[vehicle, :length] = episode["rewards"][()]

    simulation = Simulation(scenario)
    if not np.array_equal(simulation.reset(seed)[0], observations[:, 0]):
        return 0
    for step in range(steps):
        outcome, live = simulation.step(actions[None, :, step]), lengths > step
        same_view = np.array_equal(outcome.observations[0, live], observations[live, step + 1])
        if not same_view or not np.array_equal(outcome.rewards[0], rewards[:, step]):
            return step + 1
    return None
