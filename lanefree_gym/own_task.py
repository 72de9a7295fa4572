"""Calling a user's own reward and observation functions, and checking what they return."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from lanefree_gym.batch import Batch
from lanefree_gym.errors import InputError
from lanefree_gym.task.step import Outcome
from lanefree_gym.view import View

RewardFn = Callable[[View, Outcome], ArrayLike]
"""Gives rewards (worlds, egos), from the state after a step and the built-in outcome."""
ObservationFn = Callable[[View], ArrayLike]
"""Gives observations (worlds, egos, ...)."""


@dataclass(frozen=True)
class OwnTask:
    """A simulation's options of these names."""

    reward_fn: RewardFn | None = None
    observation_fn: ObservationFn | None = None
    observation_space: Box | None = None

    def __post_init__(self) -> None:
        for name in ("reward_fn", "observation_fn"):
            if (function := getattr(self, name)) is not None and not callable(function):
                raise InputError(f"{name} = {function!r:.80} must be a function.")
        if self.observation_fn is None and self.observation_space is not None:
            raise InputError("observation_space describes an observation_fn, and none is given.")
        if self.observation_fn is not None and not isinstance(self.observation_space, Box):
            raise InputError(
                "observation_fn needs an observation_space: the gymnasium.spaces.Box of one "
                f"vehicle's observation, not {self.observation_space!r:.80}."
            )

    def rewards(self, batch: Batch, vehicles: np.ndarray, outcome: Outcome) -> np.ndarray:
        """These vehicles' rewards for the last step. Newcomers, and those off the road, get 0."""
        assert self.reward_fn is not None
        view = View(batch, vehicles, at_crash=True)
        new = batch.worlds.vehicles["appeared"][:, vehicles]
        paid = view.ego.crashed | (view.ego.on_road & ~new)
        theirs = Outcome._make(array.take(vehicles, axis=1) for array in outcome)
        return _checked("reward_fn", self.reward_fn, self.reward_fn(view, theirs), paid, ())

    def observations(self, batch: Batch, vehicles: np.ndarray) -> np.ndarray:
        """Zeros off the road, but for those who have just left it by a crash."""
        assert self.observation_fn is not None
        view = View(batch, vehicles)
        seen = own_observations(self.observation_fn, view, self.observation_space)
        worlds, places = np.nonzero(view.ego.crashed & ~view.ego.on_road)
        seen[worlds, places] = self.crash_observations(batch, worlds, vehicles[places])
        return seen

    def crash_observations(
        self, batch: Batch, worlds: np.ndarray, vehicles: np.ndarray
    ) -> np.ndarray:
        """A row for each pair of a world and a vehicle that crashed there in the last step."""
        function, space = self.observation_fn, self.observation_space
        assert function is not None and space is not None
        if not len(worlds):
            return np.empty((0, *space.shape), space.dtype)
        asked, places = np.unique(vehicles, return_inverse=True)
        return own_observations(function, View(batch, asked, at_crash=True), space)[worlds, places]


def own_observations(function: ObservationFn, view: View, space: Box | None) -> np.ndarray:
    """Zeros off the road. With no space to give their type, they are float32 unless uint8."""
    shape = None if space is None else space.shape
    seen = _checked("observation_fn", function, function(view), view.ego.on_road, shape)
    if space is not None:
        cast = seen.astype(space.dtype, copy=False)
        if cast.dtype.kind != "f" and not np.array_equal(cast, seen):
            raise InputError(
                f"{_named('observation_fn', function)} returned {seen[cast != seen][0]}, which "
                f"the observation_space's {space.dtype} cannot hold."
            )
        return cast
    return seen if seen.dtype == np.uint8 else seen.astype(np.float32, copy=False)


def _named(option: str, function: Any) -> str:
    return f"The {option} {getattr(function, '__name__', type(function).__name__)}"


def _checked(
    option: str, function: Any, values: Any, used: np.ndarray, each: tuple[int, ...] | None
) -> np.ndarray:
    """A copy, with zeros in the rows that are not `used`. `each` is a row's shape, if known."""
    name = _named(option, function)
    try:
        array = np.array(values)
    except ValueError:
        array = np.empty(0, object)
    if array.dtype.kind not in "fiub":
        raise InputError(f"{name} must return an array of numbers, not {values!r:.80}.")
    shape = (*used.shape, *(array.shape[2:] if each is None else each))
    if array.shape != shape:
        raise InputError(
            f"{name} returned shape {array.shape}. It must be {shape}, with the worlds and the "
            "vehicles of view.ego first."
        )
    array[~used] = 0
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name} returned {array[*where]} at {where}. NaN and inf are refused.")
    return array
