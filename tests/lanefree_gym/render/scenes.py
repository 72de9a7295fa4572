"""Small scenes on a straight road, filmed at 10 pixels to the metre, and finding things in them."""

import numpy as np

from lanefree_gym import Scenario, Simulation

CAMERA = {"size": (1000, 200), "span": 100, "follow": 0}


def scene(*vehicles, agents=None, after_crash="leave", **settings):
    """Vehicles are 4 m by 2 m and at their desired speed, unless they say otherwise."""
    listed = [{"length": 4, "width": 2, "vx": 20, "desired_speed": 20} | each for each in vehicles]
    scenario = Scenario(
        **{"road": {"kind": "straight", "width": 10}, "traffic": {"vehicles": listed}} | settings
    )
    simulation = Simulation(scenario, agents=agents, background="cruise", after_crash=after_crash)
    simulation.reset(0)
    return simulation


def coast(simulation):
    simulation.step(np.zeros((1, len(simulation.agents), 2)))


def road_of(frame, asphalt):
    """The rows between the road's edges, so that row 0 is its left edge."""
    rows = np.flatnonzero((frame == asphalt).all(axis=2).any(axis=1)[30:]) + 30
    return frame[rows[0] : rows[-1] + 1]


def extent(frame, colour, tolerance=0):
    """The left, right, top and bottom of the pixels that have a colour; None if there are none."""
    rows, columns = np.nonzero((np.abs(frame.astype(int) - colour) <= tolerance).all(axis=2))
    return (columns.min(), columns.max() + 1, rows.min(), rows.max() + 1) if len(rows) else None
