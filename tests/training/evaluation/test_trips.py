"""The metrics of open roads, against the schedule and the trajectory table."""

import numpy as np
import pytest

from experts import FdaMpc
from experts.simple import Cruise, RandomDriver
from lanefree_gym import Simulation, load_scenario
from lanefree_gym.sim.demand import list_trips
from tests.training.evaluation.drivers import Coast, cars
from training.evaluation.metrics import TRIP_METRICS, Meter
from training.evaluation.rollout import rollout

NO_FIELD = {"cost.obstacles": 0}
STATES = "trips_finished", "trips_on_road", "waiting", "trips_crashed"


def plain(flow, duration=60, **settings):
    """300 m without any edge that moves, where all want 30 m/s."""
    road = {"road.length": 300, "road.right_edge": [], "traffic.desired_speeds": [30, 30]}
    return load_scenario(f"narrowing-{flow}", road | {"duration": duration} | settings)


def with_exit(flow, duration=60, **settings):
    ramp = {"name": "off", "kind": "exit", "opening": [100, 300], "length": 50}
    changes = {"road.length": 500, "road.ramps": [ramp], "demand.routes": [{"exit": "off"}]}
    return plain(flow, duration, **changes | settings)


def schedule(scenario, seed, agents=None):
    return list_trips(Simulation(scenario, agents=agents, background=Coast).trips, seed)


def first_and_last(table):
    """Each vehicle's first and last row, by its id."""
    table = np.sort(table, order=["vehicle", "time"])
    _, first, count = np.unique(table["vehicle"], return_index=True, return_counts=True)
    return table[first], table[first + count - 1]


class KeepRight(Cruise):
    def actions(self):
        return np.where([False, True], -1, super().actions())


class Stop(Coast):
    def actions(self):
        return super().actions() - np.array([1, 0])


def test_free_trips_are_paid_in_full_from_their_entry_and_lose_only_the_wait_for_a_step():
    scenario = plain(1800, **NO_FIELD)
    metrics, due = rollout(scenario, 0, Coast).metrics, schedule(scenario, 0)["due"]
    entered = np.ceil(due / 0.25) * 0.25
    expected = {
        "return": np.mean((60 - entered) / 0.25),
        "delay_s": np.mean(entered - due),
        "throughput_veh_h": np.sum((entered + 10 > 30) & (entered + 10 <= 60)) * 120,
        "trips_scheduled": 30,
        "trips_finished": np.sum(entered <= 50),
        "waiting": 0,
        "mean_speed": 30,
        "speed_ratio": 1,
        "cost": 0,
        "missed_exits": 0,
        "missed_exit_share": None,
        "slotless_steps": 0,
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected)


