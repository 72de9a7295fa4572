"""Fitting a network to the expert's labels."""

import math
from collections.abc import Iterable

import numpy as np
import torch

from experts.learned.network import Network
from lanefree_gym.errors import InputError
from training.imitation.examples import Examples, joined
from training.imitation.settings import Fitting
from training.networks.modules import Actor, Architecture

_WARM_UP = 0.01  # The share of the updates over which the learning rate rises.
_EMPHASIS = torch.tensor([1.0, 3.0])  # Steering is far gentler than accelerating, and as vital.


class Learner:
    """An actor and its optimiser, over a known number of updates."""

    def __init__(self, settings: Fitting, updates: int) -> None:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(settings.seed)
            self.actor = Actor(Architecture(settings.encoder, settings.hidden))
        self._optimiser = torch.optim.Adam(self.actor.parameters(), fused=True)
        self._peak_rate, self._total, self._done = settings.learning_rate, updates, 0

    def fit(self, batches: Iterable[Examples]) -> float:
        """One update for each batch, of which half is mirrored. Returns the RMS error."""
        losses = []
        for batch in batches:
            half = len(batch.labels) // 2
            batch = joined([batch.take(slice(half)).mirrored(), batch.take(slice(half, None))])
            observations, labels = (torch.from_numpy(part).float() for part in batch)
            errors = self.actor(observations) - labels
            # Actions are clipped, so it is no error to go beyond a label of 1 or -1.
            errors = errors.where((labels.abs() < 1) | (errors * labels < 0), 0)
            loss = (errors * _EMPHASIS).square().mean()
            losses.append(errors.detach().square().mean().item())
            if not math.isfinite(losses[-1]):
                raise InputError(f"Training diverged: lower learning_rate = {self._peak_rate}.")
            self._optimiser.param_groups[0]["lr"] = self._rate()
            self._optimiser.zero_grad()
            loss.backward()
            self._optimiser.step()
            self._done += 1
        return math.sqrt(np.mean(losses))

    def network(self) -> Network:
        return self.actor.to_network()

    def state(self) -> dict[str, np.ndarray]:
        state = {"done": np.array([self._done])}
        for name, parameter in self.actor.named_parameters():
            tensors = {"value": parameter, **self._optimiser.state[parameter]}
            state |= {f"{name}/{key}": value.numpy(force=True) for key, value in tensors.items()}
        return state

    def restore(self, state: dict[str, np.ndarray]) -> None:
        self._done = int(state["done"][0])
        for name, parameter in self.actor.named_parameters():
            parameter.data = torch.tensor(state[f"{name}/value"])
            for key in ("step", "exp_avg", "exp_avg_sq"):
                self._optimiser.state[parameter][key] = torch.tensor(state[f"{name}/{key}"])

    def _rate(self) -> float:
        progress = (self._done + 0.5) / self._total
        return self._peak_rate * min(progress / _WARM_UP, (1 + math.cos(math.pi * progress)) / 2)


def error_of(network: Network, examples: Examples) -> float:
    """The RMS difference between the network's actions and the labels."""
    return math.sqrt(np.square(network(examples.observations) - examples.labels).mean())
