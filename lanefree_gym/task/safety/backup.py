"""An alias of `lanefree_gym.sim.backup`, which the road's edges use too."""

from lanefree_gym.sim.backup import *  # noqa: F403
