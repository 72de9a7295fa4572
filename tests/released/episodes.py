"""Short episodes of `LaneFree-v0` on fixed actions."""

import gymnasium
import numpy as np

import lanefree_gym

STEPS, OBSERVED_EVERY = 40, 8
_CRUISE = {"traffic.start": "cruise"}
_REAR_END = {"traffic.vehicles": [{"x": 0, "y": 5, "vx": 30}, {"x": 40, "y": 5.2, "vx": 10}]}


def action(step, vehicle=0):
    return np.array([0.3 + 0.7 * np.sin(step / 5 + vehicle), 0.3 * np.cos(step / 3 + vehicle)])


def single(**options):
    env = gymnasium.make("lanefree_gym:LaneFree-v0", **options)
    observations, rewards, crashes = [env.reset(seed=3)[0]], [], []
    for step in range(STEPS):
        observation, reward, terminated, truncated, _ = env.step(action(step))
        observations.append(observation)
        rewards.append(reward)
        crashes.append(terminated)
        if terminated or truncated:
            break
    return _record(observations, rewards, crashes)


def parallel(scenario, **options):
    """The first vehicle's observations, and every vehicle's rewards."""
    env = lanefree_gym.parallel_env(scenario, max_cycles=STEPS, **options)
    observations, rewards, crashes = [env.reset(seed=3)[0]["vehicle_0"]], [], []
    while env.agents:
        step = len(rewards)
        actions = {agent: action(step, place) for place, agent in enumerate(env.possible_agents)}
        seen, paid, terminated, *_ = env.step({agent: actions[agent] for agent in env.agents})
        observations.append(seen.get("vehicle_0", observations[-1]))
        rewards.append([paid.get(agent, 0) for agent in env.possible_agents])
        crashes.append([terminated.get(agent, False) for agent in env.possible_agents])
    return _record(observations, rewards, crashes)


def _record(observations, rewards, crashes):
    return {
        "observations": np.array([*observations[:-1:OBSERVED_EVERY], observations[-1]]),
        "rewards": np.array(rewards, np.float32),
        "crashes": np.array(crashes),
    }


EPISODES = {
    "from-rest": lambda: single(background="cruise"),
    "unit-box": lambda: single(scenario="mixed-50", background="cruise", action_mode="unit-box"),
    "coarse": lambda: single(background="cruise", overrides=_CRUISE | {"time_step": 0.5}),
    "crash": lambda: single(scenario="nudge", background="cruise", overrides=_REAR_END),
    "among-mpc": lambda: single(scenario="ring-20"),  # Too light for any emergency plan.
    "dense": lambda: parallel("ring-200", agents=10, background="cruise", overrides=_CRUISE),
    "filtered": lambda: parallel("ring-20", safety_filter=True, overrides=_CRUISE),
    "platoon": lambda: parallel("platoon-weave"),
    "flock": lambda: parallel("flock-slalom"),
}
