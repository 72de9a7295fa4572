"""What collecting costs over the bare expert, how it scales to two workers, and its memory.

Run `python -m benchmarks.collection` on a quiet Linux machine with at least two cores.
"""

import multiprocessing
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from joblib.externals.loky import get_reusable_executor

import experts
from benchmarks.timing import Stopwatch
from lanefree_gym.simulation import Simulation
from training.datasets import collect
from training.parallel import Workers

SCENARIO = "ring-100"
RUNS = 6
MEMORY_DURATION = 100  # s


def measure_collection(runs: int = RUNS) -> dict[str, float]:
    """Rates are in transitions a second of wall time, on the same seeds, with kernels loaded."""
    brief = {"episodes": 2, "overrides": {"duration": 1}}
    _collection_seconds(**brief)
    bare = _bare_seconds(runs)
    one = _collection_seconds(episodes=runs)
    start_up = _collection_seconds(**brief, workers=Workers(2))
    two = _collection_seconds(episodes=runs, workers=Workers(2))
    get_reusable_executor().shutdown()  # Or this process would wait five minutes for idle workers.
    scenario = Simulation(SCENARIO).scenario
    transitions = runs * scenario.driven_count * scenario.steps
    return {
        "bare expert, transitions/s": transitions / bare,
        "one worker, transitions/s": transitions / one,
        "two workers, transitions/s": transitions / two,
        "one worker over the bare expert": bare / one,
        "two workers over one": one / two,
        "two workers over one, with their start": one / (two + start_up),
    }


def measure_memory() -> dict[str, float]:
    sizes = (1, MEMORY_DURATION), (10, MEMORY_DURATION), (1, 10 * MEMORY_DURATION)
    return {
        f"peak memory of {runs} x {duration} s, MB": _in_a_new_process(
            _peak_megabytes, runs, duration
        )
        for runs, duration in sizes
    }


def _bare_seconds(runs: int) -> float:
    watch = Stopwatch(time.perf_counter)
    with watch:
        simulation = Simulation(SCENARIO)
        expert = experts.make("fda-mpc", simulation)
        for seed in range(runs):
            simulation.reset(seed)
            for _ in range(simulation.scenario.steps):
                simulation.step(expert.actions())
    return watch.seconds


def _collection_seconds(**options: Any) -> float:
    """From an empty folder to a finished dataset, reference scores and checksums included."""
    watch = Stopwatch(time.perf_counter)
    with tempfile.TemporaryDirectory() as folder, watch:
        collect(SCENARIO, folder, **options)
    return watch.seconds


def _peak_megabytes(runs: int, duration: int) -> float:
    """From /proc, since `ru_maxrss` starts at the parent's peak."""
    _collection_seconds(episodes=runs, overrides={"duration": duration})
    (kibibytes,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return int(kibibytes) * 1024 / 1e6


def _in_a_new_process(measure: Callable[..., float], *arguments: int) -> float:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def main() -> None:
    for name, value in (measure_collection() | measure_memory()).items():
        print(f"{name:42}{value:12,.{2 if value < 10 else 0}f}")


if __name__ == "__main__":
    main()
