import numpy as np
import pytest

from lanefree_gym.task import layout
from tests.lanefree_gym.sim.roads import main_edges, random_road
from tests.lanefree_gym.sim.setups import coast, jostle, listed, started, state


def features(observation):
    return dict(zip(layout.NAMES_V1, (observation * layout.UNITS_V1).T, strict=True))


def test_version_1_only_adds_to_version_0():
    old, new = (started("mixed-100", version=version) for version in (None, 1))
    assert (old.version, old.observations.shape[2], new.observations.shape[2]) == (0, 117, 129)
    assert (coast(old, 5).observations == coast(new, 5).observations[..., :117]).all()
    seen = features(new.observations[0])
    assert seen["right_edge_400"] == pytest.approx(seen["right_edge"], abs=1e-5)
    assert not np.any([seen[name] for name in ("blocked", "exit_bound", "exit_dx", "exit_dy")])


@pytest.mark.parametrize("seed", range(3))
def test_the_edges_beside_and_ahead_are_the_innermost_in_their_stretch(seed):
    rng = np.random.default_rng(seed)
    simulation = started("ring-100", random_road(rng, "ring"), safety_filter=True)
    *_, (_, outcome, vehicles) = jostle(simulation, rng, 40)
    seen, nose = features(outcome.observations[0]), vehicles["x"] + vehicles["length"] / 2
    stretches = {"": (-vehicles["length"], 0), "_50": (0, 50), "_100": (50, 100)}
    for suffix, (near, far) in (stretches | {"_200": (100, 200), "_400": (200, 400)}).items():
        x = np.linspace(nose + near, nose + far, 20_000)
        right, left = main_edges(simulation.scenario.road, x)
        y, half = vehicles["y"], vehicles["width"] / 2
        assert seen[f"right_edge{suffix}"] == pytest.approx(y - half - right.max(0), abs=0.02)
        assert seen[f"left_edge{suffix}"] == pytest.approx(left.min(0) - y - half, abs=0.02)


def test_an_edge_in_the_way_shows_by_its_distance():
    taper = {"road.right_edge": [[300, 0], [350, 3]]}
    simulation = listed({"x": 98, "y": 2.5}, {"x": 98, "y": 6}, overrides=taper)
    assert features(simulation.observations[0])["blocked"] == pytest.approx([400 - 225, 0])


def test_a_trip_sees_the_way_to_its_exit_until_it_has_missed_it():
    simulation = started("exit-3600")
    coast(simulation, 230)
    vehicles = state(simulation)
    on_road = vehicles[vehicles["on_road"]]
    seen, bound = features(simulation.observations[0, vehicles["on_road"]]), on_road["route"] == 1
    assert 0 < bound.sum() < len(bound)
    assert seen["exit_bound"] == pytest.approx(1.0 * bound)
    to_the_fork = 1500 - on_road["x"] - on_road["length"] / 2
    assert seen["exit_dx"] == pytest.approx(bound * to_the_fork, abs=1e-3)
    to_the_ramp = -0.2 - on_road["y"] - on_road["width"] / 2
    assert seen["exit_dy"] == pytest.approx(bound * to_the_ramp, abs=1e-5)


def test_a_standing_obstacle_counts_as_an_edge_on_the_side_that_is_not_passed():
    cars = [{"x": 870, "y": 5.5}, {"x": 990, "y": 1.5}, {"x": 400, "y": 5}]
    obstacles = [{"x": 24.25, "y": 5}, {"x": 640, "y": 5, "vx": 1}]
    simulation = listed(*cars, overrides={"road.kind": "ring", "obstacles": obstacles})
    seen = features(simulation.observations_in(1)[0])
    assert seen["right_edge_200"] == pytest.approx([0.5 - 1.9, 0.5, 4], abs=1e-5)
    assert seen["left_edge_50"] == pytest.approx([3.7, 3.5 - 1.9, 4.2], abs=1e-5)
    assert seen["blocked"] == pytest.approx([400 - 150.125, 0, 0])


def test_an_obstacle_is_not_passed_where_it_leaves_no_room():
    simulation = listed({"x": 0, "y": 1}, overrides={"obstacles": [{"x": 80, "y": 2}]})
    seen = features(simulation.observations_in(1)[0])
    assert seen["right_edge_100"] == pytest.approx([-1 - 1.9])
    assert seen["left_edge_100"] == pytest.approx([8.2])
