"""The figures of docs/tuning.md that `lanefree bench` and `lanefree diagram` do not give."""

import argparse
from itertools import product
from statistics import fmean

import numpy as np

from experts import registry
from experts.mpc.controller import with_planner
from lanefree_gym import load_scenario
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.evaluation.rollout import rollout
from training.tuning import constants

DENSITIES, PLACES = (60, 80, 100, 120, 140), (1.2, 3.15, 5.1)
RINGS = 100, 150, 200, 250
STANDING = 0.5  # m/s


def breakdowns(driver: type, seeds: int) -> None:
    """Each seed with the car in each place. The seeds take the densities in turn."""
    for number, y in product(range(seeds), PLACES):
        name = f"breakdown-{DENSITIES[number % len(DENSITIES)]}"
        scenario = load_scenario(name, {"obstacles[0].y": y, "duration": 300})
        stood = np.zeros((2, scenario.driven_count))  # In s: now, and at the longest.

        def watch(simulation, _, stood=stood):
            standing = simulation.worlds.vehicles["vx"][0, : stood.shape[1]] < STANDING
            stood[0] = standing * (stood[0] + simulation.scenario.time_step)
            stood[1] = stood.max(axis=0)

        metrics = rollout(scenario, BENCHMARK_SEEDS[number], driver, on_step=watch).metrics
        figures = f"collisions {metrics['collisions']} flow {metrics['flow_veh_h']:.0f}"
        print(f"{name} y {y} seed {number}: {figures} longest stand {stood.max():.0f}", flush=True)


def sensitivity(driver: type, seeds: int) -> None:
    """The gain in return from changing each searched constant by a quarter."""
    rings = [load_scenario(f"ring-{n}", {"duration": 300, "road.length": 600}) for n in RINGS]

    def mean_return(values: dict[str, float]) -> float:
        varied = with_planner(constants.changed(driver.planner, values))
        runs = product(rings, range(seeds))  # Not the benchmark's, as this may guide tuning.
        return fmean(rollout(ring, seed, varied).metrics["return"] for ring, seed in runs)

    base = mean_return({})
    for name, factor in product(constants.searched(driver.planner), (0.75, 1.25)):
        value = min(constants.value_of(driver.planner, name) * factor, constants.RANGES[name].high)
        print(f"{name} x {factor}: {mean_return({name: value}) / base - 1:+.2%}", flush=True)


def main() -> None:
    measures = {"breakdowns": breakdowns, "sensitivity": sensitivity}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("policy")
    parser.add_argument("--seeds", type=int, default=20)
    options = parser.parse_args()
    measures[options.measure](registry.resolve(options.policy), options.seeds)


if __name__ == "__main__":
    main()
