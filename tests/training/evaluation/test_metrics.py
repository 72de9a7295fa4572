import numpy as np
import pytest

from experts import FdaMpc
from experts.simple import RandomDriver
from lanefree_gym import InputError, Simulation, load_scenario
from tests.training.evaluation.drivers import Coast, cars, rear_end, small_ring
from training.evaluation.metrics import Meter
from training.evaluation.rollout import rollout


def test_a_human_counts_in_the_flow_and_in_no_score():
    human = {"x": 600, "y": 8, "vx": 10, "desired_speed": 10}
    scenario = cars({"x": 0, "y": 2, "vx": 20, "desired_speed": 25}, human, duration=40)
    scenario = load_scenario(scenario, {"traffic.human_share": 0.5, "cost.obstacles": 0})
    metrics = rollout(scenario, 0, Coast).metrics
    expected = {"flow_veh_h": 72 + 36, "mean_speed": 20, "vehicle_km": 0.8, "cost": 0.015 * 5**2}
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_a_lone_car_scores_what_the_formulas_say():
    scenario = cars({"x": 0, "y": 5, "vx": 20, "desired_speed": 25}, duration=100)
    metrics = rollout(scenario, 0, Coast).metrics
    cost = 0.015 * 5**2
    expected = {
        "collisions": 0,
        "vehicle_km": 2.0,
        "flow_veh_h": 72.0,  # 1 veh/km at 72 km/h
        "mean_speed": 20.0,
        "speed_ratio": 0.8,
        "cost": cost,
        "return": 400 / (1 + cost),
        "ax_rms": 0.0,
        "time_gap_median": 5.0,
        "formation_error": None,
        "intervention_share": None,
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_the_metrics_agree_with_a_naive_reading_of_the_trajectories():
    metrics, table = rollout(small_ring(120, duration=20), 3, FdaMpc, trajectories=True)
    grid = table.reshape(81, 120)
    late, applied, previous = grid[41:], grid[40:80], grid[39:79]
    detectors = np.arange(100, 3000, 200)
    passed = (grid["x"][40, :, None] < detectors) & (detectors <= grid["x"][80, :, None])

    ego, other = late[:, :, None], late[:, None, :]
    gaps = (other["x"] - ego["x"]) % 1000 - (ego["length"] + other["length"]) / 2
    in_line = abs(other["y"] - ego["y"]) < (ego["width"] + other["width"]) / 2
    time_gaps = np.where(in_line & (gaps > 0), gaps / ego["vx"], 5).min(axis=2).clip(max=5)

    expected = {
        "vehicle_km": (grid["x"][-1] - grid["x"][0]).sum() / 1000,
        "flow_veh_h": passed.sum() / 5 / 10 * 3600,
        "mean_speed": late["vx"].mean(),
        "speed_ratio": (late["vx"] / late["desired_speed"]).mean(),
        "ax_rms": np.sqrt(np.mean(applied["ax"] ** 2)),
        "ay_rms": np.sqrt(np.mean(applied["ay"] ** 2)),
        "jerk_x_rms": np.sqrt(np.mean((applied["ax"] - previous["ax"]) ** 2)) / 0.25,
        "jerk_y_rms": np.sqrt(np.mean((applied["ay"] - previous["ay"]) ** 2)) / 0.25,
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)
    assert metrics["time_gap_median"] == pytest.approx(np.median(time_gaps), abs=0.01)
    assert metrics["time_gap_p05"] == pytest.approx(np.quantile(time_gaps, 0.05), abs=0.01)
    assert metrics["mpc_plans"] >= 120
    assert metrics["emergency_share"] == metrics["mpc_emergencies"] / metrics["mpc_plans"]


def test_tailgating_is_following_closely_and_not_driving_alongside():
    follower, leader = {"x": 0, "y": 2, "vx": 20}, {"x": 10.1, "y": 2.5, "vx": 20}
    metrics = rollout(cars(follower, leader, {"x": 5, "y": 7, "vx": 20}), 0, Coast).metrics
    assert metrics["tailgating_share"] == pytest.approx(1 / 3)
    assert metrics["time_gap_p05"] == pytest.approx(6.1 / 20, abs=0.005)


def test_hard_braking_is_the_share_of_steps_beyond_the_ordinary_limit():
    class Brake(Coast):
        def actions(self):
            return super().actions() - np.array([1, 0])

    metrics = rollout(cars({"x": 0, "y": 5, "vx": 20}), 0, Brake).metrics
    assert metrics["hard_braking_share"] == 5 / 20  # 20 m/s go in 5 s at 4 m/s².


def test_a_vehicle_earns_nothing_from_its_first_crash_on():
    metrics = rollout(rear_end(**{"cost.obstacles": 0}), 0, Coast).metrics
    assert (metrics["collisions"], metrics["crashed_vehicles"]) == (1, 2)
    assert metrics["flow_veh_h"] == metrics["mean_speed"] == 0
    assert metrics["return"] == pytest.approx(9 - 10)
    assert metrics["cost"] == pytest.approx(0.015 * (30**2 + 20**2) / 2 * 72 / 80)
    assert metrics["vehicle_km"] > 0.7  # They drove on after it.
    assert metrics["collisions_per_1000_km"] == 1000 / metrics["vehicle_km"]


def test_crashing_half_of_a_jam_does_not_come_out_ahead():
    class Wrecker(FdaMpc):
        """Rams until half of the vehicles have crashed, and from then on drives well."""

        def actions(self):
            actions, vehicles = super().actions().copy(), self.simulation.worlds.vehicles[0]
            intact = vehicles["on_road"] & (vehicles["reentries"] == 0)
            if intact.sum() > 200:
                actions[0, intact & (np.arange(400) % 2 == 0)] = 1, 1
            return actions

    jam = load_scenario("ring-400", {"duration": 60})
    honest, wrecker = (rollout(jam, 0, driver).metrics for driver in (FdaMpc, Wrecker))
    assert honest["collisions"] == 0
    assert 200 <= wrecker["crashed_vehicles"] < 300
    for name in ("flow_veh_h", "mean_speed", "speed_ratio", "return"):
        assert wrecker[name] < honest[name], name
    assert wrecker["cost"] > honest["cost"]


def test_only_the_agents_are_scored_but_detectors_count_everyone():
    slow, fast = {"x": 0, "y": 2, "vx": 10}, {"x": 0, "y": 8, "vx": 30}
    metrics = rollout(
        cars(slow, fast, duration=200), 0, Coast, agents=[0], background=Coast
    ).metrics
    assert (metrics["mean_speed"], metrics["vehicle_km"]) == pytest.approx((10, 2))
    assert metrics["flow_veh_h"] == pytest.approx(36 + 108)


def test_formation_error_is_the_followers_distance_from_their_places():
    leader, follower = {"x": 100, "y": 5, "vx": 20}, {"x": 100 - 12 - 3, "y": 9, "vx": 20}
    entities = [{"kind": "platoon", "members": [0, 1]}]
    scenario = cars(leader, follower, entities=entities, **{"cost.platoon.time_gap": 0.6})
    metrics = rollout(scenario, 0, Coast).metrics
    assert metrics["formation_error"] == metrics["final_formation_error"] == pytest.approx(5)


def test_an_acceleration_that_would_leave_the_road_is_noticed():
    simulation = Simulation(cars({"x": 0, "y": 1.1, "vx": 20}, duration=0.25))
    simulation.reset(0)
    before = simulation.worlds.vehicles[0].copy()
    outcome = simulation.step_all([[[0, -1]]])
    for ay, off_road in [(outcome.accelerations[0, 0, 1], 0), (-4, 1)]:
        meter, outcome.accelerations[0, 0, 1] = Meter(simulation), ay
        meter.add(before, outcome)
        assert meter.metrics()["off_road"] == off_road


def test_the_filter_averts_the_crash_and_its_interventions_are_counted():
    scenario = cars({"x": 0, "y": 2, "vx": 30}, {"x": 120, "y": 2, "vx": 20})
    assert rollout(scenario, 0, Coast).metrics["collisions"] == 1
    metrics, table = rollout(scenario, 0, Coast, safety_filter=True, trajectories=True)
    assert metrics["collisions"] == 0
    changed = np.count_nonzero((table["ax"] != 0) | (table["ay"] != 0))
    assert 0 < metrics["intervention_share"] == pytest.approx(changed / 160, abs=0.05)


def test_each_trajectory_follows_its_own_accelerations_even_through_crashes():
    scenario = load_scenario("mixed-100", {"duration": 15})
    metrics, table = rollout(scenario, 1, RandomDriver, trajectories=True)
    assert metrics["collisions"] > 0 and table["vehicle"].max() >= 100
    assert set(range(100)) == set(table["vehicle"][table["time"] == 0])
    table = np.sort(table, order=["vehicle", "time"])
    same = np.diff(table["vehicle"]) == 0
    now, then = table[:-1][same], table[1:][same]
    np.testing.assert_array_equal(then["time"], now["time"] + 0.25)
    for axis in "xy":
        moved = now[axis] + 0.25 * now[f"v{axis}"] + 0.25**2 / 2 * now[f"a{axis}"]
        np.testing.assert_allclose(then[axis], moved, atol=1e-9)


def test_a_vehicle_that_re_enters_gets_a_new_id():
    table = rollout(rear_end(), 0, Coast, trajectories=True).trajectories
    assert table["vehicle"][table["time"] == 2].tolist() == [0, 1]
    assert table["vehicle"][table["time"] == 2.25].tolist() == [2, 3]


def test_the_hook_sees_the_start_and_every_step():
    steps = []
    rollout(
        rear_end(duration=1), 0, Coast, on_step=lambda s, _: steps.append(s.worlds.clock[0]["step"])
    )
    assert steps == [0, 1, 2, 3, 4]


def test_a_table_too_long_to_keep_is_refused_before_the_run():
    with pytest.raises(InputError, match="at most 30,000,000"):
        rollout(load_scenario("ring-400", {"duration": 80_000}), 0, Coast, trajectories=True)
