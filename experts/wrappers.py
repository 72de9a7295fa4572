"""Getting an environment's own actions through the wrappers around it."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium import wrappers

from lanefree_gym.errors import InputError

_RESCALING = wrappers.RescaleAction, wrappers.vector.RescaleAction
_CLIPPING = wrappers.ClipAction, wrappers.vector.ClipAction
_TRANSFORMING = gymnasium.ActionWrapper, gymnasium.vector.VectorActionWrapper


class ActionMap(NamedTuple):
    """From the actions that are to arrive, to those that the outermost wrapper must be given."""

    rescalings: list[tuple[Any, Any]]
    """The inner and the outer space of each, from the inside out."""

    def __call__(self, actions: Any) -> Any:
        for inner, outer in self.rescalings:
            share = (np.asarray(actions, float) - inner.low) / (inner.high - inner.low)
            actions = (outer.low + share * (outer.high - outer.low)).astype(outer.dtype)
            actions = actions.clip(outer.low, outer.high)
        return actions


def action_map(env: Any) -> ActionMap:
    """Undoes rescaling, and refuses any other change of the action space."""
    rescalings = []
    for outer, inner in _layers(env):
        name = type(outer).__name__
        if isinstance(outer, _RESCALING) and inner.action_space.is_bounded():
            rescalings.append((inner.action_space, outer.action_space))
        elif isinstance(outer, _CLIPPING):
            continue
        elif _action_spaces(outer) != _action_spaces(inner):
            raise InputError(
                f"The wrapper {name} changes the action space, and a driver cannot tell how to "
                "undo that. Make the driver for the environment inside it, and step that one or "
                "convert the actions yourself."
            )
        elif isinstance(outer, _TRANSFORMING):
            warnings.warn(
                f"The wrapper {name} may change the driver's actions on their way in. If that is "
                "meant, make the driver for the environment inside it.",
                stacklevel=5,
            )
    return ActionMap(rescalings[::-1])


def _layers(env: Any) -> Iterator[tuple[Any, Any]]:
    """Each wrapper and what it wraps, by the names in Gymnasium, PettingZoo and SB3."""
    for name in ("env", "aec_env", "venv"):
        if hasattr(inner := getattr(env, "__dict__", {}).get(name), "action_space"):
            yield env, inner
            yield from _layers(inner)
            return


def _action_spaces(env: Any) -> Any:
    space = getattr(env, "action_space", None)
    return list(map(space, env.possible_agents)) if callable(space) else space
