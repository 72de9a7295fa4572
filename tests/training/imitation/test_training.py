import shlex

import numpy as np
import pytest
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from typer.testing import CliRunner

from experts.learned.folder import read_policy
from lanefree_gym import InputError, Simulation, load_scenario
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.cli import app
from training.datasets import collect, read_transitions
from training.evaluation.rollout import rollout
from training.imitation import train_bc, train_dagger
from training.imitation.settings import Dagger
from training.parallel import Workers
from training.policies import load_policy
from training.workspace import Workspace, open_workspace

SMALL = {"encoder": (8,), "hidden": (16,), "batch_size": 64}
SHORT = {"rounds": 3, "updates": 20, "vehicles": 10, "segments": 1, "overrides": {"duration": 10}}


@pytest.fixture(scope="module")
def demonstrations(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demonstrations")
    collect(["ring-10", "ring-20"], folder, episodes=3, noise=0.2, overrides={"duration": 8})
    return folder


@pytest.fixture(params=["bc", "dagger"])
def train(request, demonstrations):
    if request.param == "bc":
        return lambda out, **more: train_bc(demonstrations, out, epochs=3, **SMALL | more)
    return lambda out, **more: train_dagger(["ring-10", "nudge"], out, **SMALL | SHORT | more)


def weights(folder):
    return (folder / "weights.safetensors").read_bytes()


def test_the_seed_decides_the_weights(tmp_path, train):
    for name, seed in [("a", 0), ("b", 0), ("c", 1)]:
        train(tmp_path / name, seed=seed)
    assert weights(tmp_path / "a") == weights(tmp_path / "b") != weights(tmp_path / "c")


def test_a_stopped_training_resumes_to_the_same_weights_and_logs(tmp_path, train, monkeypatch):
    whole = train(tmp_path / "whole")
    checkpoint, calls = Workspace.checkpoint, []

    def stop_once(*arguments):
        calls.append(arguments)
        if len(calls) == 2:
            raise KeyboardInterrupt
        checkpoint(*arguments)

    monkeypatch.setattr(Workspace, "checkpoint", stop_once)
    with pytest.raises(KeyboardInterrupt):
        train(tmp_path / "parts")
    train(tmp_path / "parts")
    train(tmp_path / "parts")
    assert len(calls) == 4  # Three stages, of which only the stopped one was done twice.
    assert weights(tmp_path / "parts") == weights(tmp_path / "whole")
    log = EventAccumulator(str(tmp_path / "parts" / "tensorboard")).Reload()
    expected = [figures["validation_error"] for figures in whole.training["history"]]
    assert [event.value for event in log.Scalars("validation_error")] == pytest.approx(expected)


def test_the_recorded_command_makes_the_same_policy(tmp_path, train):
    command = shlex.split(train(tmp_path / "first", encoder=()).command)
    serial = ["--jobs", "1"] if "dagger" in command else []
    result = CliRunner().invoke(app, [*command[1:], *serial, "--out", str(tmp_path / "again")])
    assert result.exit_code == 0, result.output
    assert weights(tmp_path / "again") == weights(tmp_path / "first")
    assert not read_policy(tmp_path / "again").network.encoder


def test_other_work_is_never_overwritten(tmp_path, train):
    train(tmp_path / "done")
    before = weights(tmp_path / "done")
    with pytest.raises(InputError, match="its seed is 0, not 1"):
        train(tmp_path / "done", seed=1)
    with pytest.raises(InputError, match="not empty"):
        train(tmp_path)
    assert weights(tmp_path / "done") == before
    assert [path.name for path in tmp_path.iterdir()] == ["done"]


def test_two_trainings_cannot_share_a_folder(tmp_path):
    with open_workspace(tmp_path, {}), pytest.raises(InputError, match="Another training"):
        open_workspace(tmp_path, {}).__enter__()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"learning_rate": 0}, "learning_rate = 0"),
        ({"hidden": (10**6,)}, "hidden.*1024"),
        ({"sead": 1}, "Did you mean 'seed'"),
    ],
)
def test_a_bad_setting_is_refused_before_anything_is_written(tmp_path, train, options, reason):
    with pytest.raises(InputError, match=reason):
        train(tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_a_training_that_fails_before_any_work_leaves_its_folder_free(tmp_path, train, monkeypatch):
    def refuse(*arguments):
        raise InputError("Training diverged")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="diverged"):
        patch.setattr(Workspace, "resume", refuse)
        train(tmp_path / "out", learning_rate=0.5)
    assert train(tmp_path / "out").training["history"]


