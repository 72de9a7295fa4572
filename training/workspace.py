"""The folder that a training writes to: its recipe, checkpoints, logs and, at last, its policy."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import safetensors.numpy
import torch
from torch.utils.tensorboard import SummaryWriter

from experts.learned.folder import DESCRIPTION, FORMAT_VERSION, LearnedPolicy, read_policy
from experts.learned.network import Network
from lanefree_gym.errors import InputError
from lanefree_gym.task import layout
from training.files import locked, write_bytes, write_json
from training.policies import save_policy

_LOCK, _RECIPE, _CHECKPOINT, _LOGS = ".train.lock", "training.json", "checkpoint", "tensorboard"

Figures = dict[str, float]


class Learner(Protocol):
    def network(self) -> Network:
        """The policy so far."""

    def state(self) -> dict[str, np.ndarray]:
        """All that `restore` needs to go on from here."""

    def restore(self, state: dict[str, np.ndarray]) -> None: ...


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.history: list[Figures] = []
        """The figures of each epoch or round that is done."""

    def result(self) -> LearnedPolicy | None:
        """The policy, if the training is over."""
        return read_policy(self.folder) if (self.folder / DESCRIPTION).exists() else None

    def resume(self, learner: Learner) -> None:
        """Go back to the last checkpoint, if there is one."""
        if self._path("learner").exists():
            state = self.load("learner")
            self.history = json.loads(state.pop("history").tobytes())
            learner.restore(state)

    def checkpoint(self, learner: Learner, figures: Figures) -> None:
        """Log an epoch or round, and make it the place to resume from."""
        self.history.append(figures)
        step = len(self.history)
        with SummaryWriter(str(self.folder / _LOGS), purge_step=step) as log:
            for name, value in figures.items():
                log.add_scalar(name, value, step)
        history = np.frombuffer(json.dumps(self.history).encode(), np.uint8)
        self.save("learner", learner.state() | {"history": history})

    def end_stage(self, learner: Learner, figures: Figures, command: str, **notes: Any) -> None:
        """A checkpoint, whose policy is kept as well."""
        policy = LearnedPolicy(learner.network(), command=command, training=figures | notes)
        save_policy(self.folder / "stages" / str(len(self.history) + 1), policy)
        self.checkpoint(learner, figures)

    def save(self, name: str, arrays: dict[str, np.ndarray]) -> None:
        # safetensors would scramble any other order.
        arrays = {key: np.asarray(array, order="C") for key, array in arrays.items()}
        write_bytes(self._path(name), safetensors.numpy.save(arrays, _seal(arrays)))

    def load(self, name: str) -> dict[str, np.ndarray]:
        try:
            arrays = safetensors.numpy.load(self._path(name).read_bytes())
            with safetensors.safe_open(self._path(name), "numpy") as file:
                if file.metadata() not in (_seal(arrays), None):  # The first release had none.
                    raise ValueError("it does not match its checksum")
            return arrays
        except (safetensors.SafetensorError, FileNotFoundError, KeyError, ValueError) as error:
            raise InputError(
                f"The checkpoint {self._path(name)} is damaged ({error}). "
                f"To start again, delete {self.folder / _CHECKPOINT}."
            ) from None

    def finish(self, learner: Learner, command: str, **notes: Any) -> LearnedPolicy:
        training = notes | {"history": self.history}
        policy = LearnedPolicy(learner.network(), command=command, training=training)
        save_policy(self.folder, policy)
        shutil.rmtree(self.folder / _CHECKPOINT)
        return policy

    def _path(self, name: str) -> Path:
        return self.folder / _CHECKPOINT / f"{name}.safetensors"


@contextmanager
def open_workspace(folder: Path, recipe: dict[str, Any]) -> Iterator[Workspace]:
    """Lock a folder that is empty, or that holds this very recipe's work."""
    units = dict(zip(layout.NAMES, layout.UNITS.tolist(), strict=True))
    recipe = {"format_version": FORMAT_VERSION, **recipe, "observation": digest(units)}
    _require_same(folder, recipe)  # Before locking too, so as to leave no trace in another's.
    threads = torch.get_num_threads()
    with locked(folder, _LOCK, "training"):
        _require_same(folder, recipe)
        write_json(folder / _RECIPE, recipe)
        torch.set_num_threads(1)  # More gain little at this size, and would change the result.
        try:
            yield Workspace(folder)
        except InputError:
            if list(folder.glob("[!.]*")) == [folder / _RECIPE]:
                (folder / _RECIPE).unlink()  # Leave the folder free for the mended command.
            raise
        finally:
            torch.set_num_threads(threads)


def digest(content: Any) -> str:
    """Stands in a recipe for what is too long to quote."""
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:16]


def _seal(arrays: dict[str, np.ndarray]) -> dict[str, str]:
    """A checkpoint's metadata."""
    checksum = hashlib.sha256()
    for key, array in sorted(arrays.items()):
        checksum.update(f"{key} {array.dtype} {array.shape}".encode() + array.tobytes())
    return {"sha256": checksum.hexdigest()}


def holds(folder: Path, part: dict[str, Any]) -> bool:
    """Whether the folder holds a training whose recipe has this part."""
    try:
        _require_same(folder, part)
    except InputError:
        return False
    return (folder / _RECIPE).exists()


def _require_same(folder: Path, recipe: dict[str, Any]) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and a policy needs a folder.")
    if not (folder / _RECIPE).exists():
        if any(folder.glob("[!.]*")):
            raise InputError(f"{folder} is not empty. Choose another folder.")
        return
    try:
        found = dict(json.loads((folder / _RECIPE).read_bytes()))
    except (ValueError, TypeError):
        raise InputError(f"{folder / _RECIPE} is damaged. Choose another folder.") from None
    for key, wanted in recipe.items():
        if found.get(key) != wanted:
            raise InputError(
                f"{folder} holds a different training: its {key} is {found.get(key)!r:.80}, "
                f"not {wanted!r:.80}. Choose another folder."
            )
