import pytest
import torch

from lanefree_gym import Simulation
from training.backprop import Twin
from training.backprop.loss import frame_loss
from training.backprop.settings import Backprop


@pytest.mark.parametrize(("time_gap", "dangerous"), [(0.45, False), (1.0, True)])
def test_following_is_a_danger_only_under_the_time_gap(time_gap, dangerous):
    cars = [{"x": x, "y": 5, "vx": 25} for x in (0, 20)]  # Some 0.6 s from bumper to bumper.
    simulation = Simulation("nudge", overrides={"traffic.vehicles": cars})
    simulation.reset(0)
    frame = Twin(simulation).step(torch.zeros(2, 2))
    heeding, heedless = (
        frame_loss(frame, Backprop(danger=danger, time_gap=time_gap), simulation.rules.physics)
        for danger in (1, 0)
    )
    assert (heeding > heedless) == dangerous
