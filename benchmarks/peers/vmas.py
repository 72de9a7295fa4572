"""VMAS, a batched multi-agent simulator in PyTorch."""

from benchmarks.timing import Rate, Stopwatch, best, require

WORLDS, STEPS = 1024, 6


def navigation(agents: int = 4) -> Rate:
    """Its default is four agents. The cost of each grows with their number."""
    import torch
    import vmas

    torch.set_num_threads(1)
    env = vmas.make_env("navigation", num_envs=WORLDS, device="cpu", seed=0, n_agents=agents)

    def measure() -> Rate:
        watch, before = Stopwatch(), torch.stack(env.reset())
        for _ in range(STEPS):
            actions = env.get_random_actions()
            with torch.no_grad(), watch:
                observations, *_ = env.step(actions)
        require((torch.stack(observations) != before).any(dim=-1).all(), "an agent stood still")
        return Rate(
            WORLDS * env.n_agents * STEPS / watch.seconds,
            f"`navigation`: {WORLDS:,} worlds of {env.n_agents} agents, random "
            f"actions, collisions, rewards and {before.shape[-1]} observed numbers, lidar included",
        )

    return best(measure)
