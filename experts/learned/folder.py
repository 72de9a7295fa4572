"""The policy folder: `policy.json` and `weights.safetensors`. Reading one runs no code."""

import hashlib
import json
import os
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import numpy as np
import safetensors.numpy
from pydantic import BaseModel, ConfigDict, ValidationError

from experts.learned.network import Network, take_layers
from experts.time_steps import TimeSteps, learnt_at
from lanefree_gym.errors import InputError
from lanefree_gym.task import layout

FORMAT_VERSION = 1
DESCRIPTION, WEIGHTS = "policy.json", "weights.safetensors"
MAX_BYTES = 256 * 2**20
"""The largest file of a policy."""


@dataclass(frozen=True, eq=False)
class LearnedPolicy:
    """What a policy folder holds. Call it with observations to get actions."""

    network: Network
    action_mode: str = "acceleration"
    command: str = ""
    """The command that made it."""
    training: dict[str, Any] = field(default_factory=dict)
    """Whatever else the trainer wants to record, as JSON."""
    sources: tuple[Path, ...] = ()
    """The files that it was read from."""

    @property
    def commands(self) -> list[str]:
        """Those that made the policies that it went on from, in order, and then its own."""
        earlier = self.training.get("earlier_commands")
        return [*(earlier if isinstance(earlier, list) else []), self.command]

    @property
    def time_steps(self) -> TimeSteps:
        return learnt_at(self.training.get("time_steps"))

    @property
    def observation_version(self) -> int:
        return self.network.observation_version

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        return self.network(observations)

    def files(self) -> dict[str, bytes]:
        """The folder's content, by file name."""
        weights = safetensors.numpy.save(self.network.tensors())
        description = _Description.model_validate(
            {
                "format_version": FORMAT_VERSION,
                "command": self.command,
                "action_mode": self.action_mode,
                "activation": self.network.activation,
                "squashed": self.network.squashed,
                "weights_sha256": hashlib.sha256(weights).hexdigest(),
                "training": self.training,
                "observation": _Observation.current(self.observation_version),
            }
        )
        text = description.model_dump_json(indent=2, exclude_defaults=True)
        return {WEIGHTS: weights, DESCRIPTION: f"{text}\n".encode()}


class _Observation(BaseModel):
    """The observation's layout: each feature, in order, with the value that reads as 1."""

    limit: float
    neighbours: int
    own: list[tuple[str, float]]
    neighbour: list[tuple[str, float]]
    ahead: list[tuple[str, float]] = []
    """What version 1 adds."""

    @staticmethod
    def current(version: int) -> "_Observation":
        return _Observation(
            limit=layout.LIMIT,
            neighbours=layout.NEIGHBOURS,
            own=list(layout.OWN_UNITS._asdict().items()),
            neighbour=list(layout.NEIGHBOUR_UNITS._asdict().items()),
            ahead=list(layout.AHEAD_UNITS._asdict().items()) if version else [],
        )

    def facts(self) -> list[str]:
        return [
            f"{self.neighbours} neighbours",
            f"values up to {self.limit}",
            *(f"{name} in units of {unit}" for name, unit in self.own),
            *(f"a neighbour's {name} in units of {unit}" for name, unit in self.neighbour),
            *(f"{name} in units of {unit}" for name, unit in self.ahead),
        ]


class _Description(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format_version: Literal[1]
    command: str
    action_mode: Literal["acceleration", "unit-box"]
    activation: str
    squashed: bool
    weights_sha256: str
    training: dict[str, Any]
    observation: _Observation


def read_policy(folder: str | os.PathLike[str]) -> LearnedPolicy:
    """The policy in a folder, if it is whole and was made for this observation layout."""
    sources = Path(folder, DESCRIPTION), Path(folder, WEIGHTS)
    try:
        description = _parse(read_bytes(Path(folder, DESCRIPTION)))
        _check_layout(description.observation)
        network = _network(read_bytes(Path(folder, WEIGHTS)), description)
        if network.observation_version != bool(description.observation.ahead):
            raise InputError(f"{WEIGHTS} is for another observation than {DESCRIPTION} lists.")
    except InputError as error:
        raise InputError(f"Cannot use the policy folder {folder}. {error}") from None
    return LearnedPolicy(
        network, description.action_mode, description.command, description.training, sources
    )


def read_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"The file {path.name} is missing.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is over the limit of {MAX_BYTES >> 20} MiB.")
    return path.read_bytes()


def _parse(text: bytes) -> _Description:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{DESCRIPTION} is damaged: {error}.") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"It has format version {version}, and this release reads version {FORMAT_VERSION}: "
            "upgrade lanefree-gym."
        )
    try:
        return _Description.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"])) or "its content"
        raise InputError(f"{DESCRIPTION} is damaged at {key}: {first['msg']}.") from None


def _check_layout(recorded: _Observation) -> None:
    current = _Observation.current(int(bool(recorded.ahead)))
    pairs = zip_longest(recorded.facts(), current.facts(), fillvalue="nothing")
    for theirs, ours in pairs:
        if theirs != ours:
            raise InputError(
                f"It was made for another observation layout, which has {theirs} "
                f"where this one has {ours}."
            )


def _network(weights: bytes, description: _Description) -> Network:
    if hashlib.sha256(weights).hexdigest() != description.weights_sha256:
        raise InputError(f"{WEIGHTS} is damaged: its checksum is not the one in {DESCRIPTION}.")
    try:
        tensors = safetensors.numpy.load(weights)
    except (safetensors.SafetensorError, KeyError) as error:  # KeyError: a type that numpy lacks.
        raise InputError(f"{WEIGHTS} is damaged: {error}.") from None
    encoder, head = take_layers(tensors, "encoder"), take_layers(tensors, "head")
    if tensors:
        raise InputError(f"{WEIGHTS} holds a tensor {min(tensors)!r} that is part of no layer.")
    return Network(encoder, head, description.activation, description.squashed)
