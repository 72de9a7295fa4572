"""What a dataset holds, as Minari reads it and the PettingZoo environment replays it."""

import itertools
import os
import subprocess
import sys
import tracemalloc

import minari
import numpy as np
import pytest
from gymnasium.wrappers import TimeAwareObservation
from minari.namespace import list_local_namespaces

import experts
import lanefree_gym
from lanefree_gym import InputError, Scenario, load_scenario, memory
from lanefree_gym.scenarios import catalogue
from lanefree_gym.seeds import BENCHMARK_SEEDS
from tests.training.datasets.support import SMALL, contents
from training.datasets import collect, read_transitions, recover_episode, replay
from training.parallel import Workers


def runs_in(folder):
    """Each run's scenario, seed and episodes, by way of Minari alone."""
    dataset = minari.MinariDataset(folder / "data")
    scenarios = dataset.storage.metadata["lanefree"]["recipe"]["scenarios"]
    by_name = {each["name"]: Scenario.model_validate(each) for each in scenarios}
    labelled = zip(dataset.storage.get_episode_metadata(range(len(dataset))), dataset, strict=True)
    for _, run in itertools.groupby(labelled, lambda pair: pair[0]["run"]):
        labels, episodes = zip(*run, strict=True)
        assert [label["vehicle"] for label in labels] == list(range(len(labels)))
        yield by_name[labels[0]["scenario"]], labels[0]["seed"], episodes


def assert_replays(scenario, seed, episodes):
    env = lanefree_gym.parallel_env(scenario)
    expert = experts.make("fda-mpc", env)
    observations, _ = env.reset(seed=seed)
    own = dict(zip(env.possible_agents, episodes, strict=True))
    step = 0
    while agents := list(env.agents):
        labels = expert.act()
        for agent in agents:
            assert np.array_equal(own[agent].observations[step], observations[agent])
            assert np.array_equal(own[agent].infos["expert_actions"][step], labels[agent])
        actions = {agent: own[agent].actions[step] for agent in agents}
        observations, rewards, terminations, truncations, _ = env.step(actions)
        for agent in agents:
            episode = own[agent]
            assert np.array_equal(episode.observations[step + 1], observations[agent])
            assert episode.rewards[step] == rewards[agent]
            assert episode.terminations[step] == terminations[agent]
            assert episode.truncations[step] == truncations[agent]
            assert (len(episode) == step + 1) == (agent not in env.agents)
        step += 1


def mean_return(policy, scenario, seed):
    env = lanefree_gym.parallel_env(scenario)
    driver = experts.make(policy, env)
    env.reset(seed=seed)
    total = 0
    while env.agents:
        total += sum(env.step(driver.act())[1].values())
    return total / len(env.possible_agents)


def test_each_scenario_runs_with_each_seed_and_gives_an_episode_a_vehicle(serial):
    runs = [(scenario.name, seed, len(episodes)) for scenario, seed, episodes in runs_in(serial)]
    assert runs == [("ring-20", 7, 20), ("ring-20", 8, 20), ("nudge", 7, 3), ("nudge", 8, 3)]
    dataset = minari.MinariDataset(serial / "data")
    assert dataset.total_steps == sum(len(episode) for episode in dataset) == 46 * 40
    for episode in dataset:
        assert all(row in dataset.observation_space for row in episode.observations)
        assert all(row in dataset.action_space for row in episode.actions)
        assert len(episode.infos["expert_actions"]) == len(episode.observations) == 41


def test_replaying_the_actions_reproduces_observations_rewards_and_labels(serial):
    for run in runs_in(serial):
        assert_replays(*run)


@pytest.mark.parametrize("name", ["mixed-50", *catalogue.NAMED])
def test_every_scenario_can_be_collected(name, tmp_path):
    collect(name, tmp_path, episodes=1, seed=1, noise=0.05, overrides={"duration": 2})
    (run,) = runs_in(tmp_path)
    assert_replays(*run)


def test_a_crash_ends_the_episodes_of_those_in_it(tmp_path):
    overrides = {"duration": 15, "traffic.start": "cruise", "road.length": 600}
    manifest = collect("ring-100", tmp_path, episodes=1, noise=1, overrides=overrides)
    ((scenario, seed, episodes),) = runs_in(tmp_path)
    crashed = sum(episode.terminations[-1] for episode in episodes)
    assert 0 < manifest.runs[0].collisions < crashed < len(episodes)
    assert max(np.abs(episode.actions).max() for episode in episodes) == 1
    assert_replays(scenario, seed, episodes)
    assert replay(tmp_path).transitions == sum(len(episode) for episode in episodes)


