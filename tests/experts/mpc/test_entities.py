import numpy as np
import pytest

import experts
from lanefree_gym import InputError, load_scenario
from tests.experts.mpc.runs import drive


def open_loop(name, direction=None):
    plan = experts.OpenLoopPlan(name, direction=direction)
    return plan, drive(name, make_driver=plan.driver)


def assert_lined_up_past_the_obstacles(run):
    platoon, obstacles = run.states[-1, :5], run.states[-1, 5:]
    assert run.collisions == 0
    assert platoon["x"].min() > obstacles["x"].max() + 5
    assert np.diff(platoon["x"]) == pytest.approx([15] * 4, abs=0.3)
    assert np.abs(np.diff(platoon["y"])).max() < 0.1


@pytest.mark.parametrize("direction", ["riccati", "rprop"])
def test_the_platoon_snakes_through_the_slalom(direction):
    plan, run = open_loop("platoon-slalom", direction)
    assert plan.accelerations.shape == (400, 5, 2)
    assert plan.cost <= 7.3
    assert_lined_up_past_the_obstacles(run)


@pytest.mark.parametrize("direction", ["riccati", "rprop"])
def test_weaving_obstacles_split_the_platoon_and_it_rejoins(direction):
    plan, run = open_loop("platoon-weave", direction)
    assert plan.accelerations.shape == (450, 5, 2)
    assert np.abs(np.diff(run.states["y"][:, :5])).max() > 4
    assert_lined_up_past_the_obstacles(run)


def test_a_scattered_flock_forms_and_passes_the_obstacles():
    _, run = open_loop("flock-slalom")
    flock, obstacles = run.states[:, :7], run.states[:, 7:]
    behind, aside = flock["x"][:, :1] - flock["x"], np.abs(flock["y"] - flock["y"][:, :1])
    outside = np.maximum(aside - 0.1 * behind, behind - 4 * (5 + 0.4 * flock["vx"][:, :1])).max(1)
    assert run.collisions == 0
    assert outside[0] > 10
    assert outside[-1] < 0.5
    assert flock["x"][-1].min() > obstacles["x"][-1].max()


@pytest.mark.parametrize("seed", [21, 22])
@pytest.mark.parametrize(
    "name", ["platoon-slalom", "platoon-weave", "flock-slalom", "platoon-traffic", "flock-traffic"]
)
def test_under_the_mpc_formations_get_through_and_recover(name, seed):
    run = drive(name, seed)
    members = run.states[-1]["entity"] >= 0
    assert run.collisions == 0
    assert run.formation_error < 0.5
    assert run.states["x"][-1, members].min() > run.states["x"][-1, ~members].max()


def test_a_group_that_plans_jointly_costs_less_than_its_members_alone():
    joint, singly = (
        [drive("group-overtake", seed, {"expert.joint": together}) for seed in range(20, 40)]
        for together in (True, False)
    )
    assert sum(run.collisions for run in joint) == 0
    assert sum(run.cost for run in joint) < sum(run.cost for run in singly)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"entities": [{"kind": "group", "members": [0, 99]}]}, "unknown member 99"),
        ({"entities": [{"kind": "group", "members": [0, 1]}] * 2}, "vehicle 0 is in entities"),
        ({"cost.flock.slope": 0.5}, "too wide for its road"),
    ],
)
def test_an_impossible_entity_is_refused(overrides, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("flock-slalom", overrides)


def test_a_plan_longer_than_the_longest_horizon_is_refused():
    with pytest.raises(InputError, match="2400 steps"):
        experts.OpenLoopPlan("ring-50")
