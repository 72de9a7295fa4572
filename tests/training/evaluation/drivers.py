"""Policies and scenarios whose results can be worked out by hand."""

import numpy as np

from experts.driver import Driver
from lanefree_gym import load_scenario


def coast(observations):
    return np.zeros((len(observations), 2))


def speed_up(observations):
    return coast(observations) + np.array([1.0, 0.0])


def raises(observations):
    raise RuntimeError("out of fuel")


def returns_nan(observations):
    return coast(observations) * np.nan


class Coast(Driver):
    def actions(self):
        return np.zeros(self.shape)


def cars(*vehicles, duration=20, **settings):
    """The 1 km ring with these cars, each 4 m by 2 m unless it says otherwise."""
    listed = [{"length": 4, "width": 2} | vehicle for vehicle in vehicles]
    return load_scenario(
        "ring-100", {"traffic": {"vehicles": listed}, "duration": duration} | settings
    )


def rear_end(**settings):
    """Coasting, car 0 closes a gap of 21 m at 10 m/s: it hits car 1 after 2.1 s, in step 9."""
    return cars(
        {"x": 0, "y": 2, "vx": 30, "desired_speed": 30},
        {"x": 25, "y": 2, "vx": 20, "desired_speed": 20},
        **settings,
    )


def small_ring(density=40, duration=5, **settings):
    changes = {"duration": duration, "traffic.start": "cruise"} | settings
    return load_scenario(f"ring-{density}", changes)


def untimed(metrics):
    return {name: v for name, v in metrics.items() if name not in ("decision_us", "mpc_seconds")}
