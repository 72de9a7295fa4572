"""The TorchRL environment, beside the batched one that it wraps."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box
from tensordict import TensorDict
from torchrl.collectors import Collector
from torchrl.envs import RewardSum, StepCounter, TransformedEnv, check_env_specs

import experts
from lanefree_gym import InputError, batched_env, load_scenario, torchrl_env
from tests.lanefree_gym.envs.faces import BUSY, ROAD
from tests.lanefree_gym.envs.test_episodes import REAR_END


def speeds(view):
    return view.ego.vx.round()[..., None, None] * np.ones((2, 3))


PICTURE, NUMBERS = Box(0, 255, (2, 3), np.uint8), Box(-np.inf, np.inf, (2, 3))
RING = load_scenario("ring-100", BUSY | {"duration": 5})
LONE = {"agents": 1, "background": "random", "after_crash": "leave"}
SETUPS = {
    "ring": (RING, {}),
    "discrete": (RING, {"action_mode": "discrete"}),
    "open road": (load_scenario(ROAD, {"duration": 15}), {}),
    "mixed": ([RING, load_scenario(ROAD, {"duration": 12})], {}),
    "worlds that end apart": (RING, LONE),
    "own picture": (RING, {"observation_fn": speeds, "observation_space": PICTURE}),
    "own numbers": (RING, {"observation_fn": speeds, "observation_space": NUMBERS}),
}
every_setup = pytest.mark.parametrize(("scenario", "options"), SETUPS.values(), ids=SETUPS)


def coasting(env):
    return lambda td: td.update(env.full_action_spec.zero())


@every_setup
def test_the_specs_hold(scenario, options):
    env = torchrl_env(scenario, 4, **options)
    check_env_specs(env, break_when_any_done="both")


@every_setup
def test_a_collector_gets_what_the_batched_environment_gives(scenario, options):
    env, batched = (make(scenario, 4, **options) for make in (torchrl_env, batched_env))
    torch.manual_seed(0)
    env.set_seed(7)
    [batch] = Collector(env, frames_per_batch=4 * 70, total_frames=4 * 70)
    assert batch["next", "done"].any(dim=1).all() and batch["next", "agents", "terminated"].any()

    observations, info = batched.reset(seed=7)
    for step in batch.unbind(1):
        before, after = step["agents"].numpy(), step["next", "agents"].numpy()
        np.testing.assert_equal(before["observation"], observations)
        np.testing.assert_equal(before["mask"], info["mask"])
        np.testing.assert_equal(step["state"].numpy(), batched.state())
        observations, rewards, terminated, truncated, info = batched.step(before["action"])
        over, ended = info["reset"], terminated | truncated
        expected = {"reward": rewards, "terminated": terminated, "truncated": truncated}
        for name, array in (expected | {"done": ended}).items():
            np.testing.assert_equal(after[name][..., 0], array)
        np.testing.assert_equal(after["info"]["crashed"][..., 0], terminated)
        np.testing.assert_equal(step["next", "done"][:, 0].numpy(), over)
        np.testing.assert_equal(step["next", "state"].numpy()[over], info["final_state"])
        np.testing.assert_equal(after["observation"][~over], observations[~over])
        # These are what a critic bootstraps from.
        cut_short = truncated & ~terminated
        final = info["final_observations"][cut_short[ended]]
        np.testing.assert_equal(after["observation"][cut_short], final)


def test_a_crash_ends_its_agents_episodes_and_the_time_limit_the_worlds():
    env = torchrl_env(REAR_END)
    after = env.rollout(20, coasting(env))[0]["next"]
    assert after["agents", "terminated"][..., 0].nonzero().tolist() == [[4, 0], [4, 1]]
    assert after["truncated"][:, 0].tolist() == [False] * 11 + [True]
    assert after["agents", "truncated"][-1].all() and not after["terminated"].any()


def test_a_world_terminates_once_all_its_agents_have_left():
    env = torchrl_env(REAR_END, agents=[0, 1], background="cruise", after_crash="leave")
    after = env.rollout(20, coasting(env))[0]["next"]
    assert after["terminated"][:, 0].tolist() == [False] * 4 + [True]
    assert not after["truncated"].any()


def test_transforms_may_end_the_episodes_and_add_up_the_rewards():
    env = TransformedEnv(torchrl_env(RING, 2), StepCounter(3))
    total = "agents", "episode_reward"
    env.append_transform(RewardSum(env.reward_keys, [total], reset_keys=["_reset"]))
    batch = env.rollout(6, coasting(env), break_when_any_done=False)
    assert env.simulation.worlds.clock["step"].tolist() == [3, 3]
    rewards = batch["next", "agents", "reward"]
    torch.testing.assert_close(batch["next"][total][:, 5], rewards[:, 3:].sum(dim=1))


def test_a_seed_repeats_even_at_an_episodes_end_and_copies_continue_alike():
    env = torchrl_env(RING, 2)
    env.set_seed(3)
    first = env.rollout(30, coasting(env))
    assert first["next", "done"][:, -1].all()
    assert (env.reset(seed=3)["state"] == first["state"][:, 0]).all()
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    ours, *others = (twin.rollout(25, coasting(twin), break_when_any_done=False) for twin in twins)
    assert (ours["state"][:, 0] != first["state"][:, 0]).any()
    assert all((other == ours).all() for other in others)


def test_overrides_change_the_scenario_and_the_specs_follow():
    env = torchrl_env(RING, 2, agents=5, background="cruise")
    start = env.reset(options={"overrides": {"traffic.density": 100}})
    assert start["state"].shape == (2, 60, 8)
    check_env_specs(env)


def test_the_expert_drives_it():
    env = torchrl_env(RING, 2)
    expert = experts.FdaMpc(env)
    env.set_seed(0)
    batch = env.rollout(30, lambda td: td.update(expert.act()), break_when_any_done=False)
    assert batch["agents", "action"].any() and not batch["next", "agents", "terminated"].any()


def test_what_cannot_take_effect_is_refused():
    env = torchrl_env(RING, 2)
    step = env.reset()
    with pytest.raises(InputError, match="reset on its own"):
        env.reset(TensorDict({"_reset": torch.tensor([[True], [False]])}, [2]))
    with pytest.raises(InputError, match="safety_filter is fixed"):
        env.safety_filter = True
    with pytest.raises(InputError, match="NaN"):
        env.step(step.update(env.full_action_spec.zero() * torch.nan))
    with pytest.raises(InputError, match="Did you mean 'overrides'"):
        torchrl_env(overides={})


def test_without_the_extra_it_says_what_to_install():
    program = (
        "import sys, lanefree_gym\n"
        "assert 'torch' not in sys.modules\n"
        "sys.modules['torchrl'] = None\n"
        "lanefree_gym.torchrl_env()"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert 'pip install ".[torchrl]"' in done.stderr
