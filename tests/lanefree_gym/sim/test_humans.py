import copy
import pickle

import numpy as np
import pytest

import experts
import lanefree_gym
from lanefree_gym import load_scenario
from lanefree_gym.errors import InputError
from lanefree_gym.sim.demand import list_trips
from tests.lanefree_gym.sim.naive_human import NaiveHuman
from tests.lanefree_gym.sim.roads import random_road
from tests.lanefree_gym.sim.setups import coast, listed, published_bounds, started, state


def drive(simulation, steps, driver=None):
    """Yield the first world after each step, with humans at every wheel."""
    driver = driver or experts.make("human", simulation)
    for _ in range(steps):
        simulation.step(driver.actions())
        yield simulation.worlds.vehicles[0]


def finish(simulation, steps=None, driver=None):
    for _ in drive(simulation, steps or simulation.scenario.steps, driver):
        pass
    return state(simulation)


@pytest.mark.parametrize(("time_step", "acceleration"), [(0.25, 0.5), (0.5, 3)])
def test_the_kernel_agrees_with_a_naive_twin(time_step, acceleration):
    overrides = {
        "road.length": 600,
        "time_step": time_step,
        "limits.acceleration": acceleration,
        "traffic": {"human_share": 0.5, "start": "cruise", "desired_speeds": [15, 35]},
        "traffic.classes": [{"length": 4, "width": 1.7, "share": 2}, {"length": 2, "width": 0.7}],
    }
    simulation, rng = started("ring-50", overrides), np.random.default_rng(0)
    coast(simulation)
    scenario, minds, moves, emergencies = simulation.scenario, simulation.worlds.minds[0], 0, 0
    twins = [NaiveHuman(scenario, 15 + i, tau) for i, tau in enumerate(minds["reaction_time"])]
    for step in range(40):
        if step % 10 == 0:  # The agents swerve and brake, and the humans grow restless.
            minds["urge_right"], minds["urge_left"] = 10 ** rng.uniform(0, 4, (2, 15))
            for twin, mind in zip(twins, minds, strict=True):
                twin.urges = {-1: mind["urge_right"], 1: mind["urge_left"]}
            actions = rng.uniform([-1, -0.5], [1, 0.5], (1, 15, 2))
        if step == 3:  # Before any has crashed they stop dead, with humans at speed behind.
            simulation.worlds.vehicles["vx"][0] = np.repeat([0, 25], 15)
        before = state(simulation)
        present = before["on_road"][15:]
        wanted = np.array([twin.accelerations(before) for twin in twins])
        expected = wanted.clip(*published_bounds(scenario, before[15:]))[present]
        simulation.step(actions)
        after = state(simulation)[15:][present]
        assert np.c_[after["ax"], after["ay"]] == pytest.approx(expected, abs=1e-6)
        urges = np.array([list(twin.urges.values()) for twin in twins])
        assert np.c_[minds["urge_right"], minds["urge_left"]][present] == pytest.approx(
            urges[present], abs=1e-6
        )
        moves, emergencies = (
            moves + sum(abs(after["vy"]) > 0.1),
            emergencies + sum(after["ax"] < -3),
        )
    assert moves > 20
    assert emergencies > 2


def test_a_follower_settles_at_the_standstill_gap_plus_its_reaction_time():
    overrides = {"road.width": 2.5, "obstacles": [{"x": 80, "y": 1.25, "vx": 20, "length": 4}]}
    simulation = listed({"x": 0, "y": 1.25, "vx": 20}, overrides=overrides)
    driver = experts.make("human", simulation)
    follower, leader = finish(simulation, 800, driver)
    tau = driver.minds["reaction_time"].item()
    assert leader["x"] - follower["x"] - 4 == pytest.approx(2 + tau * 20, abs=0.01)


@pytest.mark.parametrize("time_step", [0.1, 0.25, 1])
def test_a_driver_brakes_in_time_for_a_standing_car_and_then_edges_round_it(time_step):
    overrides = {"obstacles": [{"x": 500, "y": 5.3}], "time_step": time_step}
    simulation = listed({"x": 0, "vx": 35, "desired_speed": 35}, overrides=overrides)
    driver = experts.make("human", simulation)
    driver.actions()
    driver.minds["reaction_time"] = 1.5  # One who reckons with less than a step brakes harder.
    steps = round(90 / time_step)
    track = np.array([world[0].copy() for world in drive(simulation, steps, driver)])
    assert track["ax"].min() == pytest.approx(-2.6, abs=1e-4)
    assert track["vy"].min() == pytest.approx(-0.05 / 0.25, abs=0.005)
    assert track["on_road"][-1]
    assert track["x"][-1] > 550


@pytest.mark.parametrize("density", [25, 100, 400])
def test_humans_alone_never_collide_on_the_ring(density):
    simulation = started(f"ring-{density}", {"duration": 150})
    assert finish(simulation)["odometer"].min() > 150
    assert simulation.worlds.clock["collisions"][0] == 0


