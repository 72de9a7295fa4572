"""How a network's weights follow the gradient. Updates are dear, so each must go far."""

import io

import numpy as np
import torch
from pytorch_optimizer import SOAP
from torch.nn.utils import parametrize

from experts.learned.network import Network
from lanefree_gym.errors import InputError
from lanefree_gym.task import layout
from training.networks.modules import Actor

_STEEPEST = 0.05  # Nearly every gradient is cut to this norm, so that all count alike.
_WARM_UP = 0.05  # The share of the updates over which the learning rate rises.

# Weights move faster on the inputs in which centimetres matter.
_ZOOMS = {"gap_across": 5, "gap_along": 3, "dvy": 3, "vy": 3, "dvx": 2, "exit_dy": 2, "": 2}
_ZOOMS |= {"right_edge": 3, "left_edge": 3, "speed_deficit": 2, "exit_bound": 2}
_EDGE_AHEAD_ZOOM = 6


class Optimiser:
    """SOAP (Vyas et al., 2024), on a trainable copy of a network."""

    def __init__(self, network: Network, learning_rate: float) -> None:
        self.actor, self._peak_rate = Actor.of(network), learning_rate
        own, ahead = layout.Own._fields, layout.Ahead._fields * network.observation_version
        if network.encoder:
            _zoom(self.actor.encoder.layers[0], own + layout.Neighbour._fields)
            _zoom(self.actor.head[0], own + ("",) * network.encoder[-1].bias.size + ahead)
        else:
            _zoom(self.actor.head[0], own + layout.Neighbour._fields * layout.NEIGHBOURS + ahead)
        self._soap = SOAP(
            self.actor.parameters(), betas=(0.9, 0.98), weight_decay=0, precondition_frequency=5
        )

    def update(self, loss: torch.Tensor, progress: float) -> None:
        """One step, at this share of the training. In the second half the rate falls to 0."""
        share = min(progress / _WARM_UP, 1, 2 * (1 - progress))
        self._soap.param_groups[0]["lr"] = self._peak_rate * share
        self._soap.zero_grad()
        loss.backward()
        if not torch.nn.utils.clip_grad_norm_(self.actor.parameters(), _STEEPEST).isfinite():
            raise InputError(f"Training diverged: lower learning_rate = {self._peak_rate}.")
        self._soap.step()

    def network(self) -> Network:
        return self.actor.to_network()

    def state(self) -> dict[str, np.ndarray]:
        torch.save([self.actor.state_dict(), self._soap.state_dict()], file := io.BytesIO())
        return {"tensors": np.frombuffer(file.getvalue(), np.uint8)}

    def restore(self, state: dict[str, np.ndarray]) -> None:
        actor, soap = torch.load(io.BytesIO(state["tensors"].tobytes()), weights_only=True)
        self.actor.load_state_dict(actor)
        self._soap.load_state_dict(soap)


class _Mixed(torch.nn.Module):
    """A layer's weights, from weights on the inputs `matrix @ inputs`."""

    def __init__(self, matrix: torch.Tensor) -> None:
        super().__init__()
        self.matrix = matrix

    def forward(self, weights: torch.Tensor) -> torch.Tensor:
        return weights @ self.matrix

    def right_inverse(self, weights: torch.Tensor) -> torch.Tensor:
        return weights @ self.matrix.inverse()


def _zoom(layer: torch.nn.Module, inputs: tuple[str, ...]) -> None:
    """An edge ahead is taken less the edge beside, so that learning it leaves level roads alone."""
    matrix = torch.diag(torch.tensor([float(_ZOOMS.get(name, 1)) for name in inputs]))
    for place, name in enumerate(inputs):
        if (edge := name.rpartition("_")[0]).endswith("_edge"):
            matrix[place, place] = _EDGE_AHEAD_ZOOM
            matrix[place, inputs.index(edge)] = -_EDGE_AHEAD_ZOOM
    parametrize.register_parametrization(layer, "weight", _Mixed(matrix))
