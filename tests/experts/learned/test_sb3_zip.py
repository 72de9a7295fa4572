import pickle
import zipfile

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecNormalize

import experts
import lanefree_gym
from experts.registry import resolve
from lanefree_gym import InputError
from tests.experts.networks import observations
from training import bench
from training.networks.modules import Architecture
from training.networks.sb3 import NeighbourExtractor, network_of, policy_kwargs


@pytest.fixture
def env():
    return lanefree_gym.sb3_vec_env("ring-10")


def saved(model, folder):
    model.save(folder / "agent")
    return folder / "agent.zip"


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (PPO, {}),
        (PPO, {"policy_kwargs": {"net_arch": []}}),
        (PPO, {"policy_kwargs": {"net_arch": [8] * 7, "activation_fn": torch.nn.ELU}}),
        (PPO, {"use_sde": True, "policy_kwargs": {"squash_output": True}}),
        (PPO, {"policy_kwargs": policy_kwargs(Architecture((8, 8), (8,)))}),
        (A2C, {"use_sde": True}),
        (SAC, {"buffer_size": 10}),
        (SAC, {"buffer_size": 10, "use_sde": True}),
        (SAC, {"buffer_size": 10, "policy_kwargs": policy_kwargs(Architecture((8,), (8,)))}),
        (TD3, {"buffer_size": 10}),
        (DDPG, {"buffer_size": 10, "policy_kwargs": {"net_arch": [8]}}),
    ],
)
def test_a_zip_acts_as_its_model_predicts(tmp_path, env, algorithm, options):
    model, batch = algorithm("MlpPolicy", env, seed=0, **options), observations(200)
    with torch.no_grad():  # Untrained actions are too near 0 to tell tanh from clipping.
        for parameter in model.policy.parameters():
            parameter += torch.randn_like(parameter) / parameter.shape[-1] ** 0.5
    expected = model.predict(batch, deterministic=True)[0]
    np.testing.assert_allclose(resolve(saved(model, tmp_path))(batch), expected, atol=1e-4)


def discrete_env():
    overrides = {"traffic.start": "cruise"}
    return lanefree_gym.sb3_vec_env("ring-50", action_mode="discrete", overrides=overrides)


ENCODER = {
    "features_extractor_class": NeighbourExtractor,
    "features_extractor_kwargs": {"widths": [8]},
}


@pytest.mark.parametrize(
    ("algorithm", "options"),
    [
        (DQN, {"buffer_size": 1000}),
        (DQN, {"buffer_size": 1000, "policy_kwargs": {"net_arch": []}}),
        (DQN, {"buffer_size": 1000, "policy_kwargs": ENCODER}),
        (DQN, {"buffer_size": 1000, "policy_kwargs": {"activation_fn": torch.nn.ELU}}),
        (PPO, {"n_steps": 8, "batch_size": 200, "n_epochs": 1}),
    ],
)
def test_a_discrete_zip_chooses_as_its_model_does(tmp_path, algorithm, options):
    """After training, DQN's network differs from its target network, which the zip holds too."""
    model = algorithm("MlpPolicy", discrete_env(), learning_rate=0.01, seed=0, **options)
    batch = observations(500)
    expected = model.learn(800).predict(batch, deterministic=True)[0]
    assert len(set(expected.tolist())) > 1
    assert np.mean(resolve(saved(model, tmp_path))(batch) == expected) > 0.99  # Ties may round.


