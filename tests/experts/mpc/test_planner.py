import pickle

import pytest

import experts
from experts.mpc.controller import with_planner
from experts.mpc.planner import Planner
from lanefree_gym import InputError, Simulation, load_scenario
from training.policies import load_policy

HEAD = "format_version = 1\n"


def test_factors_multiply_the_users_settings_for_the_planner_alone():
    planner = Planner(factors={"cost": {"speed": 2.0}, "expert": {"horizon": 1.5}})
    simulation = Simulation("nudge", overrides={"cost.speed": 0.1, "expert.horizon": 20})
    model = with_planner(planner)(simulation).setup.model
    assert (model.weights.speed, model.horizon) == (0.2, 30)
    assert simulation.rules.weights.speed == 0.1


def test_the_published_controller_has_the_scenarios_constants():
    scenario = load_scenario("ring-100")
    assert experts.FdaMpc.planner.view_of(scenario) == scenario


def test_a_planners_file_is_a_policy_with_its_own_fingerprint(tmp_path):
    fingerprints = set()
    for detour in (1.0, 2.0):
        planner = Planner(broadcast=False, additions={"detour": detour})
        (tmp_path / "planner.toml").write_text(planner.to_toml())
        for policy in (tmp_path, tmp_path / "planner.toml"):
            driver = pickle.loads(pickle.dumps(experts.make(policy, Simulation("nudge"))))
            assert (driver.planner, driver.setup.tuning.broadcast) == (planner, False)
            fingerprints.add(load_policy(policy).fingerprint)
    assert len(fingerprints) == 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("format_version = 2", "its format_version is 2"),
        (HEAD + "detour =", "not valid TOML"),
        (HEAD + "[road]\nwidth = 8", "road"),
        (HEAD + "factors.cost.sped = 2", "Did you mean 'cost.speed'"),
        (HEAD + "factors.expert.nudging = 2", "Unknown factor"),
        (HEAD + "factors.cost.speed = nan", "factors.cost.speed"),
        (HEAD + "additions.ambition = 2", "additions.ambition"),
        (HEAD + "additions.detour = true", "additions.detour"),
        (HEAD + "factors.expert.horizon = 100", "planner's factors"),
    ],
)
def test_a_bad_planner_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "planner.toml").write_text(content)
    with pytest.raises(InputError, match=cause):
        experts.make(tmp_path, Simulation("nudge"))


def test_a_planner_with_a_horizon_of_its_own_drives_beside_another_and_pickles():
    own = with_planner(Planner(factors={"expert": {"horizon": 1.25}}))
    for policy, background in [(own, "fda-mpc"), ("fda-mpc", own)]:
        driver = experts.make(policy, Simulation("nudge", agents=1, background=background))
        driver.simulation.reset(0)
        for _ in range(3):
            driver.simulation.step(driver.act())
        assert (pickle.loads(pickle.dumps(driver)).act() == driver.act()).all()
