"""Whether other libraries' learners learn here: MAPPO in TorchRL, and Stable-Baselines3's DQN."""

import contextlib
import io
import tempfile
from pathlib import Path
from statistics import mean

from benchmarks.tables import header, row
from benchmarks.timing import Stopwatch
from examples import train_dqn, train_mappo
from experts.registry import PolicyLike
from training import run

TRAINING_SEEDS = 0, 100, 200
"""Far apart, as a training's worlds count up from its seed."""
SCORING_SEEDS = 1000, 1001, 1002
STARTS, DURATION = ("rest", "cruise"), 120


def returns(policy: PolicyLike) -> list[str]:
    """For each start, the mean return on `ring-100`, by the benchmark's own reward."""
    figures = []
    for start in STARTS:
        overrides = {"traffic.start": start, "duration": DURATION}
        runs = [run("ring-100", policy, seed=seed, overrides=overrides) for seed in SCORING_SEEDS]
        figures.append(f"{mean(each['return'] for each in runs):.0f}")
    return figures


def main() -> None:
    header("Policy", "CPU-seconds of training", *(f"Return from {start}" for start in STARTS))
    for name in ("cruise", "fda-mpc"):
        row(f"`{name}`", "", *returns(name))
    for name, example in [("MAPPO", train_mappo), ("DQN", train_dqn)]:
        # One rollout shows what the learner starts from.
        trainings = [(f"{name}, barely trained", 1, TRAINING_SEEDS[0])]
        trainings += [(f"{name}, seed {seed}", example.DECISIONS, seed) for seed in TRAINING_SEEDS]
        for label, decisions, seed in trainings:
            with tempfile.TemporaryDirectory() as folder:
                watch, policy = Stopwatch(), Path(folder, "policy")
                with watch, contextlib.redirect_stdout(io.StringIO()):
                    example.main(decisions, seed, policy)
                row(label, f"{watch.seconds:.0f}", *returns(policy))
