"""What roads with edges cost: on rings, beside the first release, and on open roads."""

import copy
import tracemalloc
from collections.abc import Iterator
from statistics import median

import numpy as np

import experts
from benchmarks.release import RELEASE, ROOT, release_tree, turns_in
from benchmarks.tables import at_most, header, row
from benchmarks.timing import Stopwatch, require
from lanefree_gym import Simulation

WORLDS, STEPS, TURNS = 16, 16, 9

# It runs in either tree, and times a short drive for each line that it reads.
RING = f"""
import sys, time, numpy, lanefree_gym
ring = lanefree_gym.Simulation("ring-200", {WORLDS}, overrides={{"traffic.start": "cruise"}})
actions = numpy.zeros(({WORLDS}, 200, 2))
for _ in sys.stdin:
    times = []
    for _ in range(5):
        ring.reset(0)
        started = time.process_time()
        for _ in range({STEPS}):
            ring.step(actions)
        times.append(time.process_time() - started)
    assert ring.worlds.vehicles["on_road"].all()
    print(min(times) / ({WORLDS * STEPS} * 200), flush=True)
"""


def main() -> None:
    roads = {name: _playback(name) for name in ("narrowing-10000", "merge-14000", "weave-10000")}
    with release_tree() as release:
        trees = {f"ring-200 at {RELEASE}": release, "ring-200": ROOT}
        sides = {name: map(float, turns_in(tree, RING)) for name, tree in trees.items()} | roads
        turns = np.array([[next(side) for side in sides.values()] for _ in range(TURNS)])
    print(f"{WORLDS} worlds. Times are for each vehicle on the road.\n")
    header("Road", "A step, ns", "Over the release's ring")
    for name, times, limit in zip(sides, turns.T, [1, 1.1, 1.5, 1.5, 1.5], strict=True):
        row(name, f"{median(times) * 1e9:.0f}", at_most(median(times / turns[:, 0]), limit, "×"))

    print()
    _peak_bytes(1)  # Loads the kernels.
    header("merge-10000 for", "Peak memory, kB")
    for duration in (300, 3000):
        row(f"{duration:,} s", f"{_peak_bytes(duration) / 1000:,.0f}")


def _playback(name: str) -> Iterator[float]:
    """Times a stretch of the expert's driving, once the road has filled."""
    simulation = Simulation(name, WORLDS)
    driver, actions = experts.make("fda-mpc", simulation), []
    simulation.reset(0)
    for _ in range(300):
        simulation.step(driver.actions())
    start, vehicles = copy.deepcopy(simulation), 0
    for _ in range(STEPS):
        vehicles += simulation.worlds.vehicles["on_road"].sum()
        actions.append(driver.actions())
        simulation.step(actions[-1])
    while True:
        watches = [Stopwatch() for _ in range(5)]
        for watch in watches:
            again = copy.deepcopy(start)
            with watch:
                for each in actions:
                    again.step(each)
        require(np.array_equal(again.observations, simulation.observations), "the playback strayed")
        yield min(watch.seconds for watch in watches) / vehicles


def _peak_bytes(duration: float) -> int:
    tracemalloc.start()
    simulation = Simulation("merge-10000", overrides={"duration": duration})
    driver = experts.make("potential-lines", simulation)
    simulation.reset(0)
    for _ in range(simulation.scenario.steps):
        simulation.step(driver.actions())
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak
