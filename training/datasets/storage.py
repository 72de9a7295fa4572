"""Minari's HDF5 format, with one file a run.

`main_data.hdf5` holds only links to the episodes in those files, which HDF5 follows by itself. So
a finished run is never appended to or copied.
"""

import dataclasses
import hashlib
import io
import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import gymnasium
import h5py
import minari
from minari.serialization import serialize_space
from pydantic import ValidationError

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.task import layout
from training.datasets.manifest import Manifest, Recipe, RunSummary, check_format
from training.datasets.run_files import Tape as Tape
from training.datasets.run_files import encode_run as encode_run
from training.files import write_bytes, write_json

DATA, UNFINISHED = "data", "unfinished"
"""Inside the user's folder. The second becomes the first when the last run is in."""
INDEX, METADATA = "main_data.hdf5", "metadata.json"


def run_file(number: int) -> str:
    return f"run-{number:05}.hdf5"


def versioned(name: str) -> str:
    """The nearest name that Minari takes for a dataset's."""
    name = re.sub(r"[^-\w]", "_", name) or "demonstrations"
    return name if re.fullmatch(r".+-v(0|[1-9][0-9]*)", name) else f"{name}-v0"


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def require_unchanged(data: Path, name: str, sha256: str) -> None:
    if not (data / name).is_file():
        raise damaged(data, f"{name} is missing")
    if checksum(data / name) != sha256:
        raise damaged(data / name, "it does not match its checksum")


def scenario_of(data: Path, recipe: Recipe, place: int) -> Scenario:
    try:
        return Scenario.model_validate(recipe.scenarios[place])
    except ValueError as error:
        raise damaged(data / METADATA, error) from None


def start_of(metadata: Mapping[str, Any]) -> tuple[int, int]:
    """An episode's row in the simulator's arrays, and the step at which it began."""
    return int(metadata.get("slot", metadata["vehicle"])), int(metadata.get("first_step", 0))


def write_index(data: Path, name: str, recipe: Recipe, runs: Sequence[RunSummary]) -> Manifest:
    """Make a Minari dataset of the runs' files in `data`."""
    content = io.BytesIO()
    with h5py.File(content, "w", track_order=True) as file:
        first = 0
        for number, run in enumerate(runs):
            for vehicle in range(run.episodes):
                link = h5py.ExternalLink(run_file(number), f"/vehicle_{vehicle}")
                file[f"episode_{first + vehicle}"] = link
            first += run.episodes
    write_bytes(data / INDEX, content.getvalue())
    manifest = Manifest(
        recipe=recipe,
        runs=tuple(runs),
        recipe_sha256=recipe.sha256(),
        index_sha256=checksum(data / INDEX),
    )
    megabytes = sum(path.stat().st_size for path in data.glob("*.hdf5")) / 1e6
    description = _description(name, recipe) | {"dataset_size": round(megabytes, 1)}
    own = {"lanefree": manifest.model_dump(mode="json")}
    write_json(data / METADATA, description | _totals(manifest) | own)
    return manifest


def read_manifest(folder: Path) -> tuple[Path, Manifest]:
    """The Minari folder and the manifest of a dataset, given its own folder or that one."""
    data = folder if (folder / INDEX).exists() else folder / DATA
    if not (data / METADATA).is_file():
        if any((folder / UNFINISHED).glob("*")):
            raise InputError(f"The dataset in {folder} is unfinished: run its command again.")
        raise InputError(f"There is no dataset in {folder}: {data / METADATA} is missing.")
    metadata = read_json(data / METADATA)
    if not isinstance(own := metadata.get("lanefree"), dict):
        raise InputError(f"The dataset in {folder} was not made by `lanefree collect`.")
    check_format(own.get("recipe"), f"The dataset in {folder}")
    try:
        manifest = Manifest.model_validate(own)
    except ValidationError as error:
        raise damaged(data / METADATA, error) from None
    for key in "dataset_id", "minari_version", "observation_space", "action_space":
        if not isinstance(metadata.get(key), str):
            raise damaged(data / METADATA, f"Minari needs its {key}")
    for key, value in _totals(manifest).items():
        if metadata.get(key) != value:
            raise damaged(data / METADATA, f"{key} is {metadata.get(key)!r}, not {value!r}")
    return data, manifest


def read_json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise damaged(path, error) from None
    if not isinstance(content, dict):
        raise damaged(path, "it holds no JSON object")
    return content


def damaged(path: Path, cause: object) -> InputError:
    if isinstance(cause, ValidationError):
        first = cause.errors()[0]
        where, what = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ")
        cause = f"{where}: {what}" if where else what
    return InputError(f"{path} is damaged: {cause}.")


def _totals(manifest: Manifest) -> dict[str, Any]:
    """The part of Minari's metadata that follows from the manifest."""
    reference = manifest.reference()
    return {
        "data_format": "hdf5",
        "total_episodes": manifest.episodes,
        "total_steps": manifest.transitions,
        "ref_min_score": reference.random,
        "ref_max_score": reference.expert,
        "num_episodes_average_score": sum(run.episodes for run in manifest.runs if run.reference),
    }


def _description(name: str, recipe: Recipe) -> dict[str, Any]:
    """The rest of Minari's metadata."""
    namespace, slash, last = name.rpartition("/")
    scenarios = ", ".join(scenario["name"] for scenario in recipe.scenarios)
    metadata = {
        "dataset_id": namespace + slash + versioned(last),
        "description": f"Lane-free traffic ({scenarios}), with one episode a vehicle. "
        "infos['expert_actions'] has the teacher's action for each observation, without noise.",
        "algorithm_name": recipe.in_words(),
        "minari_version": minari.__version__,
        "jpeg_encoding": False,
        "observation_space": serialize_space(layout.observation_space(recipe.observation_version)),
        "action_space": serialize_space(layout.action_space()),
    }
    if len(recipe.scenarios) == 1:  # Minari has room for one environment.
        spec = dataclasses.replace(
            gymnasium.spec(f"LaneFree-v{recipe.observation_version}"),
            kwargs={"overrides": recipe.scenarios[0]},
            max_episode_steps=Scenario.model_validate(recipe.scenarios[0]).steps,
        )
        metadata["env_spec"] = spec.to_json()
    return metadata
