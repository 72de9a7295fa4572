"""Stable-Baselines3 agents, read as data: no code in the zip runs, and torch is not needed."""

import io
import json
import os
import re
import zipfile
from collections.abc import Container
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from experts.learned.folder import MAX_BYTES, read_bytes
from experts.learned.network import ACTIVATIONS, Network, cut_to_version, take_layers
from experts.learned.pickles import read_tensors
from experts.learned.vec_normalize import NONE, Normalisation, find_statistics, read_normalisation
from experts.time_steps import learnt_at
from lanefree_gym.errors import InputError
from lanefree_gym.task import layout
from lanefree_gym.task.discrete import DISCRETE_ACTIONS

_WAY_OUT = (
    "If you trust the file, load it in a function of your own, or in a Driver if it has memory, "
    "and give that as module:callable."
)
_ON_POLICY = "stable_baselines3.common.policies"
_RECURRENT = "sb3_contrib.common.recurrent.policies"
_POLICY_MODULES = (
    _ON_POLICY,
    "stable_baselines3.dqn.policies",
    "stable_baselines3.sac.policies",
    "stable_baselines3.td3.policies",
    "sb3_contrib.tqc.policies",
)
_FLATTEN = "stable_baselines3.common.torch_layers.FlattenExtractor"
_EXTRACTORS = _FLATTEN, "training.networks.sb3.NeighbourExtractor"
_NOT_THE_ACTOR = re.compile(
    r"(actor\.)?log_std|(vf_)?features_extractor|(mlp_extractor\.)?value_net|critic|\w+_target"
)
_DISCRETE = f"Discrete({len(DISCRETE_ACTIONS)})"


@dataclass(frozen=True, eq=False)
class Sb3Agent:
    """Gives the actions of `model.predict(observations, deterministic=True)`."""

    network: Network
    normalisation: Normalisation | None
    reach: float
    """The largest action, which is below 1 for SAC with state-dependent exploration."""
    sources: tuple[Path, ...] = ()
    """The zip, and the file of its `VecNormalize` statistics if it has one."""

    time_steps = learnt_at(None)

    @property
    def vec_normalize(self) -> str:
        """Which statistics it uses, as results state it."""
        return str(self.sources[1]) if self.sources[1:] else NONE

    @property
    def sees(self) -> str:
        if self.normalisation:
            return f"its observation, normalised by {self.vec_normalize}"
        return "its observation, with no VecNormalize"

    @property
    def observation_version(self) -> int:
        return self.network.observation_version

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        observations = cut_to_version(observations, self.observation_version)
        if self.normalisation:
            observations = self.normalisation.apply(observations)
        actions = self.network(observations)
        return actions if self.network.discrete else actions.clip(-self.reach, self.reach)


class DiscreteSb3Agent(Sb3Agent):
    """Only a discrete action space shows the action mode."""

    action_mode = "discrete"


def read_agent(path: Path, vec_normalize: str | os.PathLike[str] | None = None) -> Sb3Agent:
    """The actor in a zip that PPO, A2C, DQN, SAC, TD3, DDPG or TQC saved.

    Args:
        vec_normalize: the file of its statistics, or "none". By default it is looked for.
    """
    try:
        return _read(Path(path), vec_normalize)
    except InputError as error:
        raise InputError(f"Cannot use the agent {path}. {error}") from None
    except OSError:
        raise
    except Exception as error:  # Damage can surface as almost any error of zipfile or pickle.
        raise InputError(
            f"{path} is damaged, or is not a zip that Stable-Baselines3 saved "
            f"({type(error).__name__}: {error})."
        ) from None


def actor_of(
    state: dict[str, np.ndarray], activation: str, squashed: bool, discrete: bool = False
) -> Network:
    """The deterministic actor in the state dictionary of a Stable-Baselines3 policy."""
    tensors = {name: value for name, value in state.items() if not _NOT_THE_ACTOR.match(name)}
    parts: tuple[str, ...]
    if "action_net.weight" in tensors:
        parts = "pi_features_extractor.encoder.layers", "mlp_extractor.policy_net", "action_net"
    elif "q_net.q_net.0.weight" in tensors:
        parts = "q_net.features_extractor.encoder.layers", "q_net.q_net"
    else:
        parts = "actor.features_extractor.encoder.layers", "actor.latent_pi", "actor.mu"
    encoder, *head = (take_layers(tensors, part) for part in parts)
    if tensors:
        raise InputError(f"It has a layer of its own making, {min(tensors)}. {_WAY_OUT}")
    return Network(encoder, sum(head, ()), activation, squashed, discrete)


