"""The environments inside other libraries, used as their manuals say."""

import gymnasium
import minari
import numpy as np
import pytest

import lanefree_gym
from lanefree_gym import Simulation
from tests.lanefree_gym.envs.faces import BUSY, ID, make
from tests.lanefree_gym.envs.test_episodes import REAR_END


def supersuits_recipe(copies):
    supersuit = pytest.importorskip("supersuit")
    env = supersuit.black_death_v3(make("parallel", max_cycles=12))
    env = supersuit.pettingzoo_env_to_vec_env_v1(env)
    return supersuit.concat_vec_envs_v1(env, copies, base_class="stable_baselines3")


def test_supersuits_recipe_trains_past_several_episodes_on_distinct_worlds(monkeypatch):
    sb3, seeds, reset = pytest.importorskip("stable_baselines3"), [], Simulation.reset

    def noting_seeds(simulation, given, *others):
        seeds.extend(given)
        return reset(simulation, given, *others)

    monkeypatch.setattr(Simulation, "reset", noting_seeds)
    env = sb3.common.vec_env.VecMonitor(supersuits_recipe(4))
    model = sb3.PPO("MlpPolicy", env, n_steps=26, batch_size=936, n_epochs=1)
    model.learn(52 * env.num_envs)
    assert env.episode_count >= 4 * env.num_envs
    assert len(set(seeds)) == len(seeds) >= 4 * 5
    assert len(np.unique(env.reset().reshape(4, -1), axis=0)) == 4


def test_supersuits_copies_can_be_seeded_apart():
    pytest.importorskip("stable_baselines3")
    first, second = (supersuits_recipe(2) for _ in range(2))
    for env in (first, second):
        env.venv.reset(seed=0)
    observations = first.reset()
    np.testing.assert_equal(observations, second.reset())
    assert not np.array_equal(*observations.reshape(2, -1))


def test_supersuits_frame_skip_adds_up_the_rewards():
    supersuit = pytest.importorskip("supersuit")
    plain, skipping = (lanefree_gym.parallel_env(REAR_END) for _ in range(2))
    returns, calls = [], []
    for env in plain, supersuit.frame_skip_v0(skipping, 4):
        env.reset(seed=0)
        rewards = []
        while env.agents:
            rewards.append(sum(env.step(dict.fromkeys(env.agents, np.zeros(2)))[1].values()))
        returns.append(sum(rewards)), calls.append(len(rewards))
    assert calls == [12, 3]
    assert returns[1] == pytest.approx(returns[0])


def test_torchrls_wrapper_keeps_the_infos():
    torchrl = pytest.importorskip("torchrl.envs")
    env = torchrl.PettingZooWrapper(
        lanefree_gym.parallel_env(REAR_END), use_mask=True, done_on_any=False, seed=0
    )
    rollout = env.rollout(20, policy=lambda state: state.update(env.full_action_spec.zero()))
    crashed = rollout["next", "vehicle", "info", "crashed"]
    assert crashed.shape == (12, 3)
    assert crashed.nonzero().tolist() == [[4, 0], [4, 1]]


@pytest.mark.filterwarnings("ignore:.*is set to None")
def test_minaris_collector_records_the_infos(tmp_path, monkeypatch):
    pytest.importorskip("jax")  # From minari[create].
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = gymnasium.make(ID, overrides=BUSY | {"duration": 1}, background="cruise")
    env = minari.DataCollector(env, record_infos=True)
    paid = []
    for _ in range(2):
        env.reset()
        paid.append([env.step(np.float32([0.5, 0]))[-1]["speed"] for _ in range(4)])
    dataset = env.create_dataset("ring/coasting-v0")
    assert [episode.infos["speed"].tolist() for episode in dataset] == [[0, *row] for row in paid]
    assert dataset.recover_environment().spec.max_episode_steps == 4


def test_time_aware_observations_find_the_time_limit():
    env = gymnasium.make(ID, overrides=BUSY | {"duration": 1}, background="cruise")
    env = gymnasium.wrappers.TimeAwareObservation(env, normalize_time=True)
    env.reset(seed=0)
    assert [env.step([0, 0])[0][-1] for _ in range(4)] == [0.25, 0.5, 0.75, 1]
