import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.lanefree_gym.sim.setups import coast, listed, started, state

FAR_BEHIND = {"x": -500}
WEAVER = {"x": 10, "y": 2, "vx": 20, "weave": {"amplitude": 3, "period": 8}}


def recording(*path):
    return {"length": 4, "width": 2, "path": path}


def test_obstacles_hold_their_speed_and_pass_through_each_other():
    obstacles = [{"x": 0, "y": 5, "vx": 20}, {"x": 30, "y": 5, "vx": 10}]
    simulation = listed(FAR_BEHIND, overrides={"obstacles": obstacles})
    coast(simulation, 40)
    assert state(simulation)[["x", "y", "vx"]][1:].tolist() == [(200, 5, 20), (130, 5, 10)]
    assert simulation.worlds.clock["collisions"][0] == 0


def test_an_obstacle_that_is_hit_drives_on():
    simulation = listed({"x": 0, "vx": 30}, overrides={"obstacles": [{"x": 7, "y": 5, "vx": 10}]})
    assert coast(simulation).crashed.all()
    coast(simulation, 3)
    assert state(simulation)["on_road"].tolist() == [False, True]
    assert state(simulation)["x"][1] == 17
    assert simulation.worlds.clock["collisions"][0] == 1


def test_scripted_traffic_ignores_the_rest():
    simulation = started("mixed-100")
    start = state(simulation)
    coast(simulation, 40)
    end, scripted = state(simulation), start["scripted"]
    assert scripted.sum() == 10
    assert_allclose(end["x"][scripted], start["x"][scripted] + 10 * 20)
    assert np.array_equal(end["y"][scripted], start["y"][scripted])


def test_a_weaving_obstacle_follows_its_cosine():
    obstacles = [{"x": 300, "y": 5}, WEAVER]
    simulation = listed(FAR_BEHIND, overrides={"obstacles": obstacles})
    for time in np.arange(1, 41) / 4:
        coast(simulation)
        phase = 2 * np.pi * time / 8
        expected = 10 + 20 * time, 5 - 3 * np.cos(phase), 20, 3 * np.pi / 4 * np.sin(phase)
        assert state(simulation)[["x", "y", "vx", "vy"]][2].tolist() == pytest.approx(expected)


def test_a_weaving_obstacle_hits_a_car_beside_it():
    simulation = listed({"x": 10, "y": 7, "vx": 20}, overrides={"obstacles": [WEAVER]})
    crashes = [coast(simulation).crashed[0, 0] for _ in range(12)]
    assert np.flatnonzero(crashes).tolist() == [8]  # y passes 7 - 1.9 just after 2 s.


def test_a_recording_is_interpolated_and_is_on_the_road_only_while_it_lasts():
    path = recording((0.5, 100, 2, 10, 1), (1.5, 110, 3, 10, 1))
    simulation = listed(FAR_BEHIND, overrides={"recordings": [path], "obstacles": [WEAVER]})
    seen = {}
    for step in range(10):
        vehicle = state(simulation)[2]
        if vehicle["on_road"]:
            seen[step] = vehicle["x"], vehicle["y"]
        coast(simulation)
    assert seen == {2: (100, 2), 3: (102.5, 2.25), 4: (105, 2.5), 5: (107.5, 2.75), 6: (110, 3)}
    assert state(simulation)["odometer"][2] == 10


def test_a_recording_that_began_before_the_episode_starts_midway():
    path = recording((-2, 0, 2, 10, 0), (-1, 10, 2, 10, 0), (3, 50, 2, 10, 0))
    vehicle = state(listed(FAR_BEHIND, overrides={"recordings": [path]}))[1]
    assert vehicle["on_road"] and vehicle["x"] == 20


def test_a_recording_is_neither_seen_nor_hit_before_it_begins_or_after_it_ends():
    recordings = [
        recording((5, 20, 5, 0, 0), (6, 20, 5, 0, 0)),
        recording((0, 150, 5, 0, 0), (1, 150, 5, 0, 0)),
    ]
    among, alone = (
        listed({"x": 0, "vx": 40}, overrides={"recordings": some}) for some in (recordings, [])
    )
    coast(among, 5), coast(alone, 5)
    for _ in range(14):
        assert np.array_equal(coast(among).observations, coast(alone).observations)
    assert among.worlds.clock["collisions"][0] == 0


def test_a_recording_does_not_hit_a_car_that_was_there_before_it_began():
    path = recording((0.25, 6, 5, 40, 0), (1.25, 46, 5, 40, 0))  # Appears 2 m ahead of the car.
    assert not coast(listed({"x": 0}, overrides={"recordings": [path]})).crashed.any()


def test_a_recording_hits_a_car_in_its_way():
    path = recording((0, -10, 5, 40, 0), (1, 30, 5, 40, 0))
    assert coast(listed({"x": 0}, overrides={"recordings": [path]})).crashed.all()
