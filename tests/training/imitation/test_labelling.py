import numpy as np

from lanefree_gym import load_scenario
from training.imitation.labelling import Driving, Rollout, roll_out
from training.imitation.settings import Dagger


def test_the_steps_before_a_collision_get_labels():
    def reckless(observations):
        return np.zeros((*observations.shape[:-1], 2))

    cars = [{"x": 0, "y": 5, "vx": 30}, {"x": 200, "y": 5, "vx": 25}]
    changes = {"traffic.vehicles": cars, "traffic.scatter": {}}
    scenario, settings = load_scenario("nudge", changes), Dagger(segments=1, noise=0)
    run = roll_out(Rollout(0, scenario, 1, 2000, 0, Driving(reckless), settings))
    assert run.collisions == 1
    assert run.examples.labels[:, 0].min() < -0.5
