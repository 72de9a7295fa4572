"""The tables of docs/imitation.md: policies beside the FDA-MPC, on the benchmark's seeds."""

import argparse
from statistics import fmean

from lanefree_gym import load_scenario
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.cli.options import parse_overrides
from training.evaluation.entrants import agents_in
from training.evaluation.rollout import rollout
from training.policies import load_policy


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy")
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--set", action="append", metavar="KEY=VALUE")
    options = parser.parse_args()

    policy = load_policy(options.policy)
    for name in options.scenarios:
        scenario = load_scenario(name, parse_overrides(options.set))
        # The MPC drives the single vehicles around a formation. As the expert, it drives all.
        learner = scenario.entities and options.policy != "fda-mpc"
        agents = agents_in(scenario, "members" if learner else 1.0)
        runs = [
            rollout(scenario, seed, policy.driver, agents=agents).metrics
            for seed in BENCHMARK_SEEDS[: options.seeds]
        ]
        totals = {key: sum(run[key] for run in runs) for key in ("collisions", "vehicle_km")}
        keys = ["formation_error", "final_formation_error"] if scenario.entities else ["flow_veh_h"]
        means = {key: fmean(run[key] for run in runs) for key in [*keys, "mean_speed", "return"]}
        figures = (f"{key} {round(value, 2):,}" for key, value in (totals | means).items())
        print(f"{policy.name} on {scenario.name}: {', '.join(figures)}", flush=True)


if __name__ == "__main__":
    main()
