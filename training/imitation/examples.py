"""Observations with the expert's labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lanefree_gym.task.layout import NAMES_V1

_SIDEWAYS = "vy", "ay", "push_across", "formation_dy", "guide_dvy", "dy", "dvy", "exit_dy"
_SIGNS = np.array([-1 if name.split(".")[-1] in _SIDEWAYS else 1 for name in NAMES_V1], np.float32)
# Each left edge follows its right one.
_OPPOSITES = [
    place + name.startswith("right_edge") - name.startswith("left_edge")
    for place, name in enumerate(NAMES_V1)
]


class Examples(NamedTuple):
    observations: np.ndarray  # (rows, features)
    labels: np.ndarray  # (rows, 2)
    lowest: np.ndarray  # (rows, 2): an action beyond these is not just wrong, but unsafe
    highest: np.ndarray

    @staticmethod
    def without_limits(observations: np.ndarray, labels: np.ndarray) -> "Examples":
        return Examples(observations, labels, np.full_like(labels, -1), np.full_like(labels, 1))

    def take(self, rows: np.ndarray | slice) -> "Examples":
        return Examples(*(column[rows] for column in self))

    def mirrored(self) -> "Examples":
        """The same traffic with left and right swapped, which the expert treats alike."""
        size = self.observations.shape[1]
        observations = self.observations.take(_OPPOSITES[:size], axis=1) * _SIGNS[:size]
        lowest = np.stack([self.lowest[:, 0], -self.highest[:, 1]], axis=1)
        highest = np.stack([self.highest[:, 0], -self.lowest[:, 1]], axis=1)
        return Examples(observations, self.labels * np.array([1, -1], np.float32), lowest, highest)


def joined(parts: Sequence[Examples]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))
