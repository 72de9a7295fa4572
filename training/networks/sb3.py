"""The bridge between policy folders and the PPO and SAC of Stable-Baselines3."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from stable_baselines3 import SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from experts.driver import require_action_mode
from experts.learned.folder import LearnedPolicy
from experts.learned.network import Layer, Network
from experts.learned.sb3_zip import actor_of
from lanefree_gym.errors import InputError
from lanefree_gym.task.layout import SIZES
from training.networks.modules import Architecture, NeighbourEncoder, architecture_of, set_layers
from training.policies import load_learned

_KNOTS = np.array([0.0, 0.3, 0.55, 0.8, 1.05, 1.35, 1.75, 2.3, 3.2])
"""Where the broken line that stands in for tanh meets it."""


class NeighbourExtractor(BaseFeaturesExtractor):
    """The neighbour encoder, as a `features_extractor_class`."""

    def __init__(self, space: Box, widths: Sequence[int], activation: str = "ReLU") -> None:
        encoder = NeighbourEncoder(widths, activation, _version_of(space))
        super().__init__(space, encoder.size)
        self.encoder = encoder

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return self.encoder(observations)


def policy_kwargs(architecture: Architecture, critic: Sequence[int] = (128, 128)) -> dict[str, Any]:
    """For the "MlpPolicy" of PPO, A2C or SAC. The critic gets an encoder of its own."""
    encoder, hidden, activation = architecture
    return {
        "features_extractor_class": NeighbourExtractor,
        "features_extractor_kwargs": {"widths": list(encoder), "activation": activation},
        "share_features_extractor": False,
        "net_arch": {"pi": list(hidden), "vf": list(critic), "qf": list(critic)},
        "activation_fn": getattr(torch.nn, activation),
    }


def start_from(
    policy: LearnedPolicy | str | os.PathLike[str],
    algorithm: type[BaseAlgorithm],
    env: Any,
    *,
    log_std: float = -2.0,
    critic: Sequence[int] = (128, 128),
    **options: Any,
) -> Any:
    """A new PPO, A2C or SAC model whose deterministic actions are the policy's.

    The critic's encoder starts as a copy of the actor's, and the rest of it is untrained. A policy
    for version 0 of the observation can start a model for version 1.

    Args:
        policy: a shipped policy's name, a policy folder, or what one holds.
        log_std: the logarithm of the exploration noise's standard deviation.
        critic: the widths of the critic's hidden layers.
        options: those of the algorithm. `policy_kwargs` are added to the bridge's own.
    """
    if not issubclass(algorithm, OnPolicyAlgorithm | SAC):
        raise InputError(f"A policy can start PPO, A2C or SAC, and not {algorithm.__name__}.")
    if isinstance(getattr(env, "action_space", None), Discrete):
        raise InputError("A policy can start a training with continuous actions, not discrete.")
    learned = policy if isinstance(policy, LearnedPolicy) else load_learned(policy)
    simulation = getattr(getattr(env, "unwrapped", env), "simulation", None)
    if simulation is not None:
        require_action_mode(learned, simulation)
    network = _with_ending(learned.network, squashed=issubclass(algorithm, SAC))
    kwargs = policy_kwargs(architecture_of(network), critic) | options.pop("policy_kwargs", {})
    model: Any = algorithm("MlpPolicy", env, policy_kwargs=kwargs, **options)

    parts = model.policy
    if isinstance(model, SAC):
        head = [parts.actor.latent_pi, parts.actor.mu]
        owners = parts.actor, parts.critic, parts.critic_target
        encoders = [owner.features_extractor for owner in owners]
        torch.nn.init.zeros_(parts.actor.log_std.weight)
        torch.nn.init.constant_(parts.actor.log_std.bias, log_std)
    else:
        head = [parts.mlp_extractor.policy_net, parts.action_net]
        encoders = [parts.pi_features_extractor, parts.vf_features_extractor]
        torch.nn.init.constant_(parts.log_std, log_std)
    set_layers(head, network.for_version(_version_of(model.observation_space)).head)
    for encoder in encoders:
        set_layers([encoder], network.encoder)
    return model


def network_of(model: BaseAlgorithm) -> Network:
    """A numpy copy of a model's deterministic actor, for a `LearnedPolicy`."""
    policy: Any = model.policy
    if model.use_sde and isinstance(model, SAC):
        raise InputError("A policy folder cannot hold SAC with use_sde. Give --policy its zip.")
    if (wrapper := model.get_vec_normalize_env()) and wrapper.norm_obs:
        raise InputError("A policy folder cannot hold VecNormalize. Give --policy the model's zip.")
    state = {name: tensor.numpy(force=True) for name, tensor in policy.state_dict().items()}
    return actor_of(state, policy.activation_fn.__name__, policy.squash_output)


def _version_of(space: Box) -> int:
    return int(space.shape == (SIZES[1],))


def _with_ending(network: Network, squashed: bool) -> Network:
    """The same actions, within 0.02, from a network that ends in tanh, or in clipping.

    Where the ending changes, one more hidden layer follows tanh or its inverse as a broken line.
    """
    if network.squashed == squashed:
        return network
    if network.activation != "ReLU":
        raise InputError(
            f"Only a ReLU network can pass between PPO and SAC, and this has {network.activation}."
        )
    inputs, outputs = (np.tanh(_KNOTS), _KNOTS) if squashed else (_KNOTS, np.tanh(_KNOTS))
    bends = np.diff(np.diff(outputs) / np.diff(inputs), prepend=0)
    signs = np.repeat([1.0, -1.0], len(bends))
    spread = np.kron(np.eye(2), signs).T  # (units, 2): each unit watches one side of one output.
    *hidden, last = network.head
    layers = [
        (spread @ last.weight, spread @ last.bias - np.tile(inputs[:-1], 4)),
        (spread.T * np.tile(bends, 4), np.zeros(2)),
    ]
    added = [Layer(*(np.array(part, np.float32, order="C") for part in layer)) for layer in layers]
    return replace(network, head=(*hidden, *added), squashed=squashed)
