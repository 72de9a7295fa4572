"""Datasets in which one policy drives and another labels, with shocks and varied starts."""

import subprocess
import sys

import minari
import numpy as np
import pytest

from lanefree_gym import InputError
from tests.training.dask_cluster import ROOT
from tests.training.datasets.support import contents
from training.datasets import (
    RECIPES,
    collect,
    read_run,
    read_transitions,
    recover_episode,
    replay,
    verify,
)
from training.parallel import Workers
from training.policies import load_learned

BRIEF = {"duration": 5}
DISTURBED = {"policy": "dagger", "cautious": True, "shocks": 5, "varied_starts": True}


def constant(along):
    return lambda observations: np.tile([along, 0.0], (len(observations), 1))


@pytest.fixture(scope="module")
def disturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("disturbed") / "demos"
    collect("ring-30", folder, episodes=4, overrides=BRIEF, **DISTURBED)
    return folder


def test_the_policies_take_turns_at_driving_and_the_teacher_labels(tmp_path):
    options = {"policy": [constant(0.25), "cruise"], "teacher": "dagger", "overrides": BRIEF}
    collect("ring-10", tmp_path, episodes=3, **options)
    rows, dataset = read_transitions(tmp_path), minari.MinariDataset(tmp_path / "data")
    assert [(rows.actions[rows.runs == run, 0] == 0.25).all() for run in range(3)] == [1, 0, 1]
    labels = load_learned("dagger")(rows.observations)
    np.testing.assert_allclose(rows.expert_actions, labels, atol=1e-5)
    notes = dataset.storage.get_episode_metadata([0, 10])
    assert [note["policy"] for note in notes] == ["<lambda>", "cruise"]


def test_cautious_labels_keep_a_reckless_teacher_from_colliding(tmp_path):
    cars = [{"x": 0, "y": 5, "vx": 30}, {"x": 60, "y": 5, "vx": 22}]
    changes = {"traffic.vehicles": cars, "traffic.scatter": {}, "duration": 20}
    options = {"teacher": constant(0.0), "episodes": 1, "overrides": changes}
    runs = [
        collect("nudge", tmp_path / str(cautious), cautious=cautious, **options).runs[0]
        for cautious in (False, True)
    ]
    assert [run.collisions for run in runs] == [1, 0]


def test_shocks_change_the_actions_and_not_the_labels(tmp_path):
    collect("ring-30", tmp_path, episodes=1, teacher=constant(0.5), shocks=10, overrides=BRIEF)
    rows = read_transitions(tmp_path)
    assert (rows.expert_actions == [0.5, 0]).all()
    assert 0.03 < (rows.actions != rows.expert_actions).any(axis=1).mean() < 0.5


def test_four_seeds_give_each_kind_of_start(disturbed):
    usual, fast, slow, waves = (read_run(disturbed, run).observations[0, :, 0] for run in range(4))
    assert usual.max() == 0 < slow.min() < slow.mean() < fast.mean()
    assert np.ptp(waves) > 0.2 > np.ptp(fast)


def test_a_disturbed_dataset_replays_and_its_episodes_are_recovered(disturbed):
    replay(disturbed)
    episode = minari.MinariDataset(disturbed / "data")[100]
    env, seed = recover_episode(disturbed, 100)
    np.testing.assert_array_equal(env.reset(seed=seed)[0], episode.observations[0])
    assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()


def test_the_reference_scores_do_not_depend_on_who_drove(disturbed, tmp_path):
    plain = collect("ring-30", tmp_path, episodes=4, overrides=BRIEF).reference()
    assert dict(verify(disturbed).reference()) == pytest.approx(dict(plain))


def test_workers_get_the_policies_and_make_the_same_bytes(disturbed, tmp_path):
    out = tmp_path / "demos"
    collect("ring-30", out, episodes=4, overrides=BRIEF, workers=Workers(2), **DISTURBED)
    assert contents(out) == contents(disturbed)


def test_a_teacher_that_has_changed_under_its_name_is_noticed(tmp_path):
    collect("nudge", tmp_path, episodes=1, teacher=constant(0.1), overrides=BRIEF)
    with pytest.raises(InputError, match="different dataset: its expert is"):
        collect("nudge", tmp_path, episodes=1, teacher=constant(0.2), overrides=BRIEF)


@pytest.mark.parametrize("name", RECIPES)
def test_a_recipe_is_collected_by_name_and_options_change_it(name, lanefree):
    status, _, errors = lanefree(
        f"collect ring-10 --recipe {name} --set duration=1 --no-cautious --jobs 1 --out demos"
    )
    assert status == 0, errors
    recipe, wanted = verify("demos").recipe, RECIPES[name]
    assert (len(recipe.seeds), recipe.noise) == (wanted["episodes"], wanted.get("noise", 0))
    assert (recipe.scenarios[0]["duration"], recipe.cautious) == (1, False)
    assert name in lanefree("collect --help")[1]


@pytest.mark.parametrize(
    ("arguments", "message"), [("", "Give a scenario"), ("--recipe export", "mean 'expert'")]
)
def test_the_command_needs_a_scenario_or_a_known_recipe(arguments, message, lanefree):
    status, _, errors = lanefree(f"collect {arguments} --out demos")
    assert status == 2
    assert message in errors


def test_collecting_needs_no_torch(tmp_path):
    script = f"""
import sys
sys.modules["torch"] = None
from training import collect
collect("ring-10", sys.argv[1], episodes=1, overrides={BRIEF}, **{DISTURBED})
"""
    subprocess.run([sys.executable, "-c", script, tmp_path], cwd=ROOT, check=True)
    assert verify(tmp_path).transitions == 200
