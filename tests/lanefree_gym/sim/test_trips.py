import copy
import pickle

import numpy as np
import pytest

from lanefree_gym.sim.demand import list_trips
from tests.lanefree_gym.sim.roads import random_road
from tests.lanefree_gym.sim.setups import accelerate, coast, jostle, random_actions, started, state

EXIT_ONLY = {"demand.routes": [{"exit": "off-ramp"}], "demand.flow": 60, "demand.slots": 3}


def trips_of(name, overrides=None, seed=0, **options):
    return list_trips(started(name, overrides, **options).trips, seed)


def test_the_seed_draws_the_trips_as_the_settings_say():
    trips = trips_of("weave-12000", {"duration": 6000})
    assert len(trips) == 20_000
    assert (np.floor(trips["due"] / 0.3) == np.arange(20_000)).all()
    assert np.bincount(trips["route"]) / 20_000 == pytest.approx([0.7, 0.15, 0.15], abs=0.015)
    assert np.unique(trips["length"], return_counts=True)[1] == pytest.approx(2500, abs=250)
    speeds = np.quantile(trips["desired_speed"], [0, 0.25, 0.75, 1])
    assert speeds == pytest.approx([25, 27.5, 32.5, 35], abs=0.2)
    draws = [trips["due"] / 0.3 % 1, trips["route"], trips["length"], trips["desired_speed"]]
    assert np.corrcoef(draws) == pytest.approx(np.eye(4), abs=0.04)

    assert (trips_of("weave-12000")["due"] == trips["due"][:2000]).all()
    assert (trips_of("weave-12000", seed=1)["due"] != trips["due"][:2000]).all()


def test_a_profile_scales_the_demand_from_each_time_on():
    profile = {"demand.profile": [[100, 2], [200, 0], [500, 0.5]]}
    due = trips_of("narrowing-3600", profile)["due"]
    assert np.histogram(due, range(0, 601, 100))[0].tolist() == [100, 200, 0, 0, 0, 50]


@pytest.mark.parametrize(("agents", "share"), [(None, 1), (0.1, 0.1), (6, 6 / 612)])
def test_agents_get_their_share_of_the_trips(agents, share):
    trips = trips_of("merge-12000", agents=agents, background="cruise")
    assert trips["agent"].sum() == pytest.approx(share * 2000, abs=7 * share + 1)


@pytest.mark.parametrize("seed", range(6))
def test_every_trip_that_is_due_is_finished_on_the_road_waiting_or_crashed(seed):
    rng = np.random.default_rng(200 + seed)
    overrides = random_road(rng) | {"demand.slots": [200, 25][seed % 2]}
    simulation = started("ring-100", overrides, seed=seed, agents=0.5, background="cruise")
    trips, step = list_trips(simulation.trips, seed), simulation.scenario.time_step
    entry, entered, ended = trips["route"] // 2, [], []
    for steps, (before, _, after) in enumerate(jostle(simulation, rng, 300), start=1):
        new, gone = after[after["appeared"]], after[after["finished"] | after["crashed"]]
        for name in ("length", "width", "desired_speed", "route", "agent"):
            assert (new[name] == trips[name][new["trip"]]).all()
        assert (trips["due"][new["trip"]] <= steps * step).all()
        assert not before["on_road"][after["appeared"]].any()
        entered += sorted(new["trip"].tolist())
        ended += gone["trip"].tolist()
        assert sorted([*ended, *after["trip"][after["on_road"]]]) == sorted(entered)

    for queue in (0, 1):  # Those that wait are the last of each entry's, and none is skipped.
        served = [trip for trip in entered if entry[trip] == queue]
        assert served == np.flatnonzero(entry == queue)[: len(served)].tolist()
    assert len(ended) > 5


def test_the_entry_lets_in_a_high_demand():
    level = {"road.right_edge": [], "traffic.desired_speeds": [27, 27]}
    simulation = started("narrowing-16000", level)
    coast(simulation, 360)
    assert state(simulation)["trip"].max() > 400 - 10


def test_a_blocked_entry_queues_and_lets_in_again():
    simulation = started("narrowing-7200", safety_filter=True)
    brake = np.tile([-1.0, 0.0], (1, len(simulation.agents), 1))
    for _ in range(400):
        simulation.step(brake)
    assert 10 < state(simulation)["on_road"].sum() < 100  # of 200
    for _ in range(400):
        simulation.step(-brake)
    assert state(simulation)["trip"].max() > 150
    assert simulation.worlds.clock["collisions"][0] == 0


def first_trip(simulation, ay):
    """The first trip's states and rewards from its entry to its end, at this ay."""
    while not state(simulation)["on_road"][0]:
        assert not coast(simulation).rewards.any()
    rows = []
    while state(simulation)["on_road"][0]:
        reward = accelerate(simulation, *[(0, ay)] * 3).rewards[0, 0]
        rows.append((state(simulation)[0], reward))
    return np.array([row[0] for row in rows]), np.array([row[1] for row in rows])


def test_a_trip_that_steers_into_its_exit_ends_there():
    states, rewards = first_trip(started("exit-12000", EXIT_ONLY), ay=-4)
    assert states["x"][-2] < 1700 <= states["x"][-1]
    assert states["finished"].tolist() == [False] * (len(states) - 1) + [True]
    assert not states["missed_exit"].any()
    assert rewards.min() > 0


def test_a_missed_exit_is_paid_for_once_and_the_trip_goes_on_to_the_roads_end():
    simulation = started("exit-12000", EXIT_ONLY | {"reward.missed_exit_penalty": 7})
    states, rewards = first_trip(simulation, ay=0)
    (miss,) = np.flatnonzero(states["missed_exit"])
    nose = states["x"] + states["length"] / 2
    assert nose[miss - 1] <= 1500 < nose[miss]
    assert rewards[miss] - rewards[miss - 1] == pytest.approx(-7)
    assert states["x"][-2] < 2000 <= states["x"][-1]
    assert simulation.observations[0, 0].any()  # Its last look, and then the slot is free.
    assert not coast(simulation).observations[0, 0].any()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_continues_identically(duplicate):
    simulation, rng = started("weave-10000", worlds=2), np.random.default_rng(0)
    coast(simulation, 150)
    twin = duplicate(simulation)
    for _ in range(150):
        actions = random_actions(simulation, rng) / 5
        for ours, theirs in zip(simulation.step(actions), twin.step(actions), strict=True):
            assert (ours == theirs).all()


def test_a_trip_enters_slowly_where_an_obstacle_leaves_no_room_to_stop():
    one_file = {"road.right_edge": [], "road.width": 3, "obstacles": [{"x": 60, "y": 1.5}]}
    simulation = started("narrowing-3600", one_file, safety_filter=True)
    coast(simulation, 120)
    assert state(simulation)["on_road"][:-1].sum() >= 3
    assert simulation.worlds.clock["collisions"][0] == 0
