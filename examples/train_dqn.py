"""Stable-Baselines3's DQN drives every vehicle with nine discrete actions, in under a minute.

python examples/train_dqn.py [DECISIONS]
lanefree bench --policy dqn.zip
"""

import sys

import torch
from stable_baselines3 import DQN

import lanefree_gym

DECISIONS = 1_000_000

# The benchmark's reward is nearly flat at rest, where a learner would stay. This one slopes there.
SHAPING = {"cost_scale": 10, "weights": {"obstacles": 4}}


def main(decisions=DECISIONS, seed=0, path="dqn.zip"):
    torch.set_num_threads(1)
    overrides = {"reward": SHAPING, "duration": 120}
    env = lanefree_gym.sb3_vec_env(
        "ring-100", worlds=2, action_mode="discrete", overrides=overrides, cost_infos=False
    )
    model = DQN(
        "MlpPolicy",
        env,
        learning_rate=lambda remaining: 0.002 * max(remaining, 0),
        buffer_size=100_000,
        batch_size=256,
        gamma=0.95,
        n_steps=4,
        train_freq=1,
        gradient_steps=2,
        target_update_interval=10_000,
        exploration_fraction=0.3,
        exploration_final_eps=0.03,
        seed=seed,
        device="cpu",
    )
    model.learn(decisions).save(path)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
