"""The trainable twin of `experts.learned.network.Network`."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import torch
from torch import nn

from experts.learned.network import Layer, Network
from lanefree_gym.task.layout import NEIGHBOUR_SIZE, NEIGHBOURS, OWN_SIZE, SIZE, SIZES


class Architecture(NamedTuple):
    encoder: tuple[int, ...] = (32, 32)
    """The widths of the neighbour encoder's layers. With none, the network is a plain MLP."""
    hidden: tuple[int, ...] = (128, 64)
    """The widths of the head's hidden layers."""
    activation: str = "ReLU"


def architecture_of(network: Network) -> Architecture:
    return Architecture(
        encoder=tuple(layer.bias.size for layer in network.encoder),
        hidden=tuple(layer.bias.size for layer in network.head[:-1]),
        activation=network.activation,
    )


class NeighbourEncoder(nn.Module):
    """The own features, the mean of one small network over the neighbours, and any road ahead."""

    def __init__(self, widths: Sequence[int], activation: str = "ReLU", version: int = 0) -> None:
        super().__init__()
        self.layers = _stack([OWN_SIZE + NEIGHBOUR_SIZE, *widths], activation)
        self.size = (OWN_SIZE + widths[-1] if widths else SIZE) + SIZES[version] - SIZE

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        if not self.layers:
            return observations
        first: Any
        first, *others = self.layers
        own = observations[:, :OWN_SIZE]
        neighbours = observations[:, OWN_SIZE:SIZE].reshape(-1, NEIGHBOURS, NEIGHBOUR_SIZE)
        # The own features' share of the first layer is the same for every neighbour.
        hidden = nn.functional.linear(neighbours, first.weight[:, OWN_SIZE:])
        hidden += nn.functional.linear(own, first.weight[:, :OWN_SIZE], first.bias)[:, None]
        for module in others:
            hidden = module(hidden)
        return torch.cat([own, hidden.sum(dim=1) / NEIGHBOURS, observations[:, SIZE:]], dim=1)


class Actor(nn.Module):
    """From observations (batch, features) to actions (batch, 2), not yet clipped."""

    def __init__(self, architecture: Architecture, version: int = 0) -> None:
        super().__init__()
        encoder, hidden, self.activation = architecture
        self.encoder = NeighbourEncoder(encoder, self.activation, version)
        self.head = _stack([self.encoder.size, *hidden, 2], self.activation)
        self.head.pop(-1)  # The last activation.

    @classmethod
    def of(cls, network: Network) -> Self:
        """A copy that can be trained."""
        with torch.random.fork_rng(devices=[]):
            actor = cls(architecture_of(network), network.observation_version)
        set_layers([actor], network.encoder + network.head)
        return actor

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self.head(self.encoder(observations))

    def to_network(self) -> Network:
        """A copy that runs with numpy."""
        return Network(_get_layers(self.encoder), _get_layers(self.head), self.activation)


def set_layers(modules: Sequence[nn.Module], layers: Sequence[Layer]) -> None:
    """Copy these weights into the modules' linear layers, in order."""
    linears = [linear for module in modules for linear in _linears(module)]
    for linear, layer in zip(linears, layers, strict=True):
        linear.load_state_dict(
            {key: torch.tensor(value.copy()) for key, value in layer._asdict().items()}
        )


def _get_layers(module: nn.Module) -> tuple[Layer, ...]:
    return tuple(
        Layer(*(tensor.numpy(force=True).copy() for tensor in (linear.weight, linear.bias)))
        for linear in _linears(module)
    )


def _linears(module: nn.Module) -> list[nn.Linear]:
    return [part for part in module.modules() if isinstance(part, nn.Linear)]


def _stack(widths: Sequence[int], activation: str) -> nn.Sequential:
    stack = nn.Sequential()
    for inputs, outputs in pairwise(widths):
        stack.extend([nn.Linear(inputs, outputs), getattr(nn, activation)()])
    return stack
