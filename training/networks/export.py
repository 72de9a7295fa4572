"""From a plain torch network to a policy folder, whichever library trained it."""

from typing import Any

from torch import nn

from experts.learned.folder import LearnedPolicy
from experts.learned.network import ACTIVATIONS, Layer, Network
from lanefree_gym.errors import InputError
from training.files import PathLike
from training.policies import save_policy


def save_mlp(folder: PathLike, mlp: nn.Sequential, command: str = "") -> None:
    """Write a multilayer perceptron from observations to actions as a policy folder.

    Args:
        mlp: linear layers with one kind of activation between them, and tanh or nothing at the end.
        command: what made it, for the record.
    """
    if not isinstance(mlp, nn.Sequential):
        raise _refusal(f"is a {type(mlp).__name__}, not a torch.nn.Sequential")
    parts: list[Any] = list(mlp)
    squashed = bool(parts) and type(parts[-1]) is nn.Tanh
    linears, between = parts[::2], parts[1 : len(parts) - squashed : 2]
    # A printed activation shows its settings, and a folder holds only the usual ones.
    usual = {repr(getattr(nn, name)()): name for name in ACTIVATIONS}
    kinds = {repr(part).replace("inplace=True", "") for part in between} or {"ReLU()"}
    alternates = len(linears) == len(between) + 1 and all(map(_is_linear, linears))
    if not alternates or len(kinds) > 1 or not kinds <= usual.keys():
        raise _refusal(f"has the layers {', '.join(map(repr, parts))}")
    head = tuple(
        Layer(*(tensor.float().numpy(force=True) for tensor in (linear.weight, linear.bias)))
        for linear in linears
    )
    network = Network((), head, usual[kinds.pop()], squashed)
    save_policy(folder, LearnedPolicy(network, command=command))


def _is_linear(module: nn.Module) -> bool:
    return type(module) is nn.Linear and module.bias is not None


def _refusal(problem: str) -> InputError:
    return InputError(
        f"The network {problem}. A policy folder holds linear layers with biases, and one of "
        f"{', '.join(ACTIVATIONS)} between them. Enter any other network as a function."
    )
