"""Each face of the environment behind the same few calls, so that one test covers them all."""

import gymnasium
import numpy as np
import pytest

import lanefree_gym

BUSY = {"road.length": 600, "traffic.density": 60, "traffic.start": "cruise"}
"""36 moving vehicles, among which random driving soon crashes."""

ID = "lanefree_gym:LaneFree-v0"
FACES = "parallel", "aec", "single", "vector", "sb3", "batched"
every_face = pytest.mark.parametrize("face", FACES)


_RAMP = {"name": "off", "kind": "exit", "opening": [100, 250], "length": 40}
SHORT = {
    "duration": 30,
    "road": {"length": 300, "ramps": [_RAMP]},
    "demand": {"flow": 3600, "slots": 24, "routes": [{"share": 1}, {"exit": "off", "share": 1}]},
}
"""Overrides for `exit-Q`: 30 trips of about 40 steps, half of them bound for the exit."""
ROAD = lanefree_gym.load_scenario("exit-3600", SHORT)


def make_open(face, overrides=None, **options):
    options = {"scenario": ROAD, "background": "cruise", "safety_filter": True} | options
    return make(face, overrides, **options)


def make(face, overrides=BUSY, **options):
    options |= {"scenario": options.get("scenario", "ring-100"), "overrides": overrides}
    if face == "sb3":
        pytest.importorskip("stable_baselines3")
    return {
        "parallel": lambda: lanefree_gym.parallel_env(**options),
        "aec": lambda: lanefree_gym.env(**options),
        "single": lambda: gymnasium.make(ID, **options).unwrapped,
        "vector": lambda: gymnasium.make_vec(ID, 2, **options),
        "sb3": lambda: lanefree_gym.sb3_vec_env(worlds=2, **options),
        "batched": lambda: lanefree_gym.batched_env(worlds=2, **options),
    }[face]()


def reset(env, seed, options=None):
    if hasattr(env, "step_async"):
        env.set_options(options)
        env.seed(seed)
        return env.reset()
    return env.reset(seed=seed, options=options)


def play(env, driver, steps):
    """Everything that the environment gives back over so many steps of its world."""
    clock, results = env.unwrapped.simulation.worlds.clock, []
    end = clock["step"][0] + steps
    while clock["step"][0] < end:
        result = env.step(driver.act())
        results.append(env.last() if result is None else result)
    return results


def snapshot(env):
    worlds = env.unwrapped.simulation.worlds
    clock = [worlds.clock[name].tolist() for name in worlds.clock.dtype.names]
    return worlds.vehicles.tolist(), clock, list(getattr(env, "agents", []))


def everyone(env, action):
    """What `step` takes for every agent to do the same."""
    if hasattr(env, "agent_selection"):
        return action
    simulation = env.simulation
    shape = simulation.world_count, len(simulation.agents), *np.shape(action)
    return env.pack_actions(np.full(shape, action))


def coast(env):
    return everyone(env, [0.0, 0.0])
