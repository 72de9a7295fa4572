import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.lanefree_gym.sim.setups import (
    accelerate,
    coast,
    jostle,
    listed,
    published_bounds,
    started,
    state,
)


def test_a_step_is_two_double_integrators():
    simulation = listed({"x": 10, "y": 5, "vx": 20, "vy": 0.5})
    accelerate(simulation, (0.4, -0.8))
    (car,) = state(simulation)
    assert [car[name] for name in ("x", "vx", "y", "vy", "ax", "ay")] == pytest.approx(
        [15.0125, 20.1, 5.1, 0.3, 0.4, -0.8]
    )


@pytest.mark.parametrize("time_step", [0.1, 0.25, 1.0])
def test_vehicles_move_by_the_accelerations_reported_which_keep_to_the_bounds(time_step):
    simulation = started("ring-30", {"traffic.start": "cruise", "time_step": time_step})
    for before, outcome, after in jostle(simulation, np.random.default_rng(1), 60):
        driving = before["on_road"]
        before, after, applied = before[driving], after[driving], outcome.accelerations[0, driving]
        lowest, highest = published_bounds(simulation.scenario, before)
        assert np.all((lowest - 1e-12 <= applied) & (applied <= highest + 1e-12))
        for (position, speed), a in zip([("x", "vx"), ("y", "vy")], applied.T, strict=True):
            moved = time_step * before[speed] + time_step**2 * a / 2
            assert_allclose(after[position], before[position] + moved, atol=1e-9)
            assert_allclose(after[speed], before[speed] + time_step * a, atol=1e-9)


def test_an_acceleration_beyond_a_bound_is_clipped_to_it():
    simulation = listed({"x": 0, "y": 2, "vx": 0.3, "vy": -0.2}, {"x": 50, "y": 8, "vx": 20})
    lowest, highest = published_bounds(simulation.scenario, state(simulation))
    outcome = simulation.step([[[-1, -1], [1, 1]]])
    assert_allclose(outcome.accelerations[0], [lowest[0], highest[1]])


def test_full_braking_stops_a_vehicle_exactly_and_holds_it():
    simulation = listed({"x": 0, "vx": 2.5})
    speeds = []
    for _ in range(5):
        simulation.step([[[-1, 0]]])
        speeds.append(state(simulation)["vx"][0])
    assert speeds == [1.5, 0.5, 0, 0, 0]
    assert state(simulation)["x"][0] == pytest.approx(0.5 + 0.25 + 0.0625)


@pytest.mark.parametrize(("steer", "edge"), [(-1, 1.0), (1, 9.2)])
@pytest.mark.parametrize("gain", [0.2, 16])
def test_steering_at_an_edge_comes_to_rest_on_it_without_overshoot(steer, edge, gain):
    options = {"overrides": {"limits.lateral_gain": gain}, "action_mode": "unit-box"}
    simulation = listed({"x": 0, "vx": 20}, **options)
    for _ in range(200):
        simulation.step([[[0, steer]]])
        assert steer * state(simulation)["vy"][0] >= -1e-9
    assert state(simulation)[["y", "vy"]][0].tolist() == pytest.approx((edge, 0), abs=1e-6)


def test_x_runs_on_round_a_ring_and_the_position_wraps():
    simulation = listed({"x": 990, "vx": 30}, road="ring")
    coast(simulation, 4)
    assert state(simulation)[["x", "position", "odometer"]][0].tolist() == (1020, 20, 30)


@pytest.mark.parametrize("road", ["ring", "straight"])
@pytest.mark.parametrize("detectors", [1, 5, 400])
def test_detectors_count_every_vehicle_that_passes(road, detectors):
    settings = {"traffic.start": "cruise", "road.kind": road, "road.detectors": detectors}
    simulation = started("ring-20", settings)
    start = state(simulation)
    *_, (_, _, end) = jostle(simulation, np.random.default_rng(2), 300)

    laps = range(5 if road == "ring" else 1)
    places = (np.arange(len(laps) * detectors) + 0.5) * 1000 / detectors
    passed = (start["x"][:, None] < places) & (places <= end["x"][:, None])
    assert passed.any()
    assert_array_equal(end["crossings"], passed.sum(axis=1))
    assert_allclose(end["odometer"], end["x"] - start["x"])


@pytest.mark.parametrize("after_crash", ["leave", "reenter"])
def test_the_order_along_the_road_stays_sorted(after_crash):
    simulation = started("mixed-150", after_crash=after_crash)
    for _, _, vehicles in jostle(simulation, np.random.default_rng(3), 100):
        order = simulation.worlds.order[0]
        assert np.all(np.diff(vehicles["position"][order]) >= 0)
        assert_array_equal(vehicles["rank"][order], range(len(order)))
        assert_allclose(vehicles["position"], vehicles["x"] % 1000, atol=1e-9)
