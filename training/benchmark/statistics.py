"""The released path of `training.scoring.statistics`."""

from training.scoring.statistics import *  # noqa: F403