def test_a_dqn_zip_drives_as_it_did_in_training_and_enters_the_benchmark(tmp_path):
    wrapper = VecNormalize(discrete_env())
    model = DQN("MlpPolicy", wrapper, buffer_size=1000, seed=0).learn(400)
    path = saved(model, tmp_path)
    wrapper.save(tmp_path / "agent_vecnormalize.pkl")

    def predict(seen):
        return model.predict(wrapper.normalize_obs(seen), deterministic=True)[0]

    def continuous(seen):
        return lanefree_gym.DISCRETE_ACTIONS[predict(seen)]

    seen = wrapper.venv.reset()
    np.testing.assert_equal(experts.make(path, wrapper.venv).act(), predict(seen))
    brief = {"duration": 2, "traffic.start": "cruise"}
    summary = bench([path, continuous], ["ring-20"], seeds=1, overrides=brief, out=tmp_path / "out")
    standings = summary.tracks[0].standings
    assert standings[str(path)].means["return"] == standings["continuous"].means["return"]
    with pytest.raises(InputError, match=r"'discrete'.*'unit-box'"):
        experts.make(path, lanefree_gym.parallel_env("ring-20", action_mode="unit-box"))
    with pytest.raises(InputError, match="9 outputs"):
        network_of(DQN("MlpPolicy", wrapper.venv, buffer_size=100))


@pytest.mark.parametrize("norm_obs", [True, False])
def test_vec_normalize_is_applied_and_its_absence_refused(tmp_path, env, norm_obs):
    wrapper, batch = VecNormalize(env, norm_obs=norm_obs), observations()
    model = PPO("MlpPolicy", wrapper, n_steps=8, batch_size=80, n_epochs=1, seed=0).learn(80)
    path = saved(model, tmp_path)
    with pytest.raises(InputError, match=r"VecNormalize.*agent_vecnormalize\.pkl"):
        resolve(path)
    wrapper.save(tmp_path / "agent_vecnormalize.pkl")
    expected = model.predict(wrapper.normalize_obs(batch), deterministic=True)[0]
    np.testing.assert_allclose(resolve(tmp_path / "agent")(batch), expected, atol=1e-6)


def test_other_spaces_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"(?s)observation space is Box.*\(3,\).*\(117,\)"):
        resolve(saved(PPO("MlpPolicy", "Pendulum-v1"), tmp_path))
    discrete = gymnasium.Wrapper(gymnasium.make("LaneFree-v0", background="cruise"))
    discrete.action_space = gymnasium.spaces.Discrete(5)
    with pytest.raises(InputError, match=r"action space is Discrete\(5\).* or Discrete\(9\)"):
        resolve(saved(DQN("MlpPolicy", discrete, buffer_size=10), tmp_path))


class OwnExtractor(FlattenExtractor):
    pass


class OwnPolicy(ActorCriticPolicy):
    pass


@pytest.mark.parametrize(
    ("policy", "kwargs", "part"),
    [
        (OwnPolicy, {}, "policy class"),
        ("MlpPolicy", {"features_extractor_class": OwnExtractor}, "OwnExtractor"),
        ("MlpPolicy", {"activation_fn": torch.nn.Hardswish}, "Hardswish"),
        ("MlpPolicy", ENCODER, "encoder has another activation than Tanh"),
    ],
)
def test_a_zip_that_needs_its_own_code_is_refused(tmp_path, env, policy, kwargs, part):
    with pytest.raises(InputError, match=f"{part}.*module:callable"):
        resolve(saved(PPO(policy, env, policy_kwargs=kwargs), tmp_path))


def test_reading_a_zip_calls_nothing_that_it_names(tmp_path, env):
    marker = tmp_path / "marker"

    class Touch:
        def __reduce__(self):
            return marker.touch, ()

    with zipfile.ZipFile(saved(PPO("MlpPolicy", env), tmp_path)) as original:
        data = original.read("data")
    with zipfile.ZipFile(tmp_path / "policy.pth", "w") as weights:
        weights.writestr("archive/data.pkl", pickle.dumps({"weight": Touch()}))
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as other:
        other.writestr("data", data)
        other.write(tmp_path / "policy.pth", "policy.pth")
    with pytest.raises(InputError, match="damaged"):
        resolve(tmp_path / "other.zip")
    assert not marker.exists()


def test_a_cut_zip_is_refused(tmp_path, env):
    path = saved(PPO("MlpPolicy", env), tmp_path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        resolve(path)
