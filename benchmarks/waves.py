"""Whether a policy falls into stop-and-go waves: its flows over many seeds of dense traffic."""

import argparse
from statistics import fmean, median

from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.evaluation.rollout import rollout
from training.policies import load_policy

DENSITIES = 180, 250, 300


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("policy")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--safety-filter", action="store_true")
    options = parser.parse_args()

    driver = load_policy(options.policy).driver
    for density in DENSITIES:
        runs = [
            rollout(f"ring-{density}", seed, driver, safety_filter=options.safety_filter).metrics
            for seed in BENCHMARK_SEEDS[: options.seeds]
        ]
        flows, collisions, distances, tailgating, jerk = (
            [run[name] for run in runs]
            for name in ("flow_veh_h", "collisions", "vehicle_km", "tailgating_share", "jerk_x_rms")
        )
        print(
            f"ring-{density}: median flow {median(flows):,.0f} veh/h, lowest {min(flows):,.0f}; "
            f"{sum(collisions)} collisions in {sum(distances):,.0f} vehicle-km; "
            f"tailgating {fmean(tailgating):.2%}; RMS jerk {fmean(jerk):.2f} m/s³",
            flush=True,
        )


if __name__ == "__main__":
    main()
