import numpy as np
import pytest

from lanefree_gym import InputError, load_scenario
from lanefree_gym.scenarios import catalogue, placement
from tests.lanefree_gym.sim.setups import coast, overlapping, started

TABLE_I = {
    (3.2, 1.6), (3.4, 1.7), (3.9, 1.7), (4.25, 1.8),
    (4.55, 1.82), (4.6, 1.77), (5.15, 1.84), (5.2, 1.88),
}  # fmt: skip
WALLS = [{"x": x, "y": 5, "length": 30, "width": 5} for x in (0, 400, 2990)]


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        *((name.replace("-N", "-200"), {}) for name in catalogue.names() if name[-1] != "Q"),
        ("ring-1", {}),
        ("ring-740", {}),
        ("ring-150", {"road.width": 2.1}),
        ("ring-333", {"road.width": 6.3}),
        ("ring-900", {"road.width": 20, "road.kind": "straight"}),
        ("ring-500", {"obstacles": WALLS}),
        ("nudge", {"traffic.scatter": {"x": 3, "y": 4, "vx": 40}}),
    ],
)
def test_vehicles_start_on_the_road_and_apart(name, overrides):
    scenario = load_scenario(name, overrides)
    for seed in range(4):
        start = placement.place(scenario, seed)
        assert len(start) == scenario.vehicle_count
        assert not overlapping(scenario, start)[: scenario.traffic_count].any()
        assert np.all(start["y"] >= start["width"] / 2)
        assert np.all(start["y"] <= scenario.road.width - start["width"] / 2)
        assert np.all(start["vx"] >= 0)


def test_the_ring_starts_as_published():
    start = placement.place(load_scenario("ring-400"), seed=1)
    lane = (start["y"] // 2.55).astype(int)
    assert np.bincount(lane).tolist() == [100] * 4
    assert np.array_equal((start["desired_speed"] - 25) // 2.5, lane)
    assert not start["vx"].any() and not start["vy"].any()
    assert set(start[["length", "width"]].tolist()) == TABLE_I
    assert np.all(np.abs(start["x"] % 10 - 5) < 2)


def test_classes_come_in_their_shares_and_with_their_own_speed():
    classes = [
        {"length": 12, "width": 2.3, "desired_speed": 22},
        {"length": 4, "width": 1.8, "share": 4},
    ]
    scenario = load_scenario("ring-100", {"traffic.classes": classes, "road.length": 50_000})
    start = placement.place(scenario, seed=0)
    trucks = start["length"] == 12
    assert trucks.mean() == pytest.approx(0.2, abs=0.02)
    assert np.all(start["desired_speed"][trucks] == 22)
    assert np.all(start["desired_speed"][~trucks] >= 25)


@pytest.mark.parametrize("name", ["ring-50", "ring-200", "ring-400", "mixed-100", "mixed-200"])
def test_a_cruise_start_is_moving_and_safe_to_coast_from(name):
    simulation = started(name, {"traffic.start": "cruise"}, worlds=4)
    assert np.all(simulation.worlds.vehicles["vx"] > 0)
    coast(simulation, 20)
    assert not simulation.worlds.clock["collisions"].any()


@pytest.mark.parametrize(("name", "width"), [("ring-150", 10.2), ("ring-75", 5.1)])
def test_from_a_cruise_start_all_can_brake_to_a_stop(name, width):
    settings = {"traffic.start": "cruise", "road.width": width, "traffic.desired_speeds": [15, 35]}
    simulation = started(name, settings, worlds=10)
    for _ in range(40):
        simulation.step(np.full((10, len(simulation.agents), 2), [-1, 0]))
    assert not simulation.worlds.vehicles["vx"].any()
    assert not simulation.worlds.clock["collisions"].any()


@pytest.mark.parametrize("name", ["ring-100", "nudge"])
def test_the_seed_alone_decides_the_start(name):
    first, again, other = (placement.place(load_scenario(name), seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_seed_zero_is_the_listed_start_and_others_stay_within_the_scatter():
    scenario = load_scenario("nudge")
    listed = placement.place(scenario, seed=0)
    assert listed.tolist() == [tuple(dict(car).values()) for car in scenario.traffic.vehicles]
    for seed in range(1, 20):
        start = placement.place(scenario, seed)
        for name, most in scenario.traffic.scatter:
            assert np.all(np.abs(start[name] - listed[name]) <= most)


@pytest.mark.parametrize("road", ["ring", "straight"])
@pytest.mark.parametrize("count", [1, 2, 300])
def test_the_sweep_finds_the_overlaps_of_all_pairs(road, count):
    scenario, rng = load_scenario("ring-100", {"road.kind": road}), np.random.default_rng(0)
    bodies = np.zeros(count, placement.START)
    for name, (low, high) in {"x": (-50, 1050), "y": (1, 9), "length": (1, 30)}.items():
        bodies[name] = rng.uniform(low, high, count)
    bodies["width"] = 2
    expected = np.argwhere(np.triu(overlapping(scenario, bodies))).tolist()
    assert sorted(map(list, placement.overlaps(scenario, bodies))) == expected


def test_traffic_that_does_not_fit_between_the_obstacles_is_refused_on_loading():
    with pytest.raises(InputError, match="doesn't fit between the obstacles"):
        load_scenario("ring-740", {"obstacles": WALLS})