def test_without_noise_the_labels_are_the_actions(tmp_path):
    collect("nudge", tmp_path, episodes=1)
    rows = read_transitions(tmp_path)
    assert rows.actions.any()
    assert np.array_equal(rows.actions, rows.expert_actions)


@pytest.mark.parametrize(("noise_time", "kept_for_a_second"), [(0, 0), (1, np.exp(-1))])
def test_noise_has_the_size_and_persistence_asked_for(noise_time, kept_for_a_second, tmp_path):
    options = {"noise": 0.05, "noise_time": noise_time, "overrides": {"duration": 40}}
    collect("ring-30", tmp_path, episodes=1, **options)
    rows = read_transitions(tmp_path)
    across = (rows.actions - rows.expert_actions)[:, 1].reshape(30, 160)  # Never clipped.
    assert across.std() == pytest.approx(0.05, rel=0.1)
    assert np.mean(across[:, 4:] * across[:, :-4]) / across.var() == pytest.approx(
        kept_for_a_second, abs=0.08
    )
    assert abs(np.mean(across[1:] * across[:-1])) < 0.15 * across.var()  # Each has its own.


@pytest.mark.parametrize("noise", [0, 0.2])
def test_reference_scores_are_the_returns_of_the_clean_expert_and_of_chance(noise, tmp_path):
    collect("nudge", tmp_path, episodes=2, seed=3, noise=noise)
    scores = [np.mean([mean_return(p, "nudge", s) for s in (3, 4)]) for p in ("random", "fda-mpc")]
    dataset = minari.MinariDataset(tmp_path / "data")
    assert minari.get_normalized_score(dataset, np.array(scores)) == pytest.approx([0, 1])


def test_minari_recovers_the_environment_with_its_overrides(tmp_path):
    overrides = {"duration": 2, "road.width": 14}
    collect("nudge", tmp_path, episodes=1, seed=5, overrides=overrides)
    dataset = minari.MinariDataset(tmp_path / "data")
    env = dataset.recover_environment()
    assert env.unwrapped.simulation.scenario == load_scenario("nudge", overrides)
    assert np.array_equal(env.reset(seed=5)[0], dataset[0].observations[0])


def test_the_recovered_environment_states_its_time_limit(tmp_path):
    collect("nudge", tmp_path, episodes=1, overrides={"duration": 2})
    env = minari.MinariDataset(tmp_path / "data").recover_environment()
    assert env.spec.max_episode_steps == 8
    assert TimeAwareObservation(env).observation_space.high[-1] == 8


@pytest.mark.parametrize("number", [0, 19, 27, 40, 45])
def test_an_episode_replays_as_its_own_vehicle_among_noisy_others(serial, number):
    episode = minari.MinariDataset(serial / "data")[number]
    env, seed = recover_episode(serial, number)
    for _ in range(2):
        first = env.reset(seed=seed)[0]
        observations, rewards, _, truncations, _ = zip(*map(env.step, episode.actions), strict=True)
        assert np.array_equal([first, *observations], episode.observations)
        assert np.array_equal(rewards, episode.rewards)
        assert np.array_equal(truncations, episode.truncations)


def test_an_episode_that_the_dataset_lacks_is_refused(serial):
    with pytest.raises(InputError, match="episode = 46 must be a whole number from 0 to 45"):
        recover_episode(serial, 46)


@pytest.mark.filterwarnings("error")
def test_minari_lists_datasets_under_its_root_by_their_paths(tmp_path, monkeypatch):
    (tmp_path / "disk").mkdir()
    (tmp_path / "root").symlink_to(tmp_path / "disk")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "root"))
    for out in "root/demos-v2", "root/ring/expert-v0", "disk/ring/noisy/expert-v1":
        collect("nudge", tmp_path / out, episodes=1, overrides={"duration": 1})
    listed = minari.list_local_datasets()
    assert set(listed) == {"demos-v2", "ring/expert-v0", "ring/noisy/expert-v1"}
    assert minari.load_dataset("ring/expert-v0").spec.namespace == "ring"
    assert list_local_namespaces() == ["ring", "ring/noisy"]


