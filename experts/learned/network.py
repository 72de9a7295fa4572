"""A network from observations to actions, in numpy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.task.discrete import DISCRETE_ACTIONS
from lanefree_gym.task.layout import NEIGHBOUR_SIZE, NEIGHBOURS, OWN_SIZE, SIZE, SIZES

_ROWS_AT_ONCE = 256  # With more, the hidden layers no longer fit the processor's cache.
_AVERAGE = np.full(NEIGHBOURS, 1 / NEIGHBOURS, np.float32)


def _gelu(values: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    return values * ndtr(values)


ACTIVATIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "ReLU": lambda values: np.maximum(values, np.zeros_like(values[0]), out=values),
    "Tanh": lambda values: np.tanh(values, out=values),
    "LeakyReLU": lambda values: np.maximum(values, 0.01 * values),
    "ELU": lambda values: np.maximum(values, np.expm1(np.minimum(values, 0))),
    "SiLU": lambda values: values * (1 + np.tanh(values / 2)) / 2,
    "GELU": _gelu,
}
"""By their names in `torch.nn`. They may overwrite their argument."""


class Layer(NamedTuple):
    weight: np.ndarray  # (outputs, inputs), float32
    bias: np.ndarray  # (outputs,)

    def apply(self, columns: np.ndarray) -> np.ndarray:
        result = self.weight @ columns
        result += self.bias[:, None].repeat(result.shape[-1], axis=1)  # Faster than broadcasting.
        return result


@dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron, with or without a neighbour encoder in front."""

    encoder: tuple[Layer, ...]
    """Applied to the own features joined to each neighbour's, and averaged over the neighbours."""
    head: tuple[Layer, ...]
    """From the own features and that average, or from the whole observation, to the action.

    In version 1, the features of the road ahead are the last of its inputs."""
    activation: str = "ReLU"
    """What follows every layer but the head's last."""
    squashed: bool = False
    """Whether tanh brings the output into [-1, 1]. If not, it is clipped."""
    discrete: bool = False
    """Whether it has an output for each discrete action, and takes the highest."""

    def __post_init__(self) -> None:
        if self.activation not in ACTIVATIONS:
            raise unknown("activation", self.activation, ACTIVATIONS)
        _outputs("encoder", self.encoder, OWN_SIZE + NEIGHBOUR_SIZE)
        features = self._head_inputs(self.observation_version)
        if (outputs := _outputs("head", self.head, features)) != self._width:
            raise InputError(f"The network has {outputs} outputs, and an action has {self._width}.")

    @property
    def observation_version(self) -> int:
        """The version of the observation that it reads, as the head's first layer shows."""
        return int(bool(self.head) and self.head[0].weight.shape[1:] == (self._head_inputs(1),))

    def for_version(self, version: int) -> "Network":
        """The same actions from a network that reads this version, and so can learn to use it."""
        own = self.observation_version
        added = SIZES[version] - SIZES[own]
        if added < 0:
            raise InputError(
                f"The policy has observation_version = {own}, and the environment has version "
                f"{version}. Make that with version={own}."
            )
        (weight, bias), *others = self.head
        return replace(self, head=(Layer(np.pad(weight, [(0, 0), (0, added)]), bias), *others))

    def __call__(self, observations: np.ndarray) -> np.ndarray:
        """The actions (..., 2), or (...) if discrete, for observations of its version or later."""
        observations = cut_to_version(observations, self.observation_version)
        rows = observations.reshape(-1, observations.shape[-1])
        outputs = np.empty((len(rows), self._width), np.float32)
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            outputs[part] = self._forward(np.ascontiguousarray(rows[part].T, np.float32)).T
        if self.discrete:
            return outputs.argmax(axis=1).reshape(observations.shape[:-1])
        actions = np.tanh(outputs) if self.squashed else outputs.clip(-1, 1)
        return actions.reshape(*observations.shape[:-1], 2)

    def tensors(self) -> dict[str, np.ndarray]:
        """The weights, named like `head.0.bias`. safetensors would scramble any but C order."""
        named = *_named("encoder", self.encoder), *_named("head", self.head)
        return {name: np.ascontiguousarray(tensor, np.float32) for name, tensor in named}

    @property
    def _width(self) -> int:
        return len(DISCRETE_ACTIONS) if self.discrete else 2

    def _head_inputs(self, version: int) -> int:
        summary = OWN_SIZE + self.encoder[-1].bias.size if self.encoder else SIZE
        return summary + SIZES[version] - SIZE

    def _forward(self, columns: np.ndarray) -> np.ndarray:
        """One column for each vehicle, so that numpy's inner loops are the long ones."""
        activate = ACTIVATIONS[self.activation]
        if self.encoder:
            columns = np.concatenate([columns[:OWN_SIZE], self._encode(columns), columns[SIZE:]])
        for layer in self.head[:-1]:
            columns = activate(layer.apply(columns))
        return self.head[-1].apply(columns)

    def _encode(self, columns: np.ndarray) -> np.ndarray:
        """The own features' share of the first layer is computed once, for all neighbours."""
        activate = ACTIVATIONS[self.activation]
        (weight, bias), *others = self.encoder
        neighbours = columns[OWN_SIZE:SIZE].reshape(NEIGHBOURS, NEIGHBOUR_SIZE, -1)
        hidden = weight[:, OWN_SIZE:] @ neighbours
        hidden += Layer(weight[:, :OWN_SIZE], bias).apply(columns[:OWN_SIZE])
        hidden = activate(hidden)
        for layer in others:
            hidden = activate(layer.apply(hidden))
        return (_AVERAGE @ hidden.reshape(NEIGHBOURS, -1)).reshape(hidden.shape[1:])


