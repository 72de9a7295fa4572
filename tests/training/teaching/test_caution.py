import numpy as np
import pytest

import experts
from lanefree_gym import Simulation
from training.teaching.caution import cautious_range


def world(cars):
    simulation = Simulation("nudge", overrides={"traffic.vehicles": cars})
    simulation.reset(0)
    return simulation


@pytest.mark.parametrize(
    ("cars", "actions"),
    [
        ([{"x": 0, "y": 5, "vx": 32}, {"x": 70, "y": 5.5, "vx": 20}], [[1, 0], [0, 0]]),
        ([{"x": 0, "y": 3, "vx": 25}, {"x": 1, "y": 7, "vx": 25}], [[0, 0.5], [0, -0.5]]),
    ],
    ids=["from behind", "from the side"],
)
def test_actions_that_would_collide_do_not_once_limited(cars, actions):
    free, limited = world(cars), world(cars)
    for _ in range(160):
        free.step([actions])
        limits = map(limited.to_actions, cautious_range(limited.observations))
        limited.step(np.clip([actions], *limits))
    assert free.worlds.clock["collisions"] == 1
    assert limited.worlds.clock["collisions"] == 0


def test_the_experts_actions_in_light_traffic_are_hardly_ever_limited():
    simulation = Simulation("ring-50", overrides={"traffic.start": "cruise"})
    expert, changed = experts.FdaMpc(simulation), []
    simulation.reset(1)
    for _ in range(160):
        limits = map(simulation.to_actions, cautious_range(simulation.observations))
        changed.append(expert.act().clip(*limits) != expert.act())
        simulation.step(expert.act())
    assert np.mean(changed) < 0.05
