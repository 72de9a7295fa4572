"""Agents that the real library has trained, with their own statistics and beside others'."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from sb3_contrib import TQC, RecurrentPPO
from stable_baselines3 import A2C, DDPG, PPO, SAC, TD3
from stable_baselines3.common.callbacks import CheckpointCallback, EvalCallback
from stable_baselines3.common.vec_env import VecNormalize

import lanefree_gym
from experts.registry import resolve
from lanefree_gym import InputError
from tests.experts.networks import observations
from training import bench, run

BATCH = observations()
BRIEF = {"duration": 2}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def road(density=10):
    return lanefree_gym.sb3_vec_env(f"ring-{density}", overrides=BRIEF)


def untrained(algorithm, env, seed=0):
    options = {PPO: {"n_steps": 4, "batch_size": 4, "n_epochs": 1}, A2C: {"n_steps": 4}}.get(
        algorithm, {"buffer_size": 500, "learning_starts": 4, "batch_size": 8}
    )
    return algorithm("MlpPolicy", env, seed=seed, policy_kwargs={"net_arch": [8]}, **options)


def trained(algorithm, env, name, steps=12, seed=0, **options):
    model = untrained(algorithm, env, seed).learn(steps * env.num_envs, **options)
    model.save(name)
    return model


def assert_acts_as(policy, model, wrapper=None):
    seen = BATCH if wrapper is None else wrapper.normalize_obs(BATCH)
    expected = model.predict(seen, deterministic=True)[0]
    np.testing.assert_allclose(resolve(policy)(BATCH), expected, atol=1e-5)


def anothers_statistics(name):
    other = VecNormalize(road(30))
    other.reset()
    other.save(name)
    return other


@pytest.mark.parametrize("algorithm", [PPO, A2C, SAC, TD3, DDPG, TQC])
def test_a_trained_zip_acts_as_predict_does(algorithm, caplog):
    wrapper = VecNormalize(road())
    plain, wrapped = trained(algorithm, road(), "plain"), trained(algorithm, wrapper, "wrapped")
    assert plain._n_updates and wrapped._n_updates
    assert_acts_as("plain.zip", plain)
    with pytest.raises(InputError, match=r"VecNormalize.*wrapped_vecnormalize\.pkl"):
        resolve("wrapped.zip")

    wrapper.save("vec_normalize.pkl")
    assert_acts_as("plain.zip", plain)
    assert_acts_as("wrapped.zip", wrapped, wrapper)

    wrapper.save("wrapped_vecnormalize.pkl")
    anothers_statistics("vec_normalize.pkl")
    assert_acts_as("plain.zip", plain)
    assert_acts_as("wrapped.zip", wrapped, wrapper)
    assert not caplog.text


@pytest.mark.parametrize("steps", [1, 8])  # The eighth ends an episode.
@pytest.mark.parametrize("density", [1, 10])
def test_an_off_policy_zip_is_told_apart_however_little_it_has_seen(steps, density):
    anothers_statistics("vec_normalize.pkl")
    assert_acts_as("plain", trained(SAC, road(density), "plain", steps))
    rewards_only = VecNormalize(road(density), norm_obs=False)
    assert_acts_as("rewards", trained(SAC, rewards_only, "rewards", steps))
    trained(SAC, VecNormalize(road(density)), "wrapped", steps)
    assert resolve("wrapped").vec_normalize == "vec_normalize.pkl"


def test_a_file_named_after_a_zip_that_never_learned_is_used(caplog):
    wrapper = VecNormalize(road())
    source, copy = trained(PPO, wrapper, "source"), untrained(PPO, wrapper, seed=1)
    copy.set_parameters("source.zip")
    copy.save("a")
    wrapper.save("vecnormalize.pkl")
    assert_acts_as("a.zip", source)
    assert "Not using vecnormalize.pkl" in caplog.text
    for name in ("a.pkl", "a_vecnormalize.pkl"):
        wrapper.save(name)
        assert_acts_as("a.zip", source, wrapper)
        Path(name).write_bytes(pickle.dumps({"returns": [1, 2]}))


def test_a_file_named_after_a_zip_that_learned_without_it_is_used_with_a_warning(caplog):
    model = trained(PPO, road(), "a")
    assert_acts_as("a.zip", model, anothers_statistics("a_vecnormalize.pkl"))
    assert "a.zip last learned without it" in caplog.text


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_of_two_agents_in_a_folder_only_one_gets_its_statistics(algorithm):
    first, second = VecNormalize(road()), VecNormalize(road())
    a, b = trained(algorithm, first, "a"), trained(algorithm, second, "b", seed=1)
    second.save("vec_normalize.pkl")
    first.save("stats.pkl")
    assert_acts_as("b.zip", b, second)
    with pytest.raises(InputError, match=r"from the training of b\.zip"):
        resolve("a.zip")
    assert_acts_as("a.zip+vecnormalize=stats.pkl", a, first)
    assert_acts_as("b+vecnormalize=none", b)


@pytest.mark.filterwarnings("ignore:Evaluation environment")
def test_a_checkpoint_has_its_own_statistics_and_the_best_model_a_warning(caplog):
    wrapper = VecNormalize(road())
    callbacks = [
        CheckpointCallback(6, ".", "early", save_vecnormalize=True),
        EvalCallback(VecNormalize(road()), eval_freq=7, best_model_save_path=".", verbose=0),
    ]
    trained(PPO, wrapper, "last", callback=callbacks)
    wrapper.save("vecnormalize.pkl")
    early = VecNormalize.load("early_vecnormalize_60_steps.pkl", road())
    assert_acts_as("early_60_steps.zip", PPO.load("early_60_steps.zip"), early)
    assert not caplog.text
    assert_acts_as("best_model.zip", PPO.load("best_model.zip"), wrapper)
    assert "vecnormalize.pkl, which was not saved together with best_model.zip" in caplog.text


def test_output_and_results_say_which_statistics_were_used(capsys):
    wrapper = VecNormalize(road())
    trained(PPO, wrapper, "a")
    wrapper.save("a_vecnormalize.pkl")
    policies = ["a.zip", "a.zip+vecnormalize=none+filter"]
    summary = bench(policies, "ring-10", seeds=1, overrides=BRIEF, out=".", progress=True)
    printed = capsys.readouterr().err
    for name, said in zip(policies, ["by a_vecnormalize.pkl", "no VecNormalize"], strict=True):
        assert said in summary.policies[name].sees and said in printed
        assert said in Path("report.html").read_text("utf-8")
    assert ",a_vecnormalize.pkl" in Path("results.csv").read_text("utf-8")

    run("ring-10", "a.zip", overrides=BRIEF, out=".", progress=True)
    assert json.loads(Path("metrics.json").read_text())["vec_normalize"] == "a_vecnormalize.pkl"
    assert "a_vecnormalize.pkl" in capsys.readouterr().err
    with pytest.raises(InputError, match="is an input"):
        run("ring-10", "a.zip", trajectories="a_vecnormalize.pkl")


def test_statistics_that_cannot_be_used_are_refused():
    trained(PPO, road(), "a")
    shutil.copy("a.zip", "junk.pkl")
    diverged = anothers_statistics("nan.pkl")
    diverged.obs_rms.mean[0] = np.nan
    diverged.save("nan.pkl")
    for policy, cause in [
        ("a.zip+vecnormalize=lost.pkl", "lost.pkl is missing"),
        ("a.zip+vecnormalize=junk.pkl", "junk.pkl is damaged"),
        ("a.zip+vecnormalize=nan.pkl", "nan.pkl is damaged"),
        ("a.zip+vecnormalize=", "a file or the word none"),
        ("dagger+vecnormalize=none", "must follow a Stable-Baselines3 zip"),
    ]:
        with pytest.raises(InputError, match=cause):
            resolve(policy)


def test_a_recurrent_zip_is_pointed_to_a_driver():
    options = {"n_steps": 4, "batch_size": 40, "n_epochs": 1}
    small = {"lstm_hidden_size": 4, "net_arch": []}
    RecurrentPPO("MlpLstmPolicy", road(), policy_kwargs=small, **options).learn(40).save("a")
    with pytest.raises(InputError, match=r"is recurrent.*experts\.Driver") as refusal:
        resolve("a.zip")
    assert "module:callable" not in str(refusal.value)
