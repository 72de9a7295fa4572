"""Fitting a network to a teacher's labels."""

import math
from collections.abc import Iterable

import numpy as np
import torch

from experts.learned.network import Network
from lanefree_gym.errors import InputError
from lanefree_gym.task.layout import NAMES_V1, NEIGHBOUR_SIZE, OWN_SIZE, SIZE, SIZES
from training.imitation.examples import Examples, joined
from training.imitation.settings import Fitting
from training.networks.modules import Actor, Architecture

_WARM_UP = 0.03  # The share of a fit over which the learning rate rises.
_EMPHASIS = np.array([1, 9], np.float32)  # Steering is far gentler than accelerating, and as vital.
_CAUTION = 5.0  # The weight of going beyond an example's limits.

# Inputs are magnified where centimetres matter. The last action is hidden: it gives away the
# expert's next, and a learner that sees it learns merely to repeat itself.
_ZOOMS = {"gap_across": 5, "gap_along": 3, "dvy": 3, "vy": 3, "dvx": 2, "ax": 0, "ay": 0}
_ZOOMS |= {"right_edge": 2, "left_edge": 2}
_ZOOM = np.array([_ZOOMS.get(name.split(".")[-1], 1) for name in NAMES_V1], np.float32)


class Student:
    """An actor for one version of the observation, and its optimiser."""

    def __init__(self, settings: Fitting, version: int = 0) -> None:
        self._zoom = torch.from_numpy(_ZOOM[: SIZES[version]])
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.seed)
            self.actor = Actor(Architecture(settings.encoder, settings.hidden), version)
        self._optimiser = torch.optim.Adam(self.actor.parameters(), fused=True)
        self._peak_rate = settings.learning_rate

    def fit(self, batches: Iterable[Examples], count: int) -> float:
        """One update for each of `count` batches, half of each mirrored. Returns the RMS error.

        The learning rate rises, and then falls to 0, so that every fit leaves a usable policy.
        """
        mean_squares = []
        for done, batch in enumerate(batches):
            half = len(batch.labels) // 2
            batch = joined([batch.take(slice(half)).mirrored(), batch.take(slice(half, None))])
            observations, labels, lowest, highest = (torch.from_numpy(c).float() for c in batch)
            actions = self.actor(observations * self._zoom)
            errors = _excess(actions, labels, labels)
            squares = errors.square() + _CAUTION * _excess(actions, lowest, highest).square()
            loss = (squares * torch.from_numpy(_EMPHASIS)).mean()
            mean_squares.append(errors.detach().square().mean().item())
            if not math.isfinite(mean_squares[-1]):
                raise InputError(f"Training diverged: lower learning_rate = {self._peak_rate}.")
            self._optimiser.param_groups[0]["lr"] = self._rate((done + 0.5) / count)
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
        return math.sqrt(np.mean(mean_squares))

    def network(self) -> Network:
        """The actor, with the zoom folded into the weights. The road ahead has none."""
        network = self.actor.to_network()
        if network.encoder:
            network.encoder[0].weight[:] *= _ZOOM[: OWN_SIZE + NEIGHBOUR_SIZE]
        read = OWN_SIZE if network.encoder else SIZE
        network.head[0].weight[:, :read] *= _ZOOM[:read]
        return network

    def state(self) -> dict[str, np.ndarray]:
        state: dict[str, np.ndarray] = {}
        for name, parameter in self.actor.named_parameters():
            tensors = {"value": parameter, **self._optimiser.state[parameter]}
            state |= {f"{name}/{key}": value.numpy(force=True) for key, value in tensors.items()}
        return state

    def restore(self, state: dict[str, np.ndarray]) -> None:
        for name, parameter in self.actor.named_parameters():
            parameter.data = torch.tensor(state[f"{name}/value"])
            for key in ("step", "exp_avg", "exp_avg_sq"):
                self._optimiser.state[parameter][key] = torch.tensor(state[f"{name}/{key}"])

    def _rate(self, progress: float) -> float:
        return self._peak_rate * min(progress / _WARM_UP, (1 + math.cos(math.pi * progress)) / 2)


Learner = Student
"""Its released name."""


def _excess(actions: torch.Tensor, lowest: torch.Tensor, highest: torch.Tensor) -> torch.Tensor:
    """How far actions are outside a range. As they get clipped, going beyond 1 or -1 is free."""
    return (actions - highest).relu() * (highest < 1) + (lowest - actions).relu() * (lowest > -1)


def rashness(network: Network, examples: Examples) -> np.ndarray:
    """How far beyond each example's limits the network's action is."""
    actions = network(examples.observations)
    return np.sqrt(np.square(actions - actions.clip(examples.lowest, examples.highest)) @ _EMPHASIS)


def error_of(network: Network, examples: Examples) -> float:
    """The RMS difference between the network's actions and the labels."""
    return math.sqrt(np.square(network(examples.observations) - examples.labels).mean())
