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
from lanefree_gym.simulation import Simulation, whole_number
from lanefree_gym.task import layout
from training.datasets import storage
from training.datasets.manifest import Manifest, Recipe, observation_units
from training.datasets.recording import vary_as_recorded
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


class JointRun(NamedTuple):
    """A run's episodes, lined up in time. A slot holds a vehicle, or one trip after another."""

    observations: np.ndarray
    """(steps + 1, slots, features). Like the next three, it is 0 outside the episodes."""
    expert_actions: np.ndarray
    """(steps + 1, slots, 2)."""
    actions: np.ndarray
    """(steps, slots, 2)."""
    rewards: np.ndarray
    """(steps, slots)."""
    terminations: np.ndarray
    """(steps, slots): whether the step ended in a crash."""
    episodes: np.ndarray
    """(steps, slots): the index in Minari of the episode that acts, or -1."""


def read_run(folder: Folder, run: int) -> JointRun:
    """Verify one run of a dataset, counted from 0, and load all its vehicles side by side."""
    data, manifest = storage.read_manifest(Path(folder))
    run = whole_number("run", run, 0, len(manifest.runs) - 1)
    storage.require_unchanged(data, storage.run_file(run), manifest.runs[run].sha256)
    return _joint_run(data, manifest, run)


def read_transitions(folders: Folder | Sequence[Folder], every: int = 1) -> Transitions:
    """Verify the datasets and load their steps: all, or one in `every` of each episode's.

    If any has version 1 of the observation, all rows have.
    """
    every = whole_number("every", every, 1)
    datasets = [_verified(Path(folder)) for folder in listed(folders)]
    for data, manifest in datasets:
        _require_our_layout(data, manifest.recipe)

    runs = [run for _, manifest in datasets for run in manifest.runs]
    most_rows = sum(run.transitions // every + run.episodes for run in runs)
    size = max((len(each.recipe.observation_units) for _, each in datasets), default=layout.SIZE)
    for data, manifest in datasets:
        _require_extendable(data, manifest.recipe, size)
    observations = np.empty((most_rows, size), np.float32)
    actions, labels = np.empty((2, most_rows, 2), np.float32)
    origins = np.empty(most_rows, np.int32)
    columns = {"actions": actions, "infos/expert_actions": labels}
    places: dict[tuple[str, str, int], int] = {}
    end = 0
    for data, manifest in datasets:
        scenarios = [(each["name"], json.dumps(each)) for each in manifest.recipe.in_full()]
        for number, run in enumerate(manifest.runs):
            place = places.setdefault((*scenarios[run.scenario], run.seed), len(places))
            for episode in _episodes(data, number):
                steps = len(episode["actions"])
                rows = slice(end, end + math.ceil(steps / every))
                observations[rows] = _extended(episode["observations"][:steps][::every], size)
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
            simulation = Simulation(scenario, version=manifest.recipe.observation_version)
            simulation.reset(run.seed)
            if manifest.recipe.varied_starts:
                vary_as_recorded(simulation)
            step = _first_departure(_joint_run(data, manifest, number), simulation)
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
    ours = observation_units(recipe.observation_version)
    if list(recipe.observation_units.items()) != list(ours.items()):
        raise InputError(
            f"{data} was made with another observation layout, by lanefree-gym "
            f"{recipe.package_version}. Collect it again."
        )


def _require_extendable(data: Path, recipe: Recipe, size: int) -> None:
    """Version 1 shows a standing obstacle from further away than version 0 can tell of."""
    for scenario in recipe.scenarios if len(recipe.observation_units) < size else ():
        if any(not (each["vx"] or each["weave"]) for each in scenario["obstacles"]):
            raise InputError(
                f"{data} has {scenario['name']} in version 0 of the observation, which does not "
                "show its standing obstacle as the other datasets' version 1 would. Collect it "
                "in one dataset with an open road."
            )


def _extended(observations: np.ndarray, size: int) -> np.ndarray:
    """Version 0 is collected only on level roads, where the edges ahead are those alongside."""
    extended = np.pad(observations, [(0, 0), (0, size - observations.shape[1])])
    for place in range(observations.shape[1], size):
        alongside = layout.NAMES_V1[place].rpartition("_")[0]
        if alongside in ("right_edge", "left_edge"):
            extended[:, place] = observations[:, layout.NAMES.index(alongside)]
    return extended


def _episodes(data: Path, run: int) -> Iterator[h5py.Group]:
    with h5py.File(data / storage.run_file(run), "r") as file:
        for vehicle in range(len(file)):
            yield file[f"vehicle_{vehicle}"]


def _joint_run(data: Path, manifest: Manifest, number: int) -> JointRun:
    scenario = storage.scenario_of(data, manifest.recipe, manifest.runs[number].scenario)
    steps, slots = scenario.steps, scenario.driven_count
    run = JointRun(
        np.zeros((steps + 1, slots, len(manifest.recipe.observation_units)), np.float32),
        np.zeros((steps + 1, slots, 2), np.float32),
        np.zeros((steps, slots, 2), np.float32),
        np.zeros((steps, slots)),
        np.zeros((steps, slots), bool),
        np.full((steps, slots), -1),
    )
    keys = "observations", "infos/expert_actions", "actions", "rewards", "terminations"
    earlier = sum(each.episodes for each in manifest.runs[:number])
    for index, episode in enumerate(_episodes(data, number), earlier):
        slot, first = storage.start_of(episode.attrs)
        if slot >= slots or (end := first + len(episode["actions"])) > steps:
            raise storage.damaged(data / storage.run_file(number), "it does not fit its scenario")
        run.episodes[first:end, slot] = index
        for key, column in zip(keys, run, strict=False):
            column[first : first + len(episode[key]), slot] = episode[key][()]
    return run


def _first_departure(run: JointRun, simulation: Simulation) -> int | None:
    """The first step after which a run is not what the simulator gives from this start."""
    if not np.array_equal(simulation.observations[0], run.observations[0]):
        return 0
    for step, (actions, rewards) in enumerate(zip(run.actions, run.rewards, strict=True), 1):
        outcome = simulation.step(actions[None])
        live = (run.episodes[step - 1 : step + 1] >= 0).any(axis=0)  # It has acted, or is about to.
        same_view = np.array_equal(outcome.observations[0, live], run.observations[step, live])
        if not same_view or not np.array_equal(outcome.rewards[0], rewards):
            return step
    return None