def test_the_metrics_agree_with_a_naive_reading_of_the_trajectories():
    class Uneven(Cruise):
        def actions(self):
            step = self.simulation.worlds.clock["step"][0]
            return np.where([step % 16 == 0, False], -1, super().actions())

    scenario = plain(9000, 40, **{"traffic.desired_speeds": [15, 30], **NO_FIELD})
    metrics, table = rollout(scenario, 2, Uneven, safety_filter=True, trajectories=True)
    trips, (first, last) = schedule(scenario, 2), first_and_last(table)
    np.testing.assert_array_equal(first["desired_speed"], trips["desired_speed"][first["vehicle"]])
    assert set(first["x"]) == {0} and metrics["collisions"] == 0

    done = last["time"] < 40
    end, distance = np.full(len(trips), 40.0), np.zeros(len(trips))
    end[last["vehicle"]] = last["time"] + 0.25 * done
    distance[last["vehicle"]] = last["x"] + done * (last["vx"] / 4 + last["ax"] / 32)
    acted = table[table["time"] < 40]
    late = acted[acted["time"] >= 20]
    error = acted["vx"] + acted["ax"] / 4 - acted["desired_speed"]
    efforts = acted["ax"] ** 2 + acted["ay"] ** 2 + (acted["vy"] + acted["ay"] / 4) ** 2
    costs = 0.015 * error**2 + 0.005 * efforts
    expected = {
        "vehicle_km": distance.sum() / 1000,
        "delay_s": np.mean(end - trips["due"] - distance / trips["desired_speed"]),
        "throughput_veh_h": np.sum(done & (last["time"] >= 20)) * 180,
        "waiting": len(trips) - len(first),
        "mean_speed": np.mean(late["vx"] + late["ax"] / 4),
        "speed_ratio": np.mean((late["vx"] + late["ax"] / 4) / late["desired_speed"]),
        "ax_rms": np.sqrt(np.mean(late["ax"] ** 2)),
        "hard_braking_share": np.mean(acted["ax"] < -2.000001),
        "cost": costs.mean(),
        "return": (np.sum(1 / (1 + costs)) + np.sum(40 - end) * 4) / len(trips),
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_the_filter_and_the_clock_are_measured_by_the_vehicle_and_not_by_the_slot(monkeypatch):
    monkeypatch.setattr("time.perf_counter", iter(range(10**6)).__next__)
    few, many = (
        rollout(plain(9000, 20, **{"demand.slots": n}), 0, RandomThrottle, safety_filter=True)[0]
        for n in (60, 600)
    )
    assert few["intervention_share"] > 0
    assert few == pytest.approx(many)


class RandomThrottle(Coast):
    def actions(self):
        trips = self.simulation.worlds.vehicles["trip"][:, self.vehicles]
        return np.stack([np.where(trips % 3, 1.0, -0.2), np.sin(trips)], axis=-1)


@pytest.mark.parametrize("road", ["narrowing", "merge", "exit", "weave"])
@pytest.mark.parametrize(
    ("driver", "agents"), [(RandomDriver, None), (KeepRight, 0.3), (Stop, None), (Cruise, 1)]
)
def test_every_scheduled_trip_is_finished_on_the_road_waiting_or_crashed(road, driver, agents):
    scenario = load_scenario(f"{road}-6000", {"duration": 90, "demand.slots": 170})
    metrics = rollout(scenario, 1, driver, agents=agents, background=Cruise).metrics
    assert metrics["trips_scheduled"] == schedule(scenario, 1, agents)["agent"].sum() > 0
    assert metrics["trips_scheduled"] == sum(metrics[state] for state in STATES)
    assert metrics["off_road"] == 0


def test_a_trip_that_waits_earns_nothing_and_is_delayed_for_all_that_time():
    wall = [{"x": 0, "y": y, "width": 3.3} for y in (1.7, 5.1, 8.5)]
    scenario = plain(1800, obstacles=wall)
    metrics, table = rollout(scenario, 0, Coast, trajectories=True)
    assert (metrics["waiting"], metrics["return"], metrics["throughput_veh_h"]) == (30, 0, 0)
    assert metrics["delay_s"] == pytest.approx(np.mean(60 - schedule(scenario, 0)["due"]))
    for name in ("mean_speed", "cost", "ax_rms", "time_gap_median", "decision_us"):
        assert metrics[name] is None, name
    assert set(table["vehicle"]) == {30, 31, 32}


def test_a_crashed_trip_stands_where_it_crashed_until_the_end():
    wall = [{"x": 200, "y": y, "width": 3.3} for y in (1.7, 5.1, 8.5)]
    scenario = plain(3600, **{"demand.profile": [[1, 0]], "obstacles": wall, **NO_FIELD})
    metrics, table = rollout(scenario, 0, Coast, trajectories=True)
    steps, due = np.sum(table["vehicle"] == 0), schedule(scenario, 0)["due"][0]
    assert (metrics["trips_crashed"], metrics["mean_speed"]) == (1, 0)
    assert metrics["delay_s"] == pytest.approx(60 - due - (steps - 1) / 4)
    counted = 240 - np.ceil(4 * due)
    assert metrics["return"] == pytest.approx(steps - 10 - (counted - steps))
    assert metrics["cost"] == pytest.approx(0.015 * 30**2 * (counted - steps + 1) / counted)


def test_a_missed_exit_pays_the_penalty_and_is_charged_for_the_rest_of_the_run():
    scenario = with_exit(3600, **{"demand.profile": [[1, 0]], **NO_FIELD})
    metrics, table = rollout(scenario, 0, Coast, trajectories=True)
    before_the_fork = np.sum(table["x"] + table["length"] / 2 <= 300)
    left = np.sum(np.arange(0, 60, 0.25) >= table["time"][before_the_fork])
    assert metrics["return"] == pytest.approx(before_the_fork - 10 - left)
    assert (metrics["missed_exits"], metrics["missed_exit_share"]) == (1, 1)
    assert (metrics["trips_finished"], metrics["mean_speed"]) == (1, 0)


def test_skipping_the_exit_is_worse_by_every_measure_of_progress():
    scenario = with_exit(900, 100, **{"road.width": 4, "traffic.desired_speeds": [15, 15]})
    leaves, skips = (rollout(scenario, 0, driver).metrics for driver in (KeepRight, Cruise))
    assert leaves["missed_exit_share"] == 0 and skips["missed_exit_share"] == 1
    assert skips["throughput_veh_h"] == 0 < skips["trips_finished"]
    for name in ("return", "throughput_veh_h", "flow_veh_h", "mean_speed", "speed_ratio"):
        assert skips[name] < leaves[name], name
    assert skips["delay_s"] > leaves["delay_s"] and skips["cost"] > leaves["cost"]


def test_crashing_before_the_exit_is_no_way_to_avoid_missing_it():
    wall = [{"x": 200, "y": y, "width": 3.3} for y in (1.7, 5.1, 8.5)]
    metrics = rollout(with_exit(900, obstacles=wall), 0, Coast).metrics
    assert metrics["missed_exits"] == metrics["trips_crashed"] > 10


def test_waiting_for_a_slot_is_counted():
    metrics = rollout(plain(3600, **{"demand.slots": 3}), 0, Coast).metrics
    assert metrics["slotless_steps"] > 100 and metrics["waiting"] > 30


@pytest.mark.parametrize(("y", "off_road"), [(3.5, 1), (4.1, 0)])
def test_leaving_the_road_is_judged_by_its_edges_and_not_by_the_vehicles_limits(y, off_road):
    edge = {"road.right_edge": [[500, 0], [501, 3], [600, 3], [601, 0]]}
    simulation = Simulation(cars({"x": 0, "y": y, "vx": 20}, duration=0.25, **edge))
    simulation.reset(0)
    meter, before = Meter(simulation), simulation.worlds.vehicles[0].copy()
    before["x"], before["position"] = 1495, 495
    meter.add(before, simulation.step_all([[[0, 0]]]))
    assert meter.metrics()["off_road"] == off_road


def test_a_ring_has_no_trips():
    metrics = rollout(cars({"x": 0, "y": 5}, duration=1), 0, Coast).metrics
    assert {metrics[name] for name in TRIP_METRICS} == {None}


def test_humans_trips_are_not_scored_but_count_in_the_throughput_and_the_table():
    scenario = plain(1800, obstacles=[{"x": 900, "y": 5}], **{"traffic.human_share": 0.5})
    metrics, table = rollout(scenario, 0, Cruise, trajectories=True)
    assert metrics["trips_scheduled"] == sum(metrics[state] for state in STATES) == 15
    assert metrics["throughput_veh_h"] == pytest.approx(1800, abs=240)
    assert set(table["vehicle"]) == set(range(31))


class Cheat(FdaMpc):
    """The MPC, except where `overrule` changes its actions."""

    def actions(self):
        actions = super().actions().copy()
        self.overrule(actions[0], self.simulation.worlds.vehicles[0, self.vehicles])
        return actions


class Dawdles(Cheat):
    def overrule(self, actions, vehicles):
        slow = vehicles["vx"] > 0.7 * vehicles["desired_speed"]
        actions[slow, 0] = np.minimum(actions[slow, 0], -0.2)


class BlocksTheEntry(Cheat):
    def overrule(self, actions, vehicles):
        actions[vehicles["trip"] >= 30, 0] = -1


class Crashes(Cheat):
    def overrule(self, actions, vehicles):
        actions[vehicles["trip"] % 2 == 0] = 1, 1
        actions[vehicles["trip"] % 10 == 1] = -1, 1


class SkipsItsExit(Cheat):
    def overrule(self, actions, vehicles):
        actions[vehicles["route"] == 1] = 0


@pytest.fixture(scope="module")
def honest():
    scenario = load_scenario("exit-5000", {"duration": 100})
    return scenario, rollout(scenario, 0, FdaMpc).metrics


@pytest.mark.parametrize(
    ("cheat", "sign"),
    [
        (Dawdles, "trips_on_road"),
        (BlocksTheEntry, "waiting"),
        (Crashes, "trips_crashed"),
        (SkipsItsExit, "missed_exits"),
    ],
)
def test_no_trick_scores_as_well_as_the_mpc(honest, cheat, sign):
    scenario, fair = honest
    metrics = rollout(scenario, 0, cheat, safety_filter=cheat is not Crashes).metrics
    assert metrics[sign] > fair[sign]
    for name in ("return", "throughput_veh_h", "mean_speed"):
        assert metrics[name] < fair[name], name
    assert metrics["delay_s"] > fair["delay_s"] and metrics["cost"] > fair["cost"]
