"""Buffers that keep an open road's idle slots out of all learning."""

import math
from collections.abc import Generator
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import ReplayBuffer, RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from lanefree_gym.task import layout

_LENGTH = layout.NAMES.index("length")


def is_busy(observations: Any) -> Any:
    """Which rows of an array or tensor are a vehicle's. An idle slot's are zeros."""
    return observations[:, _LENGTH] != 0


class BusyRolloutBuffer(RolloutBuffer):
    """PPO's. Advantages are sound as they stand, since every idle decision ends an episode."""

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        (shuffled,) = super().get()
        rows = is_busy(shuffled.observations).nonzero().ravel()
        for batch in rows.tensor_split(math.ceil(len(rows) / (batch_size or len(rows)))):
            yield RolloutBufferSamples(*(column[batch] for column in shuffled))


class BusyReplayBuffer(ReplayBuffer):
    """SAC's. It stores all slots' decisions in one column, so that idle ones take no room."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        options["n_envs"] = 1
        super().__init__(*arguments, **options)

    def add(
        self,
        obs: np.ndarray,
        next_obs: np.ndarray,
        action: np.ndarray,
        reward: np.ndarray,
        done: np.ndarray,
        infos: list[dict[str, Any]],
    ) -> None:
        for slot in np.flatnonzero(is_busy(obs)).tolist():
            row = slice(slot, slot + 1)
            super().add(obs[row], next_obs[row], action[row], reward[row], done[row], infos[row])
