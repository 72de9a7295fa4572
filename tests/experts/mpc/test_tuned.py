from functools import partial

import numpy as np
import pytest

import experts
from lanefree_gym import load_scenario
from tests.experts.mpc.runs import drive, straight_road
from training.evaluation.rollout import rollout

TUNED = partial(experts.make, "fda-mpc-tuned")


def metrics_of(policy, name, duration):
    scenario = load_scenario(name, {"duration": duration, "road.length": 600})
    return rollout(scenario, 5, partial(experts.make, policy)).metrics


def test_it_earns_more_than_the_published_controller_in_dense_traffic():
    published, tuned = (metrics_of(name, "ring-250", 120) for name in ("fda-mpc", "fda-mpc-tuned"))
    assert tuned["return"] > 1.1 * published["return"]
    assert tuned["collisions"] == 0


def test_without_broadcasts_a_jam_still_pulls_away():
    metrics = metrics_of("fda-mpc-tuned-no-broadcast", "ring-400", 60)
    assert metrics["flow_veh_h"] > 4000  # Expecting constant velocity, it is under 1,000.
    assert metrics["collisions"] == 0


@pytest.mark.parametrize(
    ("standing", "side"), [([1.2], 1), ([9.0], -1), ([5.1, 7.4], -1), ([1.0, 3.2, 9.2], 1)]
)
def test_it_gets_out_from_behind_standing_cars_on_the_side_with_room(standing, side):
    car = {"x": 0, "y": standing[0], "desired_speed": 30}
    scene = straight_road([car], [{"x": 8, "y": y} for y in standing], duration=30)
    run = drive("nudge", 0, scene, TUNED)
    assert run.collisions == 0
    assert run.states["x"][-1, 0] > 50
    level = np.argmin(np.abs(run.states["x"][:, 0] - 8))
    assert side * (run.states["y"][level, 0] - standing[0]) > 1.8


def test_it_passes_on_the_wide_side_though_a_narrow_opening_is_a_little_nearer():
    car = {"x": 0, "y": 2.9, "vx": 25, "desired_speed": 25}
    run = drive("nudge", 0, straight_road([car], [{"x": 250, "y": 3.15}], duration=14), TUNED)
    level = np.argmin(np.abs(run.states["x"][:, 0] - 250))
    assert run.states["y"][level, 0] > 5
    assert run.states["vx"][:, 0].min() > 20


def test_it_waits_behind_a_wall():
    wall = [{"x": 30, "y": 1 + 2.05 * place} for place in range(5)]
    run = drive("nudge", 0, straight_road([{"x": 0, "y": 5}], wall, duration=30), TUNED)
    assert run.collisions == 0
    assert run.states["x"][-1, 0] < 30
