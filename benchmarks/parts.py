"""The parts of the benchmark, and how each is run."""

import multiprocessing
import os
import pkgutil
import sys
from typing import NamedTuple

from benchmarks.tables import failures


class Part(NamedTuple):
    title: str
    function: str
    cores: int = 1


PARTS = {
    "stepping": Part("Batched stepping", "comparisons:stepping"),
    "pettingzoo": Part("One PettingZoo environment", "comparisons:pettingzoo"),
    "mpc": Part("Every vehicle on the MPC", "comparisons:mpc"),
    "dagger": Part("The dagger network against the expert", "comparisons:dagger"),
    "frames": Part("Frames as arrays", "comparisons:frames"),
    "threads": Part("Two threads against one", "scaling:threads", cores=2),
    "size": Part("From 200 to 20,000 vehicles", "scaling:size"),
    "roads": Part("Rings and open roads, beside the first release", "roads:main"),
    "batched": Part("The batched environment, beside the simulator", "faces:batched"),
    "gymnasium": Part("Gymnasium, beside the first release", "faces:beside_the_release"),
    "resets": Part("Resets on an open road", "faces:open_road_resets"),
    "backgrounds": Part("Gymnasium's background traffic", "backgrounds:main"),
    "warm-start": Part("The first step, with a warm cache", "start:warm"),
    "cold-start": Part("The first step, with a cold cache", "start:cold"),
    "solver": Part("The solver", "solver:main"),
    "safety-filter": Part("The safety filter", "safety_filter:timing"),
    "ppo-share": Part("PPO's time in the environment", "ppo_share:main"),
    "mappo": Part("MAPPO's collection in TorchRL", "mappo:main"),
    "learning": Part("MAPPO and DQN learn", "learning:main"),
    "collection": Part("Collecting a dataset", "collection:main", cores=2),
}
THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def run_here(part: Part) -> None:
    """Pins the process before it imports anything that starts threads."""
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-part.cores :])
    pkgutil.resolve_name(f"benchmarks.{part.function}")()
    sys.exit(bool(failures))


def run_apart(part: Part) -> bool:
    """Whether the part measured every row. In a process of its own, it can't harm the next."""
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"), PYTHONUNBUFFERED="1")
    process = multiprocessing.get_context("spawn").Process(target=run_here, args=(part,))
    process.start()
    process.join()
    return process.exitcode == 0
