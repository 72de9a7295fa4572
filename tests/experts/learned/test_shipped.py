import pytest

import experts
from experts.learned.folder import read_policy
from experts.registry import SHIPPED
from lanefree_gym import load_scenario
from training.evaluation.rollout import rollout
from training.policies import load_policy


@pytest.mark.parametrize("name", ["bc", "dagger", "platoon", "flock", "ppo", "generalist"])
def test_a_shipped_policy_is_small_and_says_what_made_it(name):
    assert sum(path.stat().st_size for path in (SHIPPED / name).iterdir()) < 1_000_000
    assert read_policy(SHIPPED / name).command.startswith("lanefree train ")


@pytest.mark.parametrize("name", ["bc", "dagger", "platoon", "flock", "ppo"])
def test_a_released_name_still_takes_the_released_observation(name):
    assert read_policy(SHIPPED / name).observation_version == 0


@pytest.mark.parametrize("density", [50, 200, 400])
def test_dagger_carries_the_experts_flow_from_rest_and_all_but_never_collides(density):
    """It does collide once in some 20,000 vehicle-km, so none at all would hang on the seed."""
    scenario = load_scenario(f"ring-{density}", {"duration": 160, "road.length": 600})
    learner = rollout(scenario, 1, load_policy("dagger").driver).metrics
    expert = rollout(scenario, 1, experts.FdaMpc).metrics
    blind = rollout(scenario, 1, load_policy("cruise").driver).metrics
    assert learner["collisions"] <= blind["collisions"] / 100
    assert learner["mean_speed"] > 0.97 * expert["mean_speed"]


def test_the_clone_gets_up_to_speed_without_piling_up():
    scenario = load_scenario("ring-150", {"duration": 160, "road.length": 600})
    metrics = rollout(scenario, 1, load_policy("bc").driver).metrics
    assert metrics["collisions"] <= 2
    assert metrics["mean_speed"] > 25


@pytest.mark.parametrize(
    ("name", "scenario", "seed"),
    [
        *(("platoon", f"platoon-{kind}", seed) for kind in ("slalom", "weave") for seed in (1, 2)),
        ("flock", "flock-slalom", 1),
        ("flock", "flock-slalom", 2),
    ],
)
def test_a_formation_policy_passes_the_obstacles_and_ends_in_formation(name, scenario, seed):
    metrics = rollout(scenario, seed, load_policy(name).driver).metrics
    assert metrics["collisions"] == 0
    assert metrics["mean_speed"] > 24  # The obstacles hold 20 m/s.
    assert metrics["final_formation_error"] < 1


def test_the_flock_keeps_its_followers_through_slower_traffic():
    driver = load_policy("flock").driver
    metrics = rollout("flock-traffic", 1, driver, agents=range(10)).metrics
    assert metrics["mean_speed"] > 27  # The traffic drives at 20 to 22 m/s.
    assert metrics["final_formation_error"] < 2


@pytest.mark.parametrize("name", ["narrowing-10000", "merge-14000", "exit-12000", "breakdown-100"])
def test_the_generalist_keeps_traffic_moving_where_the_filter_alone_would_jam(name):
    scenario = load_scenario(name, {"duration": 120})
    learner, blind = (
        rollout(scenario, 1, load_policy(policy).driver, safety_filter=True).metrics
        for policy in ("generalist", "cruise")
    )
    assert learner["collisions"] == 0
    assert learner["return"] > 1.6 * blind["return"]