def test_cloning_validates_on_whole_runs_of_each_scenario(tmp_path, demonstrations):
    policy = train_bc(demonstrations, tmp_path, epochs=30, **SMALL | {"batch_size": 128})
    data = read_transitions(demonstrations)
    held_out = policy.training["held_out_runs"]
    assert [name for name, _ in held_out] == ["ring-10", "ring-20"]
    rows = np.isin(data.runs, [data.starts.index(tuple(start)) for start in held_out])
    assert policy.training["examples"] == np.sum(~rows)

    actions = policy(data.observations[rows])
    clean, applied = (np.abs(actions - each[rows]) for each in (data.expert_actions, data.actions))
    history = [figures["validation_error"] for figures in policy.training["history"]]
    assert history[-1] == pytest.approx(np.sqrt(np.mean(clean**2)), rel=1e-5)
    assert history[-1] < history[0]
    assert clean.mean() < applied.mean() / 2  # Not RMS, which one close encounter can rule.


def test_one_run_is_too_few_to_validate_on(tmp_path):
    collect("nudge", tmp_path / "one", episodes=1, overrides={"duration": 2})
    with pytest.raises(InputError, match="--episodes 2"):
        train_bc(tmp_path / "one", tmp_path / "out")


def test_dagger_learns_to_drive(tmp_path):
    """In traffic where a driver that ignores the others keeps colliding."""
    options = {"rounds": 4, "updates": 300, "vehicles": 1, "batch_size": 128, "hidden": (32,)}
    changes = {"duration": 60, "road.length": 600, "traffic.start": "cruise"}
    scenario = load_scenario("ring-100", changes)
    policy = train_dagger(scenario, tmp_path, encoder=(16,), **options)

    def mean_scores(policy, seeds):
        runs = [rollout(scenario, seed, load_policy(policy).driver).metrics for seed in seeds]
        return {name: np.mean([run[name] for run in runs]) for name in ("collisions", "return")}

    learner, blind = (mean_scores(each, range(8)) for each in (policy, "cruise"))
    expert = mean_scores("fda-mpc", range(2))
    assert blind["collisions"] > 15
    assert learner["collisions"] < blind["collisions"] / 5
    assert learner["return"] - blind["return"] > 0.7 * (expert["return"] - blind["return"])


def test_dagger_never_sees_the_benchmarks_seeds(tmp_path, monkeypatch):
    reset, seen = Simulation.reset, []
    monkeypatch.setattr(Simulation, "reset", lambda self, s: (seen.extend(s), reset(self, s)))
    train_dagger("ring-10", tmp_path, seed=BENCHMARK_SEEDS[0], **SMALL | SHORT)
    assert len(set(seen)) == 3
    assert not any(seed in BENCHMARK_SEEDS for seed in seen)


def test_workers_do_not_change_the_policy(tmp_path):
    for jobs in (1, 2):
        out = tmp_path / str(jobs)
        train_dagger(["ring-10", "nudge"], out, workers=Workers(jobs), **SMALL | SHORT)
    assert weights(tmp_path / "1") == weights(tmp_path / "2")


def test_more_examples_than_memory_holds_are_refused(tmp_path):
    with pytest.raises(InputError, match="limit is 50,000,000"):
        train_dagger("ring-100", tmp_path, vehicles=100_000)


def test_dagger_learns_from_any_teacher(tmp_path):
    def creeping(observations):
        return np.tile([0.3, 0.0], (len(observations), 1))

    options = SMALL | SHORT | {"updates": 100, "shocks": 1, "varied_starts": True}
    policy = train_dagger("ring-10", tmp_path, teacher=creeping, cautious=False, **options)
    actions = policy(Simulation("ring-10").reset(0)[0])
    np.testing.assert_allclose(actions.mean(axis=0), [0.3, 0], atol=0.1)
    with pytest.raises(InputError, match="its teacher is 'creeping"):
        train_dagger("ring-10", tmp_path, cautious=False, **options)


def test_the_released_names_of_settings_mean_the_same():
    released = Dagger(helped=5, spells=7)
    assert released == Dagger(mixing_rounds=5, segments=7)
    assert (released.helped, released.spells) == (5, 7)
    with pytest.raises(InputError, match="spells = 0"):
        Dagger.checked({"spells": 0})
