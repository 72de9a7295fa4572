"""Train one Stable-Baselines3 policy that drives every vehicle, in about a minute.

python examples/train_ppo.py [DECISIONS]
lanefree bench --policy agent.zip
"""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecMonitor

import lanefree_gym
from training.reinforcement.practice import Practice
from training.reinforcement.settings import Reinforcement

decisions = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000_000
torch.set_num_threads(1)

# Like `lanefree_gym.sb3_vec_env`, with a slot for each vehicle, but far quicker to learn from:
# it mixes starts, holds each action for two steps and shapes the reward.
settings = Reinforcement(decisions=decisions, vehicles=300, duration=120)
env = Practice([lanefree_gym.load_scenario("ring-100")], settings)
model = PPO(
    "MlpPolicy",
    VecMonitor(env),
    learning_rate=lambda remaining: 0.002 * max(remaining, 0),
    n_steps=30,
    batch_size=1500,
    n_epochs=1,
    gamma=settings.gamma,
    gae_lambda=0.88,
    policy_kwargs={"activation_fn": torch.nn.ReLU, "log_std_init": -1.5},
    seed=0,
    device="cpu",
    verbose=1,
)
model.learn(decisions, log_interval=20)
model.save("agent.zip")