def _read(path: Path, vec_normalize: str | os.PathLike[str] | None) -> Sb3Agent:
    archive = _opened(read_bytes(path))
    data = json.loads(archive.read("data"))
    size = layout.SIZES[data["observation_space"].get("_shape") == [layout.SIZES[1]]]
    _checked_space("observation", data, _box(-layout.LIMIT, layout.LIMIT, [size]))
    discrete = _checked_space("action", data, _box(-1.0, 1.0, [2]), _DISCRETE) == _DISCRETE
    options, module = data["policy_kwargs"], data["policy_class"]["__module__"]
    if module == _RECURRENT:
        raise InputError(
            "It is recurrent, and a function of observations would lose its memory. If you trust "
            "the file, load it in a subclass of experts.Driver that keeps the state, as in "
            "docs/libraries.md, and give that as module:Class."
        )
    on_policy = module == _ON_POLICY
    activation = _class_name(options.get("activation_fn", "Tanh" if on_policy else "ReLU"))
    activation = activation.removeprefix("torch.nn.modules.activation.")
    extractor = _class_name(options.get("features_extractor_class", _FLATTEN))
    _require_known("policy class, from", module, _POLICY_MODULES)
    _require_known("features extractor,", extractor, _EXTRACTORS)
    _require_known("activation,", activation, ACTIVATIONS)
    encoder = options.get("features_extractor_kwargs") or {}
    if encoder.get("widths") and encoder.get("activation", "ReLU") != activation:
        raise InputError(f"Its encoder has another activation than {activation}. {_WAY_OUT}")

    state = read_tensors(_opened(archive.read("policy.pth")))
    network = actor_of(state, activation, options.get("squash_output", not on_policy), discrete)
    mean_limit = options.get("clip_mean", 2.0) if options.get("use_sde") and not on_policy else 0
    reach = float(np.tanh(mean_limit)) if mean_limit > 0 else 1.0
    if vec_normalize is None:
        file = find_statistics(path, data, on_policy)
    else:
        file = None if vec_normalize == NONE else Path(vec_normalize).expanduser()
    agent = DiscreteSb3Agent if discrete else Sb3Agent
    if file is None:
        return agent(network, None, reach, (path,))
    return agent(network, read_normalisation(file, [size]), reach, (path, file))


def _require_known(part: str, name: str, known: Container[str]) -> None:
    if name not in known:
        raise InputError(f"Its {part} {name}, is code, and no code in a zip is run. {_WAY_OUT}")


def _opened(content: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"Unpacked, it is over the limit of {MAX_BYTES >> 20} MiB.")
    return archive


def _class_name(text: str) -> str:
    return text.removeprefix("<class '").removesuffix("'>")


def _checked_space(kind: str, data: dict[str, Any], *allowed: str) -> str:
    """The agent's observation or action space, as text."""
    space = data[f"{kind}_space"]
    found = _class_name(space[":type:"]).rpartition(".")[2]
    if found == "Box":
        found = _box(_bound(space["low"]), _bound(space["high"]), space["_shape"])
    elif found == "Discrete":
        start = int(space.get("start", 0))
        found = f"Discrete({space['n']}, start={start})" if start else f"Discrete({space['n']})"
    if found not in allowed:
        expected = " or ".join(allowed)
        raise InputError(f"Its {kind} space is {found}, and the environment's is {expected}.")
    return found


def _box(low: float | str, high: float | str, shape: list[int]) -> str:
    return f"Box({low}, {high}, {tuple(shape)})"


def _bound(printed: str) -> str:
    """The one value in a printed array, or the range of its values."""
    values = {float(word) for word in re.findall(r"-?(?:inf|\d[\d.e+-]*)", printed)}
    return " to ".join(map(str, sorted({min(values), max(values)})))