def cut_to_version(observations: np.ndarray, version: int) -> np.ndarray:
    """Each version of the observation starts with the one before."""
    observations, size = np.asarray(observations), SIZES[version]
    if observations.shape[-1:] not in [(later,) for later in SIZES[version:]]:
        raise InputError(
            f"Observations must have shape (..., {size}), not {observations.shape}: the policy "
            f"has observation_version = {version}."
        )
    return observations[..., :size]


def take_layers(tensors: dict[str, np.ndarray], prefix: str) -> tuple[Layer, ...]:
    """Remove and return the layers `prefix`, or `prefix.0`, `prefix.1` and so on, in order."""
    names = [name.removesuffix(".weight") for name in tensors if name.endswith(".weight")]
    names = [name for name in names if name.rstrip("0123456789").rstrip(".") == prefix]
    layers = []
    for name in sorted(names, key=lambda name: (len(name), name)):
        if f"{name}.bias" not in tensors:
            raise InputError(f"The tensor {name}.bias is missing.")
        parts = tensors.pop(f"{name}.weight"), tensors.pop(f"{name}.bias")
        layers.append(Layer(*(np.array(part, np.float32, order="C") for part in parts)))
    return tuple(layers)


def _named(part: str, layers: tuple[Layer, ...]) -> Iterator[tuple[str, np.ndarray]]:
    for index, layer in enumerate(layers):
        yield f"{part}.{index}.weight", layer.weight
        yield f"{part}.{index}.bias", layer.bias


def _outputs(part: str, layers: tuple[Layer, ...], width: int) -> int:
    """How many values these layers give for `width` inputs, if they fit together."""
    for index, (weight, bias) in enumerate(layers):
        if bias.ndim != 1 or not bias.size or weight.shape != (bias.size, width):
            raise InputError(
                f"Layer {index} of the {part} has weights {weight.shape} and biases {bias.shape}, "
                f"which do not fit its {width} inputs."
            )
        if not (np.isfinite(weight).all() and np.isfinite(bias).all()):
            raise InputError(f"Layer {index} of the {part} has weights that are NaN or infinite.")
        width = bias.size
    return width
