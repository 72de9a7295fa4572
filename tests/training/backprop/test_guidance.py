import pytest
import torch

from lanefree_gym import Simulation
from training.backprop import Twin
from training.backprop.guidance import guidance


def slopes_by_x(cars, edge):
    """The guidance's derivative by each car's position, on a road with this right edge."""
    changes = {"traffic.vehicles": [car | {"vx": 25} for car in cars], "road.right_edge": edge}
    simulation = Simulation("nudge", overrides=changes, version=1)
    simulation.reset(0)
    twin, actions = Twin(simulation), torch.zeros(len(cars), 2, requires_grad=True)
    frame = twin.step(actions)
    loss = guidance(frame, shortfall=torch.zeros(len(cars)))
    return torch.autograd.grad(loss, twin.state)[0][0].tolist()


ABREAST = [{"x": 0, "y": 6}, {"x": 3, "y": 8}]


def test_cars_abreast_are_drawn_apart_before_a_narrowing():
    rear, front = slopes_by_x(ABREAST, [[300, 0], [350, 3]])
    assert rear > 0.05
    assert front == pytest.approx(-rear)


def test_so_are_cars_whose_files_the_narrowing_will_join():
    apart = [{"x": 0, "y": 1}, {"x": 3, "y": 4.5}]
    assert slopes_by_x(apart, [[300, 0], [350, 3]])[0] > 0.5


def test_cars_whose_files_both_fit_through_may_stay_abreast():
    apart = [{"x": 0, "y": 5}, {"x": 3, "y": 8.5}]
    assert slopes_by_x(apart, [[300, 0], [350, 3]]) == [0, 0]


def test_cars_are_left_alone_while_it_is_out_of_sight():
    assert slopes_by_x(ABREAST, [[600, 0], [650, 3]]) == [0, 0]
