"""What the environments add to the simulator, and their speed beside the first release's."""

import copy
import time
from statistics import median

import gymnasium
import numpy as np

from benchmarks.release import RELEASE, ROOT, release_tree, turns_in
from benchmarks.tables import at_least, header, row
from benchmarks.timing import Stopwatch, require
from benchmarks.traffic import identical, play_back, record, settled_expert
from lanefree_gym import batched_env

WORLDS, STEPS, TURNS = 16, 32, 9

# It runs in either tree. The agents coast, and the resets after their crashes are timed too.
GYMNASIUM = """
import sys, time, gymnasium, numpy, lanefree_gym
options = dict(background="{background}", overrides={{"traffic.start": "cruise"}})
single = {worlds} == 1
env = gymnasium.make("LaneFree-v0", **options) if single else gymnasium.make_vec(
    "LaneFree-v0", {worlds}, **options
)
actions = numpy.zeros(env.action_space.shape, numpy.float32)
env.reset(seed=0), env.step(actions)
for seed, _ in enumerate(sys.stdin):
    env.reset(seed=seed * {worlds})
    started = time.process_time()
    for _ in range({steps}):
        ended = env.step(actions)[2]
        if single and ended:
            env.reset()
    rate = {worlds} * {steps} / (time.process_time() - started)
    print(rate, env.unwrapped.simulation.worlds.vehicles["vx"].mean(), flush=True)
"""


def batched() -> None:
    drive = record(settled_expert(WORLDS, after_crash="reenter"), STEPS, Stopwatch())
    times = np.zeros((5 * TURNS, 2))
    for turn in times:
        bare, face = Stopwatch(), Stopwatch()
        play_back(drive, bare)
        env = batched_env(drive.start.scenario, WORLDS)
        env.simulation = copy.deepcopy(drive.start)
        with face:
            for actions in drive.actions:
                env.step(actions)
        require(identical(env.simulation, drive.end), "the environment left the recorded drive")
        turn[:] = bare.seconds, face.seconds
    print(f"{WORLDS} worlds of ring-200, on the expert's recorded actions.\n")
    header("Side", "Vehicle-steps/s", "Over the simulator")
    rates = WORLDS * STEPS * 200 / np.median(times, axis=0)
    row("`Simulation`", f"{rates[0]:,.0f}", "")
    row("`batched_env`", f"{rates[1]:,.0f}", at_least(median(times[:, 0] / times[:, 1]), 0.8))


def beside_the_release() -> None:
    print("ring-100 from a moving start. The traffic's final speeds show whether it is the same.\n")
    header("Environments", "Background", "Steps/s", f"At {RELEASE}", "Ratio", "m/s, now and then")
    with release_tree() as release:
        for worlds, background, target in [(1, "fda-mpc", 1.5), (16, "potential-lines", 3)]:
            script = GYMNASIUM.format(worlds=worlds, background=background, steps=400)
            sides = [turns_in(tree, script) for tree in (ROOT, release)]
            turns = np.array([[next(side).split() for side in sides] for _ in range(TURNS)], float)
            rates, speeds = turns.transpose(2, 1, 0)
            row(
                str(worlds),
                background,
                *(f"{median(side):,.0f}" for side in rates),
                at_least(median(rates[0] / rates[1]), target),
                ", ".join(f"{side.mean():.4f}" for side in speeds),
            )


def open_road_resets() -> None:
    print("One world of a vector environment on merge-10000 is reset, and its learner enters.\n")
    header("Worlds", "ms")
    for worlds in (2, 16, 64):
        env = gymnasium.make_vec("lanefree_gym:LaneFree-v1", worlds, scenario="merge-10000")
        env.reset(seed=0)
        times, first = [], np.arange(worlds) == 0
        for _ in range(TURNS):
            started = time.process_time()
            env.reset(seed=0, options={"reset_mask": first})
            times.append(time.process_time() - started)
        row(str(worlds), f"{median(times) * 1000:.1f}")
