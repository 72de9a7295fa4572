"""The first release's name for `ordered.py`."""

from lanefree_gym.sim.ordered import BLIND
from lanefree_gym.sim.ordered import empty_ordered as empty_lineup

__all__ = ["BLIND", "empty_lineup"]
