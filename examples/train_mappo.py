"""MAPPO in TorchRL: one actor drives every vehicle, and its critic also sees the whole road.

python examples/train_mappo.py [DECISIONS]
lanefree bench --policy mappo
"""

import math
import sys

import torch
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor
from torchrl.objectives.multiagent import MAPPOLoss

import lanefree_gym
from training.networks.export import save_mlp

DECISIONS, ROLLOUT, MINIBATCHES = 3_000_000, 32, 32
GAMMA, LEARNING_RATE = 0.97, 0.001
OBSERVATION, ACTION, VALUE = (("agents", key) for key in ("observation", "action", "value"))

# The benchmark's reward is nearly flat at rest, where a learner would stay. This one slopes there.
SHAPING = {"cost_scale": 10, "weights": {"obstacles": 4, "lateral_acceleration": 20}}


class Critic(torch.nn.Module):
    """Values an agent by its observation and the mean of all vehicles' states."""

    def __init__(self, features):
        super().__init__()
        self.mlp = MLP(features, 1, num_cells=[64, 64], activation_class=torch.nn.ReLU)

    def forward(self, observations, state):
        road = state.mean(dim=-2, keepdim=True).expand(*observations.shape[:-1], -1)
        return self.mlp(torch.cat([observations, road], dim=-1))


def make_actor(env):
    """The network of the mean action, and the policy that explores around it."""
    features = env.observation_spec[OBSERVATION].shape[-1]
    mlp = MLP(features, 2, num_cells=[64, 64], activation_class=torch.nn.ReLU)
    torch.nn.init.zeros_(mlp[-1].weight)
    mlp[-1].bias.data = torch.tensor([0.4, 0.0])  # At rest, braking does nothing to learn from.
    noise = AddStateIndependentNormalScale(2, make_param=False)
    noise.state_independent_scale = torch.tensor([0.25, 0.1]).log()
    noisy = torch.nn.Sequential(mlp, noise)
    normal = {"loc": ("agents", "loc"), "scale": ("agents", "scale")}
    module = TensorDictModule(noisy, [OBSERVATION], list(normal.values()))
    return mlp, ProbabilisticActor(
        module, normal, [ACTION], distribution_class=IndependentNormal, return_log_prob=True
    )


def make_collector(env, actor, rollouts):
    frames = ROLLOUT * env.batch_size[0]  # A frame is a step of one world.
    return Collector(
        env,
        actor,
        frames_per_batch=frames,
        total_frames=rollouts * frames,
        auto_register_policy_transforms=False,  # The actor has no memory to reset.
    )


def train(env, decisions):
    mlp, actor = make_actor(env)
    features = sum(env.observation_spec[key].shape[-1] for key in (OBSERVATION, "state"))
    critic = TensorDictModule(Critic(features), [OBSERVATION, "state"], [VALUE])
    loss = MAPPOLoss(
        actor, critic, entropy_bonus=False, normalize_advantage=False, functional=False
    )
    # A crash ends an episode for those in it alone, and a vehicle off the road teaches nothing.
    own = {key: ("agents", key) for key in ("reward", "done", "terminated")}
    loss.set_keys(value=VALUE, action=ACTION, **own)
    loss.loss_mask_key = "agents", "mask"
    loss.make_value_estimator(gamma=GAMMA, lmbda=0.93, average_gae=True)

    rollouts = math.ceil(decisions / ROLLOUT / env.observation_spec["agents"].shape.numel())
    optimizer = torch.optim.Adam(loss.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, rollouts)
    for number, batch in enumerate(make_collector(env, actor, rollouts)):
        if number % 10 == 0:
            print(f"Mean reward {batch['next', 'agents', 'reward'].mean():.3f}")
        batch["next", "agents", "reward"] *= 3 * (1 - GAMMA)  # So values stay below 3.
        with torch.no_grad():
            frames = loss.value_estimator(batch).exclude("next").reshape(-1)
        for chosen in torch.randperm(len(frames)).chunk(MINIBATCHES):
            losses = loss(frames[chosen])
            optimizer.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            torch.nn.utils.clip_grad_norm_(loss.parameters(), 1.0)
            optimizer.step()
        schedule.step()
    return mlp


def main(decisions=DECISIONS, seed=0, folder="mappo"):
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    # Episodes of different lengths keep both pulling away and cruising in every batch.
    episodes = ("rest", 55), ("rest", 90), ("cruise", 45), ("cruise", 70)
    scenarios = [
        lanefree_gym.load_scenario("ring-100", {"traffic.start": start, "duration": duration})
        for start, duration in episodes
    ]
    env = lanefree_gym.torchrl_env(scenarios, worlds=8, overrides={"reward": SHAPING})
    env.set_seed(seed)
    save_mlp(folder, train(env, decisions), command=f"python examples/train_mappo.py {decisions}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