@pytest.mark.parametrize(
    ("out", "message"),
    [
        ("demos", "Name it demos-v0"),
        ("ring/my demos-v1", "Name it my_demos-v1"),
        ("a/demos-v0", "'a' can't be a namespace"),
        ("ring/data/demos-v0", "'ring/data' can't be a namespace"),
        (".", "is Minari's root"),
    ],
)
def test_a_name_that_would_break_minaris_listing_is_refused(out, message, tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    with pytest.raises(InputError, match=message):
        collect("nudge", tmp_path / out)
    assert not list(tmp_path.iterdir())


def test_minari_alone_opens_a_dataset_that_has_been_moved(copy, tmp_path):
    copy.rename(tmp_path / "demos-v0")
    script = """
import sys
sys.modules.update(lanefree_gym=None, experts=None, training=None)
import minari
print(*minari.list_local_datasets(), sum(len(e) for e in minari.load_dataset("demos-v0")))
"""
    env = os.environ | {"MINARI_DATASETS_PATH": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=env) == b"demos-v0 1840\n"


def test_a_relative_folder_on_two_workers_gets_the_serial_data(serial, tmp_path, monkeypatch):
    collect(out=tmp_path / "first", **SMALL, workers=Workers(2))  # Workers start elsewhere.
    monkeypatch.chdir(tmp_path)
    collect(out="demos", **SMALL, workers=Workers(2))
    assert contents(tmp_path / "demos") == contents(serial)


@pytest.mark.usefixtures("serial")  # So that nothing is left to compile.
def test_memory_stays_flat_as_the_dataset_grows_tenfold(tmp_path):
    peaks = []
    for episodes in 1, 10:
        tracemalloc.start()
        collect("ring-50", tmp_path / str(episodes), episodes=episodes, overrides={"duration": 12})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.usefixtures("serial")
def test_memory_stays_flat_as_a_run_grows_tenfold(tmp_path):
    peaks = []
    for duration in 40, 400:
        options = {"episodes": 1, "teacher": "potential-lines", "overrides": {"duration": duration}}
        tracemalloc.start()
        collect("ring-50", tmp_path / str(duration), **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 2 * peaks[0]


@pytest.mark.parametrize(
    ("changes", "workers", "message"),
    [
        ({"duration": 25_000}, Workers(cluster=""), "from a cluster .* 6.0 GB .* 4.0 GB is left"),
        ({"duration": 40, "road.length": 400_000}, Workers(8), "jobs = 3 .* 9.2 GB .*fewer jobs"),
    ],
)
def test_runs_that_would_not_fit_in_memory_are_refused(
    changes, workers, message, tmp_path, monkeypatch
):
    monkeypatch.setattr(memory, "available_memory", lambda: (4e9, "here"))
    with pytest.raises(InputError, match=message):
        collect("ring-100", tmp_path / "demos", episodes=3, overrides=changes, workers=workers)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scenarios": []}, "at least one scenario"),
        ({"scenarios": ["nudge", "nudge"]}, "listed twice"),
        ({"scenarios": ["nudge", "rign-20"]}, "rign-20"),
        ({"scenarios": "ring-200", "overrides": {"duration": 80_000}}, "64,000,000 transitions"),
        ({"episodes": 0}, "episodes = 0"),
        ({"episodes": 10**9}, "episodes = 1000000000"),
        ({"seed": -1}, "seed = -1"),
        ({"seed": BENCHMARK_SEEDS[0] - 1}, "kept for the benchmark"),
        ({"seed": BENCHMARK_SEEDS[-1]}, "kept for the benchmark"),
        ({"noise": -0.1}, "noise = -0.1"),
        ({"noise": float("nan")}, "noise = nan"),
        ({"noise_time": "1"}, "noise_time = '1'"),
        ({"shocks": 11}, "shocks = 11"),
        ({"cautious": "no"}, "cautious = 'no'"),
        ({"teacher": "fda-mcp"}, "Did you mean 'fda-mpc'"),
        ({"policy": ["cruise", "random", "human"]}, "too few for 3 policies"),
        ({"scenarios": "nudge", "varied_starts": True}, "needs a scenario with a traffic.density"),
        ({"workers": Workers(0)}, "jobs = 0"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(change, message, tmp_path):
    with pytest.raises(InputError, match=message):
        collect(out=tmp_path / "demos", **SMALL | change)
    assert not list(tmp_path.iterdir())
