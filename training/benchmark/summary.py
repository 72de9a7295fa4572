"""The released path and names of `training.scoring.summary`."""

from training.scoring.summary import *  # noqa: F403
from training.scoring.summary import PolicySummary, RunGrid

Entry, Grid = PolicySummary, RunGrid
