"""How fast the MAPPO example collects, here and on VMAS, with as many agents in all."""

from functools import partial

from torchrl.envs import EnvBase, VmasEnv

import lanefree_gym
from benchmarks.tables import Peer, compare
from benchmarks.timing import Rate, Stopwatch, require
from benchmarks.traffic import CRUISE
from examples import train_mappo

AGENTS, ROLLOUTS = 1600, 3
EPISODE = 100
"""Steps, on both sides, so that one reset falls within the timed rollouts."""


def main() -> None:
    peers = [Peer(f"VMAS, {size} agents", partial(_navigation, size), 2) for size in (4, 10)]
    compare("Agent-steps/s", peers, {"Ours": _ring})


def _ring() -> Rate:
    overrides = CRUISE | {"duration": EPISODE / 4}
    env = lanefree_gym.torchrl_env("ring-100", AGENTS // 100, overrides=overrides)
    return _collecting(env, "ring-100")


def _navigation(size: int) -> Rate:
    import vmas  # noqa: F401 (so that its absence is reported as that)

    options = {"n_agents": size, "max_steps": EPISODE, "clamp_actions": True}
    env = VmasEnv("navigation", num_envs=AGENTS // size, **options)
    return _collecting(env, "`navigation`")


def _collecting(env: EnvBase, name: str) -> Rate:
    """The example's own actor and collector, after one rollout that pays for loading."""
    env.set_seed(0)
    _, actor = train_mappo.make_actor(env)
    batches = iter(train_mappo.make_collector(env, actor, 1 + ROLLOUTS))
    next(batches)
    watch, steps = Stopwatch(), 0
    for _ in range(ROLLOUTS):
        with watch:
            batch = next(batches)
        steps += batch["agents"].shape.numel()
    require(steps == ROLLOUTS * train_mappo.ROLLOUT * AGENTS, "the batches have another size")
    worlds, _, agents, features = batch[train_mappo.OBSERVATION].shape
    return Rate(
        steps / watch.seconds,
        f"{name}: {worlds} worlds of {agents} agents, who observe {features} numbers; sampled "
        "actions with their log-probabilities, and infos",
    )
