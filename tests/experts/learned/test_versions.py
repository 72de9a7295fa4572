import json

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.vec_env import VecNormalize

import experts
import lanefree_gym
from experts.learned.folder import LearnedPolicy, read_policy
from experts.registry import SHIPPED, resolve
from lanefree_gym import InputError, Simulation
from training.networks.modules import Actor, Architecture
from training.networks.sb3 import network_of, policy_kwargs, start_from
from training.policies import load_policy, save_policy

SEEN = np.random.default_rng(0).normal(0, 1, (20, 129)).astype(np.float32)


def under_way(scenario, **options):
    simulation = Simulation(scenario, **options)
    simulation.reset(0)
    for _ in range(8):
        simulation.step(np.zeros((1, len(simulation.agents), 2)))
    return simulation


@pytest.mark.parametrize("encoder", [(), (8, 8)])
def test_a_folder_of_version_1_acts_like_its_torch_twin(tmp_path, encoder):
    actor = Actor(Architecture(encoder, (16,)), version=1)
    save_policy(tmp_path, LearnedPolicy(actor.to_network()))
    policy = read_policy(tmp_path)
    expected = actor(torch.from_numpy(SEEN)).numpy(force=True).clip(-1, 1)
    np.testing.assert_allclose(policy(SEEN), expected, atol=1e-5)
    assert (policy(SEEN) != policy(SEEN * (np.arange(129) < 117))).any()
    with pytest.raises(InputError, match="observation_version = 1"):
        policy(SEEN[:, :117])

    description = json.loads((tmp_path / "policy.json").read_text())
    del description["observation"]["ahead"]
    (tmp_path / "policy.json").write_text(json.dumps(description))
    with pytest.raises(InputError, match="for another observation"):
        read_policy(tmp_path)


def test_a_folder_of_version_0_is_written_as_it_always_was():
    written = json.loads(read_policy(SHIPPED / "bc").files()["policy.json"])
    assert written == json.loads((SHIPPED / "bc" / "policy.json").read_text())


@pytest.mark.parametrize("scenario", ["ring-20", "weave-8000"])
@pytest.mark.parametrize("version", [0, 1])
def test_either_version_drives_either_road_and_the_background(scenario, version):
    network = Actor(Architecture((4,), (8,)), version).to_network()
    own = under_way(scenario, version=version)
    other = under_way(scenario, version=1 - version)
    driving = own.worlds.vehicles["on_road"][0]
    actions = load_policy(LearnedPolicy(network)).driver(other).actions()[0]
    np.testing.assert_array_equal(actions[driving], network(own.observations[0, driving]))

    among = [under_way(scenario, agents=1, background=network, version=v) for v in (0, 1)]
    assert among[0].worlds.vehicles.tolist() == among[1].worlds.vehicles.tolist()


@pytest.mark.parametrize(
    "options", [{}, {"policy_kwargs": policy_kwargs(Architecture((8,), (8,)))}]
)
def test_a_normalised_zip_of_version_1_acts_as_it_predicts(tmp_path, options):
    env = VecNormalize(lanefree_gym.sb3_vec_env("ring-10", version=1))
    model = PPO("MlpPolicy", env, n_steps=4, batch_size=40, n_epochs=1, **options).learn(40)
    model.save(tmp_path / "agent")
    env.save(tmp_path / "vecnormalize.pkl")
    agent = resolve(tmp_path / "agent.zip")
    expected = model.predict(env.normalize_obs(SEEN), deterministic=True)[0]
    np.testing.assert_allclose(agent(SEEN), expected, atol=1e-4)
    assert experts.make(agent, under_way("ring-10")).actions().any()

    VecNormalize(lanefree_gym.sb3_vec_env("ring-10")).save(tmp_path / "agent_vecnormalize.pkl")
    with pytest.raises(InputError, match="not this agent's VecNormalize"):
        resolve(tmp_path / "agent.zip")


def test_a_policy_of_version_0_starts_a_model_of_version_1_but_not_the_reverse():
    ring = lanefree_gym.sb3_vec_env("ring-10")
    network = network_of(start_from("ppo", PPO, lanefree_gym.sb3_vec_env("ring-10", version=1)))
    assert network.observation_version == 1
    np.testing.assert_allclose(network(SEEN), resolve("ppo")(SEEN), atol=1e-5)
    with pytest.raises(InputError, match="with version=1"):
        start_from(LearnedPolicy(network), SAC, ring, buffer_size=10)


def test_a_function_of_129_numbers_is_told_to_say_so():
    def policy(observations):
        return observations @ np.ones((129, 2))

    simulation = under_way("merge-8000")
    with pytest.raises(InputError, match="observation_version = 1"):
        experts.make(policy, simulation).actions()
    policy.observation_version = 1
    assert experts.make(policy, simulation).actions().any()
    policy.observation_version = "v1"
    with pytest.raises(InputError, match="observation_version = 'v1' must be"):
        experts.make(policy, simulation).actions()
    with pytest.raises(ZeroDivisionError):
        experts.make(lambda observations: 1 / 0, simulation).actions()
