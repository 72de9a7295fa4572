"""The Gymnasium environment's steps a second, with each built-in policy as its traffic."""

from functools import partial

import gymnasium

import experts
from benchmarks.tables import attempt, header, row
from benchmarks.timing import Rate, Stopwatch, best
from benchmarks.traffic import CRUISE
from experts.registry import names

STEPS = 400


def main() -> None:
    print(
        f"{STEPS} steps of ring-100 from a moving start, through `gymnasium.make`. Crashed traffic "
        "re-enters. The agent's own decisions, which are `dagger`'s, and resets are not timed.\n"
    )
    header("Background", "Episodes", "Steps/s")
    for background in names():
        with attempt(background):
            rate, episodes = best(partial(_steps, background))
            row(background, episodes, f"{rate:,.0f}")


def _steps(background: str) -> Rate:
    options = {"background": background, "overrides": CRUISE, "after_crash": "reenter"}
    env = gymnasium.make("lanefree_gym:LaneFree-v0", scenario="ring-100", **options)
    agent, watch = experts.make("dagger", env), Stopwatch()
    episodes, over = 0, True
    for _ in range(STEPS):
        if over:
            env.reset(seed=episodes)
            episodes += 1
        action = agent.act()
        with watch:
            _, _, terminated, truncated, _ = env.step(action)
        over = terminated or truncated
    return Rate(STEPS / watch.seconds, str(episodes))
