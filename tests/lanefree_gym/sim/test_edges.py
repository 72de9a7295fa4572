import numpy as np
import pytest

from tests.lanefree_gym.sim.roads import overstep, random_road
from tests.lanefree_gym.sim.setups import accelerate, coast, jostle, listed, started, state

TAPER = {"road.right_edge": [[300, 0], [350, 3]]}


@pytest.mark.parametrize("seed", range(12))
def test_no_action_leaves_a_random_road(seed):
    rng = np.random.default_rng(seed)
    kind, mode = ["open", "open", "ring"][seed % 3], ["acceleration", "unit-box"][seed % 2]
    simulation = started(
        "ring-100", random_road(rng, kind), action_mode=mode, after_crash="reenter"
    )
    scenario, closest = simulation.scenario, -np.inf
    for before, outcome, after in jostle(simulation, rng, 300):
        moved = before["on_road"]
        for share in (0.5, 1):  # By the motion itself, since positions are rounded onto the road.
            then, time = before[moved], share * scenario.time_step
            for p, v, a in zip("xy", ("vx", "vy"), outcome.accelerations[0, moved].T, strict=True):
                then[p] += time * then[v] + time**2 * a / 2
            closest = overstep(scenario.road, then).max(initial=closest)
        closest = overstep(scenario.road, after[after["on_road"]]).max(initial=closest)
    assert -0.3 < closest < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_filtered_vehicles_never_collide_on_a_random_road(seed):
    rng = np.random.default_rng(100 + seed)
    overrides = random_road(rng, "ring" if seed % 4 == 3 else "open")
    simulation = started("ring-100", overrides, safety_filter=True)
    for _, _, after in jostle(simulation, rng, 300):
        assert overstep(simulation.scenario.road, after[after["on_road"]]).max(initial=0) < 1e-6
    assert simulation.worlds.clock["collisions"][0] == 0
    assert simulation.interventions.sum() > 100


def test_a_vehicle_that_does_not_steer_brakes_late_and_stops_at_the_taper():
    simulation = listed({"x": 0, "y": 2, "vx": 20}, overrides=TAPER)
    nose_at_the_edge = 300 + 50 * (2 - 1) / 3
    while simulation.step([[[0, 0]]]).accelerations[0, 0, 0] == 0:
        pass
    vehicle = state(simulation)[0]
    assert vehicle["x"] + 2 + vehicle["vx"] ** 2 / 8 == pytest.approx(nose_at_the_edge, abs=0.2)
    for _ in range(60):
        accelerate(simulation, (0.5, 0))
    vehicle = state(simulation)[0]
    assert (vehicle["x"] + 2, vehicle["y"]) == pytest.approx((nose_at_the_edge, 2), abs=0.02)
    assert vehicle["vx"] < 1e-6

    for _ in range(120):
        accelerate(simulation, (0.5, 0.3))
    assert state(simulation)["x"][0] > 400


def test_a_vehicle_that_is_clear_of_the_taper_is_left_alone():
    simulation = listed({"x": 0, "y": 4.01, "vx": 30}, overrides=TAPER)
    coast(simulation, 80)
    assert state(simulation)[["x", "y", "vx"]][0].tolist() == (600, 4.01, 30)


def test_a_vehicle_that_can_no_longer_stop_cannot_steer_back():
    simulation = listed({"x": 260, "y": 4.2, "vx": 30}, overrides=TAPER)
    for _ in range(40):
        accelerate(simulation, (0, -4))
    vehicle = state(simulation)[0]
    assert vehicle["vx"] == 30
    assert 4 <= vehicle["y"] < 4.05


def test_a_rings_edges_are_felt_across_its_seam():
    narrow_start = {"road.right_edge": [[0, 3], [100, 3], [150, 0]]}
    simulation = listed({"x": 700, "y": 2, "vx": 30}, road="ring", overrides=narrow_start)
    coast(simulation, 120)
    assert state(simulation)["x"][0] + 2 == pytest.approx(1000, abs=0.02)


def test_the_limits_follow_an_edit_of_the_state():
    simulation = listed({"x": 500, "y": 5, "vx": 20}, overrides=TAPER)
    simulation.worlds.vehicles[["x", "position", "y"]] = 0, 0, 1
    coast(simulation)
    assert state(simulation)[["x", "y"]][0].tolist() == (5, 1)