@pytest.mark.parametrize("road", ["narrowing", "merge", "exit", "weave"])
def test_humans_merge_and_take_their_exits(road):
    simulation = started(f"{road}-4000", {"duration": 300, "demand.profile": [[120, 0]]})
    ends = [
        (world["finished"].sum(), world["missed_exit"].sum()) for world in drive(simulation, 1200)
    ]
    finished, missed = np.sum(ends, axis=0)
    assert finished == simulation.scenario.trip_count
    assert missed <= 3  # of about 20


@pytest.mark.parametrize("seed", range(8))
def test_humans_alone_never_collide_on_a_random_road(seed):
    overrides = random_road(np.random.default_rng(seed), "open" if seed % 4 else "ring")
    simulation = started("ring-100", overrides | {"traffic.human_share": 0.5})
    finish(simulation)
    assert simulation.worlds.clock["collisions"][0] == 0


def test_the_share_drives_as_the_policy_does():
    ours, theirs = (
        finish(started(name, worlds=2, threads=2), 200) for name in ("ring-60", "humans-60")
    )
    assert np.array_equal(theirs["human"], np.arange(60) >= 48)
    assert theirs["x"] == pytest.approx(ours["x"], abs=1e-3)
    assert theirs["y"] == pytest.approx(ours["y"], abs=1e-3)


def test_reaction_times_are_normal_clipped_and_decided_by_the_seed():
    simulation = started("humans-400", worlds=25)
    coast(simulation)
    times = simulation.worlds.minds["reaction_time"].copy()
    quantiles = np.quantile(times, [0, 0.159, 0.5, 0.841, 1])
    assert quantiles == pytest.approx([0.5, 1, 1.5, 2, 2.5], abs=0.06)
    simulation.reset(1)
    coast(simulation)
    assert np.array_equal(simulation.worlds.minds["reaction_time"][:-1], times[1:])


def test_humans_are_never_agents():
    env = lanefree_gym.parallel_env("humans-100", agents=0.5, background="human")
    observations, _ = env.reset(seed=0)
    assert len(observations) == len(env.simulation.background.vehicles) == 40
    with pytest.raises(InputError, match="from 0 to 79"):
        lanefree_gym.Simulation("humans-100", agents=[80])


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_carries_on_with_the_same_minds(duplicate):
    simulation = started("humans-50", {"traffic.start": "cruise"}, agents=10, background="human")
    driver = experts.make("human", simulation)
    finish(simulation, 200, driver)
    assert simulation.worlds.minds["urge_left"].max() > 0
    other = duplicate(driver)
    other.actions()  # Asking twice changes nothing.
    assert np.array_equal(finish(other.simulation, 300, other), finish(simulation, 300, driver))
    assert np.array_equal(other.minds, driver.minds)
    assert np.array_equal(other.simulation.worlds.minds, simulation.worlds.minds)


@pytest.mark.parametrize("after_crash", ["leave", "reenter"])
def test_a_crashed_human_leaves_or_reenters(after_crash):
    cars = {"x": 0, "vx": 30}, {"x": 10, "vx": 0}
    simulation = listed(*cars, overrides={"traffic.human_share": 0.5}, after_crash=after_crash)
    coast(simulation, 4)
    human = state(simulation)[1]
    assert simulation.worlds.clock["collisions"][0] == 1
    assert human["human"]
    assert human["on_road"] == human["reentries"] == (after_crash == "reenter")


def test_trips_are_dealt_evenly_to_humans_agents_and_background():
    overrides = {"traffic.human_share": 0.25, "duration": 120}
    simulation = started("merge-3600", overrides, agents=1 / 3, background="human")
    trips = list_trips(simulation.trips, 0)
    assert np.array_equal(np.flatnonzero(trips["human"]), range(3, 120, 4))
    assert np.array_equal(np.diff(np.flatnonzero(trips["agent"])), [4] * 29)
    assert not np.any(trips["agent"] & trips["human"])
    world = finish(simulation)
    present = world[world["on_road"]]
    assert len(present) > 50
    for kind in ("human", "agent"):
        assert np.array_equal(present[kind], trips[kind][present["trip"]])


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        ("ring-100", {"traffic.human_share": 1}, "--policy human"),
        ("merge-5000", {"traffic.human_share": 1}, "--policy human"),
        ("mixed-100", {"traffic.human_share": 0.95}, "no vehicle for a policy"),
        ("platoon-slalom", {"traffic.human_share": 0.5}, r"a human, but it is in entities\[0\]"),
    ],
)
def test_a_share_that_cannot_be_is_refused(name, overrides, message):
    with pytest.raises(InputError, match=message):
        load_scenario(name, overrides)
