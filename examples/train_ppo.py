"""Train one Stable-Baselines3 policy that drives every vehicle, in about two minutes.

python examples/train_ppo.py [STEPS]
lanefree bench --policy agent.zip
"""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

import lanefree_gym

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 6_000_000
torch.set_num_threads(1)

# Each of the 400 vehicles is one slot. The larger cost scale makes pulling away pay sooner.
overrides = {"duration": 100, "reward.cost_scale": 10}
env = lanefree_gym.sb3_vec_env("ring-100", worlds=4, overrides=overrides, cost_infos=False)
model = PPO(
    "MlpPolicy",
    VecMonitor(env),
    learning_rate=lambda remaining: 0.002 * max(remaining, 0),
    n_steps=50,
    batch_size=2000,
    n_epochs=1,
    gamma=0.96,
    gae_lambda=0.93,
    policy_kwargs={"activation_fn": torch.nn.ReLU, "log_std_init": -1.2},
    seed=0,
    device="cpu",
    verbose=1,
)
model.learn(steps, log_interval=20)
model.save("agent.zip")
