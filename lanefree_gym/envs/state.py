"""The global state: a few numbers for every vehicle."""

import numpy as np
from gymnasium.spaces import Box
from numpy.lib.recfunctions import structured_to_unstructured

from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.world import NO_TRIP
from lanefree_gym.task.layout import LIMIT, OWN_UNITS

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


def scaled_state_of(vehicles: np.ndarray, scenario: Scenario) -> np.ndarray:
    """`STATE_FIELDS` as a last axis: places as shares of the road, and the rest as observed."""
    units = {"position": scenario.road.length, "y": scenario.road.width, "on_road": 1.0}
    units |= OWN_UNITS._asdict()
    state = np.empty((*vehicles.shape, len(STATE_FIELDS)), np.float32)
    if state.size:
        for place, name in enumerate(STATE_FIELDS):
            state[..., place] = vehicles[name] / units[name]
        state[~vehicles["on_road"]] = 0
        state.clip(-LIMIT, LIMIT, out=state)
    return state


def scaled_state_space(vehicles: int) -> Box:
    return Box(-LIMIT, LIMIT, (vehicles, len(STATE_FIELDS)), np.float32)
