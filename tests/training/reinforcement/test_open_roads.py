import numpy as np
import pytest

from tests.lanefree_gym.envs.faces import ROAD
from training.reinforcement import train_ppo, train_sac
from training.reinforcement.learners import PpoLearner, SacLearner
from training.reinforcement.practice import Practice
from training.reinforcement.settings import Ppo, Sac

SMALL = {"vehicles": 1, "background": "cruise", "safety_filter": True}


@pytest.mark.parametrize("agents", [None, 1])
def test_a_trips_end_truncates_and_somebody_always_drives(agents):
    env = Practice([ROAD], Ppo(agents=agents, hold=3, **SMALL))
    observations, arrivals = env.reset(), 0
    for _ in range(80):
        busy = observations.any(axis=1)
        observations, rewards, dones, infos = env.step(np.zeros((env.num_envs, 2)))
        assert busy.any()
        assert dones[~busy].all()
        assert not rewards[~busy].any()
        assert np.isfinite(rewards).all()
        truncated = [info.get("TimeLimit.truncated", False) for info in infos]
        assert truncated == (dones & busy).tolist()
        assert all(infos[slot]["terminal_observation"].any() for slot in np.flatnonzero(truncated))
        arrivals += len(env.streams[0].finished)
    assert arrivals >= 2


def test_ppo_learns_from_every_busy_decision_and_no_idle_one():
    learner = PpoLearner(Practice([ROAD], Ppo(rollout=16, batch_size=32, **SMALL)), None)
    learner.begin_stage(0)
    learner.learn(0)
    buffer = learner.model.rollout_buffer
    rows = np.concatenate([batch.observations for batch in buffer.get(32)])
    assert rows.any(axis=1).all()
    assert len(rows) == buffer.observations.any(axis=-1).sum() < 16 * 24


def test_sac_remembers_no_idle_decision():
    learner = SacLearner(Practice([ROAD], Sac(batch_size=32, memory=500, **SMALL)), None)
    learner.begin_stage(0)
    learner.learn(0)
    memory = learner.model.replay_buffer
    assert memory.size() >= learner.round_length
    assert memory.observations[: memory.size()].any(axis=-1).all()


@pytest.mark.parametrize("train", [train_ppo, train_sac])
def test_a_released_policy_goes_on_to_learn_a_ring_and_a_ramp_together(tmp_path, train):
    options = {"decisions": 500, "stages": 1, "evaluation": 3, "warm_up": 0, "batch_size": 128}
    policy = train(["nudge", ROAD], tmp_path / "out", init="ppo", vehicles=1, **options)
    assert policy.observation_version == 1
    assert policy.network.head[0].weight[:, -12:].any()
