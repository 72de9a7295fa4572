"""The released home of `training.teaching.caution`."""

from training.teaching.caution import Neighbours, cautious_range

__all__ = ["Neighbours", "cautious_range"]
