"""Checks of what callers pass to a simulation."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario

Agents = int | float | Sequence[int] | None


def checked_array(name: str, values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """The values as a float64 array, if they are finite numbers of this shape."""
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(0, object)
    if array.dtype.kind not in "fiu":
        raise InputError(f"The {name} must be numbers of shape {shape}, not {values!r:.80}.")
    if array.shape != shape:
        raise InputError(f"The {name} must have shape {shape}, not {array.shape}.")
    if np.count_nonzero(np.isfinite(array)) < array.size:  # Twice as fast as `all`.
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"The {name} must be finite, not NaN or inf: {array[*where]} at {where}.")
    return array.astype(np.float64, order="C")


def whole_number(name: str, value: Any, lowest: int, highest: int | None = None) -> int:
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or value < lowest or (highest is not None and value > highest):
        allowed = f"from {lowest} " + ("up" if highest is None else f"to {highest:,}")
        raise InputError(f"{name} = {value!r} must be a whole number {allowed}.")
    return int(value)


def fraction(name: str, value: Any) -> float:
    number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not number or not 0 <= value <= 1:
        raise InputError(f"{name} = {value!r:.80} must be a number from 0 to 1.")
    return float(value)


def choose_agents(agents: Agents, driven: int) -> np.ndarray:
    """The numbers of the vehicles that the option `agents` stands for."""
    if agents is None:
        return np.arange(driven)
    if isinstance(agents, float):
        if not 0 < agents <= 1:
            raise InputError(f"agents = {agents} as a share must be over 0 and at most 1.")
        return np.arange(max(1, round(agents * driven)))
    if not isinstance(agents, Sequence | np.ndarray):
        return np.arange(whole_number("agents", agents, 1, driven))
    chosen = [whole_number("agent", agent, 0, driven - 1) for agent in agents]
    if not chosen or len(set(chosen)) < len(chosen):
        raise InputError(f"agents = {chosen} must list at least one vehicle, and none twice.")
    return np.array(chosen)


def as_index(numbers: np.ndarray) -> np.ndarray | slice:
    """A slice if the numbers count up one by one, as numpy copies that several times as fast."""
    counting = len(numbers) > 0 and (np.diff(numbers) == 1).all()
    return slice(numbers[0], numbers[-1] + 1) if counting else numbers


def observation_version(scenarios: Iterable[Scenario]) -> int:
    """What one learner observes in all of them: the road ahead too, if the edges of any change."""
    return int(any(not scenario.road.is_uniform for scenario in scenarios))
