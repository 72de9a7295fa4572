import dataclasses
import warnings

import pytest

import experts
from experts.registry import resolve
from lanefree_gym import Simulation


@pytest.mark.parametrize(
    ("training", "time_step", "warning"),
    [
        ({"time_steps": [0.1, 0.5]}, 0.2, None),
        ({"time_steps": [0.1, 0.5]}, 1, "time_step = 1 s.*learnt at 0.1 to 0.5 s"),
        ({"time_steps": [0.5]}, 0.25, "learnt at 0.5 s"),
        ({}, 0.25, None),
        ({}, 0.5, "records no step, and is taken to have learnt at 0.25 s"),
    ],
)
def test_a_learned_policy_warns_at_a_step_that_it_did_not_learn_at(training, time_step, warning):
    policy = dataclasses.replace(resolve("dagger"), training=training)
    simulation = Simulation("nudge", overrides={"time_step": time_step})
    with pytest.warns(match=warning) if warning else warnings.catch_warnings(action="error"):
        experts.make(policy, simulation)
