import json

import pytest

import training
from lanefree_gym import InputError, load_scenario
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.evaluation import runs
from training.tuning.mix import default_mix

# The published planner makes up its speed briskly, and this reward charges dearly for that.
LONE_CAR = load_scenario(
    "nudge",
    {
        "traffic.vehicles": [{"x": 0, "y": 5, "vx": 29.8, "desired_speed": 30}],
        "duration": 5,
        "reward.weights.acceleration": 3000,
    },
)
SMALL = {"start": "fda-mpc", "population": 6}


def test_the_result_is_a_policy_that_earns_more_of_the_users_reward(tmp_path):
    training.tune(LONE_CAR, generations=20, out=tmp_path, **SMALL)
    published, tuned = (training.run(LONE_CAR, who)["return"] for who in ("fda-mpc", tmp_path))
    assert LONE_CAR.steps - tuned < 0.7 * (LONE_CAR.steps - published)  # A step earns at most 1.
    assert json.loads((tmp_path / "tuning.json").read_text())["format_version"] == 1


def test_a_stopped_search_resumes_to_the_same_result_on_its_own_seeds(tmp_path, monkeypatch):
    perform, seeds = runs.perform, []

    def stopping(run):
        seeds.append(run.seed)
        if len(seeds) == 9:
            raise KeyboardInterrupt
        return perform(run)

    whole = training.tune(LONE_CAR, generations=2, out=tmp_path / "whole", **SMALL)
    monkeypatch.setattr(runs, "perform", stopping)
    with pytest.raises(KeyboardInterrupt):
        training.tune(LONE_CAR, generations=2, out=tmp_path / "stopped", **SMALL)
    assert training.tune(LONE_CAR, generations=2, out=tmp_path / "stopped", **SMALL) == whole
    assert len(seeds) == 2 * 6 + 2 * 3 + 1  # Only the stopped run was driven twice.
    assert not any(seed in BENCHMARK_SEEDS for seed in seeds)


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"start": "dagger"}, "not an MPC"),
        ({"scenarios": ["ring-50", "merge-9000"]}, "Tune the two kinds apart"),
        ({"population": 1}, "population = 1"),
        ({"generations": 0}, "generations = 0"),
        ({"overrides": {"reward.wieghts": 1}}, "wieghts"),
    ],
)
def test_a_bad_choice_is_refused(tmp_path, choice, cause):
    with pytest.raises(InputError, match=cause):
        training.tune(out=tmp_path, **choice)


def test_a_planner_of_the_users_is_never_overwritten(tmp_path):
    (tmp_path / "planner.toml").write_text("format_version = 1")
    with pytest.raises(InputError, match="would be overwritten"):
        training.tune(LONE_CAR, out=tmp_path)


def test_the_default_mix_has_stopped_cars_lorries_and_several_widths():
    mix = default_mix()
    assert any(scenario.obstacles for scenario in mix)
    assert max(kind.length for scenario in mix for kind in scenario.traffic.classes) > 10
    assert len({scenario.road.width for scenario in mix}) >= 3
