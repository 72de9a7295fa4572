"""PettingZoo's global state: a few numbers for every vehicle."""

import numpy as np
from gymnasium.spaces import Box
from numpy.lib.recfunctions import structured_to_unstructured

from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.world import NO_TRIP

STATE_FIELDS = ["position", "y", "vx", "vy", "length", "width", "desired_speed", "on_road"]


def state_of(vehicles: np.ndarray) -> np.ndarray:
    """One world's `STATE_FIELDS`, flattened. A free slot's are zero."""
    state = structured_to_unstructured(vehicles[STATE_FIELDS], np.float32, copy=True)
    state[vehicles["trip"] == NO_TRIP] = 0
    return state.ravel()


def state_space_of(scenario: Scenario) -> Box:
    """The bounds hold on any road that a reset may change to. On a ramp, y is negative."""
    most = np.finfo(np.float32).max
    low = [-most, -most if scenario.demand else 0, 0, -most, 0, 0, 0, 0]
    high = [most, most, most, most, most, most, most, 1]
    bounds = np.tile(np.array([low, high], np.float32), scenario.vehicle_count)
    return Box(bounds[0], bounds[1])
