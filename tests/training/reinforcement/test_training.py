import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from typer.testing import CliRunner

from experts.learned.folder import LearnedPolicy, read_policy
from lanefree_gym import InputError, Simulation
from tests.experts.networks import observations, random_network
from training.cli import app
from training.policies import load_policy, save_policy
from training.reinforcement import stages, train_ppo, train_sac

SMALL = {
    "vehicles": 1, "encoder": (4,), "hidden": (16,), "critic": (16,), "batch_size": 128,
    "decisions": 3000, "stages": 3, "evaluation": 2,
}  # fmt: skip
BOTH = pytest.mark.parametrize("train", [train_ppo, train_sac], ids=["ppo", "sac"])
LONE_CAR = {"traffic.vehicles": [{"x": 0, "y": 5, "vx": 20, "desired_speed": 30}]}


def weights(policy):
    return np.concatenate([tensor.ravel() for tensor in policy.network.tensors().values()])


@pytest.fixture
def teacher(tmp_path):
    save_policy(tmp_path / "teacher", LearnedPolicy(random_network(scale=0.5)))
    return tmp_path / "teacher"


@pytest.mark.parametrize(
    ("train", "length"),
    [
        (train_ppo, {"decisions": 70_000, "rollout": 16, "epochs": 2}),
        (train_sac, {"decisions": 20_000, "replays": 16}),
    ],
    ids=["ppo", "sac"],
)
def test_a_lone_car_learns_to_speed_up(train, length, tmp_path):
    """It starts 10 m/s short of its desired speed, where an untrained policy stays."""
    options = length | {
        "vehicles": 100,
        "stages": 1,
        "duration": 15,
        "hold": 4,
        "gamma": 0.9,
        "effort": 1,
        "courtesy": 0.5,
        "learning_rate": 0.003,
        "batch_size": 256,
        "hidden": (32,),
    }
    policy = train("nudge", tmp_path, overrides=LONE_CAR, **SMALL | options)
    simulation = Simulation("nudge", overrides=LONE_CAR)
    seen = simulation.reset(0)
    for _ in range(160):
        seen = simulation.step(policy(seen)).observations
    assert simulation.worlds.vehicles["vx"].item() > 20 + 4


@BOTH
def test_a_stopped_training_resumes_to_the_same_weights(train, teacher, tmp_path, monkeypatch):
    options = SMALL | {"init": teacher, "warm_up": 0.4, "decisions": 12_000}
    whole = train("ring-50", tmp_path / "whole", **options)
    evaluate, calls = stages.evaluate, []

    def stop_at_every_other_stage(*arguments):
        calls.append(None)
        if len(calls) % 2 == 0:
            raise KeyboardInterrupt
        return evaluate(*arguments)

    monkeypatch.setattr(stages, "evaluate", stop_at_every_other_stage)
    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            train("ring-50", tmp_path / "stopped", **options)
    resumed = train("ring-50", tmp_path / "stopped", **options)
    assert len(calls) == 5
    np.testing.assert_array_equal(weights(resumed), weights(whole))
    assert resumed.training == whole.training


@BOTH
def test_the_actor_stays_as_it_was_while_the_critic_warms_up(train, teacher, tmp_path):
    train("ring-50", tmp_path / "out", **SMALL | {"init": teacher, "warm_up": 0.65})
    first, second, third = (read_policy(tmp_path / "out/stages" / stage) for stage in "123")
    seen = observations()
    np.testing.assert_allclose(first(seen), read_policy(teacher)(seen), atol=0.02)
    np.testing.assert_array_equal(weights(first), weights(second))
    assert not np.array_equal(weights(second), weights(third))
    assert first.training["time_steps"] == [0.25]
    assert "earlier_commands" in first.training


def test_one_learner_trains_among_mpc_traffic(tmp_path):
    options = {"agents": 1, "decisions": 16, "stages": 1, "rollout": 8}
    policy = train_ppo("ring-50", tmp_path, **SMALL | options)
    (figures,) = policy.training["history"]
    assert figures["decisions"] == 16  # One learner from rest and one from a cruise.
    assert figures["vehicle_km"] < 0.01


def test_the_command_logs_and_records_how_to_make_the_same_policy(tmp_path):
    words = "train ppo ring-50 --decisions 6000 --stages 2 --evaluation 2 --agents 0.5"
    words += " --background cruise --safety-filter --set reward.collision_penalty=20"
    result = CliRunner().invoke(app, [*words.split(), "--out", str(tmp_path / "a")])
    assert result.exit_code == 0, result.output
    assert "Collisions" in result.output
    assert "add --safety-filter" in result.output
    for folder, tag in [("tensorboard", "return"), ("tensorboard/updates", "train/value_loss")]:
        assert len(EventAccumulator(str(tmp_path / "a" / folder)).Reload().Scalars(tag)) == 2

    policy = read_policy(tmp_path / "a")
    again = [*shlex.split(policy.command)[1:], "--out", str(tmp_path / "b")]
    assert CliRunner().invoke(app, again).exit_code == 0
    np.testing.assert_array_equal(weights(read_policy(tmp_path / "b")), weights(policy))


def test_another_training_is_never_overwritten(teacher, tmp_path):
    options = SMALL | {"init": teacher, "stages": 1}
    made = train_ppo("ring-50", tmp_path / "out", **options)
    with pytest.raises(InputError, match="its seed is 0, not 1"):
        train_ppo("ring-50", tmp_path / "out", seed=1, **options)
    save_policy(teacher, LearnedPolicy(random_network(seed=1)))
    with pytest.raises(InputError, match="init_weights"):
        train_ppo("ring-50", tmp_path / "out", **options)
    np.testing.assert_array_equal(weights(read_policy(tmp_path / "out")), weights(made))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gama": 0.9}, "Did you mean 'gamma'"),
        ({"gamma": 1}, "gamma = 1"),
        ({"agents": "half"}, "a share such as 0.1"),
        ({"agents": 51}, "from 1 to 50"),
        ({"agents": 1, "background": "mpc"}, "Unknown policy 'mpc'"),
        ({"init": "fda-mpc"}, "not a policy folder"),
        ({"evaluation": 0}, "evaluation = 0"),
        ({"rollout": 4096, "vehicles": 1000}, "limit is 5,000,000"),
    ],
)
def test_bad_settings_are_refused_before_anything_is_written(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train_ppo("ring-50", tmp_path / "out", **SMALL | options)
    assert not (tmp_path / "out").exists()


def test_what_names_no_scenario_is_refused(tmp_path):
    with pytest.raises(InputError, match="scenario = 100 must be a name"):
        train_ppo(100, tmp_path, **SMALL)


def test_the_example_saves_an_agent_that_the_benchmark_scores(tmp_path, monkeypatch):
    example = Path(__file__).parents[3] / "examples" / "train_ppo.py"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SB3_LOGDIR", str(tmp_path))
    monkeypatch.setattr(sys, "argv", [str(example), "1"])
    model = runpy.run_path(str(example))["model"]
    simulation = Simulation("ring-50")
    expected, _ = model.predict(simulation.reset(0)[0], deterministic=True)
    driver = load_policy("agent.zip").driver(simulation)
    np.testing.assert_allclose(driver.actions()[0], expected, atol=1e-5)

    words = "bench --policy agent.zip --scenario nudge --seeds 2 --jobs 1 --out scores"
    result = CliRunner().invoke(app, words.split())
    assert result.exit_code == 0, result.output
    assert "agent.zip" in Path("scores/results.csv").read_text()
