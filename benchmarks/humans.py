"""The figures of docs/humans.md: collisions among humans, and what they cost in capacity."""

import argparse
import functools

import experts
from benchmarks.tables import header, row
from lanefree_gym import load_scenario
from lanefree_gym.scenarios.catalogue import OPEN_ROADS
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.evaluation.metrics import Metrics
from training.evaluation.rollout import rollout

SHARES = 0.0, 0.05, 0.2, 0.5, 1.0
DENSITY_STEP = 50  # veh/km
CAPACITY_DURATION = 300.0  # s


def alone() -> None:
    rings = [f"ring-{density}" for density in (25, 100, 200, 400)]
    roads = [f"{road}-6000" for road in OPEN_ROADS]
    _collisions("human", dict.fromkeys(rings + roads, range(10)))


def among_the_tuned(every_seed: bool = False) -> None:
    """The densities take the seeds in turn, or else each takes them all."""
    rings = enumerate(["humans-100", "humans-200", "humans-150"])
    seeds = {name: range(20) if every_seed else range(turn, 20, 3) for turn, name in rings}
    _collisions("fda-mpc-tuned", seeds)


def capacity() -> None:
    print("In veh/h, with the loss, and the density in veh/km at which it is reached.\n")
    header("Humans", *(f"{share:.0%}" for share in SHARES))
    for policy in ("potential-lines", "fda-mpc", "fda-mpc-tuned"):
        peaks = [_peak(policy, share) for share in SHARES]
        row(policy, *(f"{flow:,.0f} ({flow / peaks[0][0] - 1:.0%}, {at})" for flow, at in peaks))


def _collisions(policy: str, scenarios: dict[str, range]) -> None:
    header(policy, "Collisions", "Agents' vehicle-km", "Missed exits")
    for name, seeds in scenarios.items():
        runs = [_drive(name, policy, seed) for seed in seeds]
        totals = (
            sum(run[metric] or 0 for run in runs)
            for metric in ("collisions", "vehicle_km", "missed_exits")
        )
        row(name, *(f"{total:,.0f}" for total in totals))


def _peak(policy: str, share: float) -> tuple[float, int]:
    """The highest flow and its density, found by climbing the fundamental diagram."""
    policy, share = ("human", 0.0) if share == 1 else (policy, share)
    overrides = {"traffic.human_share": share, "duration": CAPACITY_DURATION}

    @functools.cache
    def flow(density: int) -> float:
        return _drive(f"ring-{density}", policy, BENCHMARK_SEEDS[0], overrides)["flow_veh_h"] or 0

    at = 150
    while (best := max(at, at - DENSITY_STEP, at + DENSITY_STEP, key=flow)) != at:
        at = best
    return flow(at), at


def _drive(name: str, policy: str, seed: int, overrides: dict[str, float] | None = None) -> Metrics:
    driver = functools.partial(experts.make, policy)
    return rollout(load_scenario(name, overrides), seed, driver).metrics


def main() -> None:
    parts = {
        "alone": alone,
        "tuned": among_the_tuned,
        "tuned-all": functools.partial(among_the_tuned, every_seed=True),
        "capacity": capacity,
    }
    parser = argparse.ArgumentParser("python -m benchmarks.humans", description=__doc__)
    parser.add_argument("part", choices=parts)
    parts[parser.parse_args().part]()


if __name__ == "__main__":
    main()
