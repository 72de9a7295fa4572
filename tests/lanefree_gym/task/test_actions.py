import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.lanefree_gym.sim.setups import (
    jostle,
    listed,
    published_bounds,
    random_actions,
    started,
    state,
)

MODES = ["acceleration", "unit-box"]


def astir(mode):
    """Vehicles at all speeds, some hardly moving, and spread across the road."""
    cars = [{"x": 200 * i, "y": 1.5 + i % 8, "vx": 1.5**i / 100} for i in range(20)]
    simulation = listed(*cars, action_mode=mode)
    list(jostle(simulation, np.random.default_rng(9), 3))
    return simulation


def applied(actions, **settings):
    """What the actions do to cars in the middle of a road so wide that no lateral bound acts."""
    cars = [{"x": 200 * i, "y": 25, "vx": 20} for i in range(len(actions))]
    return listed(*cars, overrides={"road.width": 50, **settings}).step([actions]).accelerations[0]


def test_zero_coasts_and_the_ends_reach_the_limits():
    limits = {"acceleration": 1.5, "emergency_braking": 6}
    assert_allclose(
        applied([[0, 0], [1, 1], [-1, -1]], limits=limits), [[0, 0], [1.5, 4], [-6, -4]]
    )


@pytest.mark.parametrize("limits", [{}, {"acceleration": 5, "emergency_braking": 2}])
def test_a_larger_action_accelerates_more_with_no_kink_at_zero(limits):
    actions = np.linspace(-1, 1, 41).repeat(2).reshape(-1, 2)
    assert np.all(np.diff(applied(actions, limits=limits), axis=0) > 0)
    below, above = applied([[-1e-5, -1e-5], [1e-5, 1e-5]], limits=limits)
    assert_allclose(-below, above, rtol=1e-3)


def test_the_unit_box_spans_the_state_dependent_bounds():
    simulation = astir("unit-box")
    lowest, highest = published_bounds(simulation.scenario, state(simulation))
    actions = random_actions(simulation, np.random.default_rng(10))
    u = (actions[0] + 1) / 2
    expected = (1 - u) * lowest + u * highest
    assert_allclose(simulation.step(actions).accelerations[0], expected, atol=1e-12)


@pytest.mark.parametrize("mode", MODES)
def test_to_actions_asks_for_the_accelerations_or_the_nearest_allowed(mode):
    simulation = astir(mode)
    lowest, highest = published_bounds(simulation.scenario, state(simulation))
    wanted = np.random.default_rng(11).uniform([-5, -1.5], [1, 1.5], (1, 20, 2))
    actions = simulation.to_actions(wanted)
    assert actions.dtype == np.float32 and np.abs(actions).max() <= 1
    assert_allclose(simulation.step(actions).accelerations, wanted.clip(lowest, highest), atol=1e-6)


@pytest.mark.parametrize("mode", MODES)
def test_actions_out_of_range_are_clipped(mode):
    wild = 3 * random_actions(astir(mode), np.random.default_rng(12))
    wild[0, 0] = 1e300
    ours, clipped = astir(mode).step(wild), astir(mode).step(wild.clip(-1, 1))
    assert np.array_equal(ours.accelerations, clipped.accelerations)


def test_to_actions_uses_the_state_of_the_vehicles_named():
    simulation = started("ring-20", worlds=2, action_mode="unit-box")
    wanted = np.full((2, 20, 2), 0.1)
    some = np.array([7, 3])
    everyone = simulation.to_actions(wanted)
    assert np.array_equal(simulation.to_actions(wanted[:, some], some), everyone[:, some])


@pytest.mark.parametrize("mode", MODES)
def test_a_vehicle_as_wide_as_the_road_has_finite_actions_and_goes_straight(mode):
    simulation = listed({"x": 0, "y": 1, "vx": 9}, overrides={"road.width": 2}, action_mode=mode)
    assert simulation.step(simulation.to_actions([[[0, 1]]])).accelerations[0, 0, 1] == 0
