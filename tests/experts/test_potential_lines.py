import copy

import numpy as np
import pytest

import experts
import lanefree_gym
from experts.potential_lines import Constants, PotentialLines
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios.scenario import Scenario
from lanefree_gym.scenarios.settings import Obstacle, Road, Traffic, Vehicle
from lanefree_gym.simulation import Simulation


def listed(*vehicles, obstacles=(), road=None):
    road = road or Road(kind="straight")
    return Simulation(Scenario(road=road, traffic=Traffic(vehicles=vehicles), obstacles=obstacles))


def drive(simulation, steps, **options):
    driver = PotentialLines(simulation, **options)
    simulation.reset(0)
    for _ in range(steps):
        simulation.step(driver.act())
    assert not simulation.worlds.clock["collisions"].any()
    return simulation.worlds.vehicles[0]


def test_free_vehicles_reach_their_desired_speeds_on_lines_that_rise_to_the_left():
    starts = [Vehicle(x=20 * v * v, y=4, vx=20, desired_speed=v) for v in (20, 25, 40)]
    vehicles = drive(listed(*starts), 600, constants=Constants(inset=1.1, line_gain=0.1))
    assert vehicles["vx"] == pytest.approx([20, 25, 40], abs=0.01)
    assert vehicles["y"] == pytest.approx([1.1, 3.1, 9.1], abs=0.01)


def test_vehicles_that_all_want_one_speed_head_for_the_middle():
    assert drive(listed(Vehicle(x=0, y=2, vx=30)), 1000)["y"] == pytest.approx(5.1, abs=0.05)


def test_a_close_pair_is_pushed_apart_on_both_axes():
    simulation = listed(Vehicle(x=0, y=4.1, vx=30), Vehicle(x=8, y=6.1, vx=30))
    rear, front = drive(simulation, 1)
    assert rear["ax"] < 0 < front["ax"]
    assert rear["ay"] < 0 < front["ay"]


def test_it_stops_from_full_speed_where_the_road_is_blocked():
    simulation = listed(
        Vehicle(x=0, y=1.5, vx=35, desired_speed=35),
        obstacles=[Obstacle(x=400, y=1.5)],
        road=Road(kind="straight", width=3),
    )
    vehicle = drive(simulation, 300)[0]
    assert vehicle["vx"] < 0.01
    assert 370 < vehicle["x"] < 400


def test_a_fast_vehicle_passes_two_slow_ones():
    fast, *slow = drive(Simulation("nudge"), 240)
    assert fast["x"] > max(vehicle["x"] for vehicle in slow)


@pytest.mark.parametrize(("density", "least_speed"), [(100, 24), (200, 18), (400, 3)])
def test_ring_traffic_flows_without_a_collision(density, least_speed):
    assert drive(Simulation(f"ring-{density}"), 500)["vx"].mean() > least_speed


def test_neighbours_are_felt_across_the_seam_of_the_ring():
    def accelerations(x):
        pair = Vehicle(x=x, y=5, vx=30), Vehicle(x=(x + 15) % 1000, y=5.5, vx=28)
        return drive(listed(*pair, road=Road()), 1)[["ax", "ay"]].tolist()

    np.testing.assert_allclose(accelerations(995), accelerations(500), atol=1e-6)


def test_actions_depend_on_neither_threads_nor_the_other_vehicles_driven():
    serial, threaded = (Simulation("ring-200", 3, threads=threads) for threads in (1, 2))
    serial.reset(0)
    threaded.reset(0)
    everyone = PotentialLines(serial).actions()
    assert np.array_equal(copy.deepcopy(PotentialLines(threaded)).actions(), everyone)
    assert np.array_equal(PotentialLines(serial, np.array([7, 2])).actions(), everyone[:, [7, 2]])


def test_it_drives_agents_and_background_by_name():
    env = lanefree_gym.parallel_env("ring-50", agents=5, background="potential-lines")
    driver = experts.make("potential-lines", env)
    env.reset(seed=0)
    for _ in range(40):
        env.step(driver.act())
    assert env.simulation.worlds.vehicles["vx"].min() > 2


@pytest.mark.parametrize("vehicles", [[45], [-1], [0.5], [[0]]])
def test_vehicles_that_are_not_driven_are_refused(vehicles):
    simulation = Simulation("mixed-50")
    with pytest.raises(InputError, match="must list whole numbers from 0 to 44"):
        PotentialLines(simulation, vehicles)
    with pytest.raises(InputError, match="must list whole numbers from 0 to 44"):
        simulation.to_actions(np.zeros((1, 1, 2)), vehicles)
