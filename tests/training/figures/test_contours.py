import numpy as np
import pytest
from matplotlib.colors import same_color

from experts.simple import Cruise
from lanefree_gym import Simulation, load_scenario
from lanefree_gym.sim.demand import list_trips
from tests.training.figures.test_figures import scenario, table
from training import figures
from training.evaluation.rollout import rollout
from training.figures.roads import exit_colour


def test_the_contours_are_the_driven_vehicles_mean_speeds_where_they_drove():
    (mesh,) = figures.speed_contours(table(), scenario()).axes[0].collections
    speeds = mesh.get_array()
    assert set(speeds.compressed()) == {20}  # The standing obstacle is left out.
    reached = mesh.get_coordinates()[:-1, 0, 1][~speeds.mask.all(axis=1)]
    assert all(position <= 100 or position >= 830 for position in reached)


def test_an_open_road_is_drawn_beside_them_with_who_was_bound_for_its_exit():
    road = load_scenario("weave-6000", {"duration": 20})
    rows = rollout(road, 3, Cruise, safety_filter=True, trajectories=True).trajectories
    plan = figures.speed_contours(rows, road, seed=3).axes[0]
    assert sorted(plan.get_xlim()) == pytest.approx([-3.3, 10.5])
    coloured = [line for line in plan.lines if same_color(line.get_color(), exit_colour(0))]
    leaving = np.flatnonzero(list_trips(Simulation(road).trips, 3)["route"] == 2)
    starts = [rows["y"][rows["vehicle"] == trip][0] for trip in leaving if trip in rows["vehicle"]]
    assert [line.get_xdata()[0] for line in coloured] == starts != []


def test_the_command_draws_an_open_road(lanefree, tmp_path):
    lanefree("run merge-6000 --policy cruise+filter --duration 10 --out . --trajectories t.csv")
    status, _, errors = lanefree("plot . --trajectories t.csv")
    assert status == 0, errors
    assert len(list((tmp_path / "figures").iterdir())) == 5
