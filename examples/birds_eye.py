"""Train on a bird's-eye grid in place of the built-in observation, and score the policy.

It learns only in light traffic that is already moving, and drives badly in any other.

python birds_eye.py [DECISIONS]
lanefree bench --policy birds_eye:policy
"""

import functools
import sys

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3 import PPO

import lanefree_gym
from training import bench

ROWS, COLUMNS = 12, 5  # Of 6 m by 1.5 m, from 24 m behind to 48 m ahead.


def grid(view):
    """Four layers: who is there, how much faster they are, and the ego's speed deficit and vy."""
    ego, (dx, dy) = view.ego, view.offsets()
    row, column = np.floor(dx / 6 + 4), np.floor(dy / 1.5 + COLUMNS / 2)
    inside = (row >= 0) & (row < ROWS) & (column >= 0) & (column < COLUMNS)
    world, agent, other = np.nonzero(inside)
    cell = row[inside].astype(int), column[inside].astype(int)

    image = np.zeros((*ego.vx.shape, 4, ROWS, COLUMNS), np.float32)
    image[world, agent, 0, *cell] = 1
    image[world, agent, 1, *cell] = (view.vehicles.vx[world, other] - ego.vx[world, agent]) / 5
    image[:, :, 2] = ((ego.desired_speed - ego.vx) / 30)[..., None, None]
    image[:, :, 3] = (ego.vy / 5)[..., None, None]
    return image.clip(-1, 1)


@functools.cache
def model():
    return PPO.load("birds_eye.zip", device="cpu")


def policy(grids):
    return model().predict(grids, deterministic=True)[0]


policy.observation_fn = grid

if __name__ == "__main__":
    traffic = {"traffic.start": "cruise", "duration": 60}
    space = Box(-1, 1, (4, ROWS, COLUMNS))
    env = lanefree_gym.sb3_vec_env(
        "ring-50", 4, overrides=traffic, observation_fn=grid, observation_space=space
    )
    settings = {"n_steps": 30, "batch_size": 1000, "n_epochs": 2, "learning_rate": 0.001}
    learner = PPO("MlpPolicy", env, gamma=0.95, policy_kwargs={"log_std_init": -1.5}, **settings)
    learner.learn(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000).save("birds_eye.zip")

    summary = bench([policy, "cruise"], ["ring-50"], seeds=3, overrides=traffic, out="results/grid")
    for name, standing in summary.tracks[0].standings.items():
        print(f"{name}: {standing.means['return'].value:.0f}, {standing.collisions} collisions")
