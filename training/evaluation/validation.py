"""The figures by which a training's stages are compared. They never come from benchmark seeds."""

from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import Any

import numpy as np

import experts
from experts.learned.network import Network
from lanefree_gym.scenarios import Scenario
from lanefree_gym.seeds import draw_seed
from lanefree_gym.simulation import Agents
from training.evaluation.rollout import rollout


def validate(
    network: Network,
    scenarios: Sequence[Scenario],
    seed: int,
    agents_in: Callable[[Scenario], Agents],
    **options: Any,
) -> dict[str, float]:
    """Drive each scenario as the benchmark would, with `rollout`'s options."""
    rng, make_driver = np.random.default_rng(seed), partial(experts.make, network)
    runs: list[dict[str, Any]] = [
        rollout(each, draw_seed(rng), make_driver, agents=agents_in(each), **options).metrics
        for each in scenarios
    ]

    def mean(name: str) -> float:
        """An open road's run counts as 0 if it ends before a learner has entered."""
        return fmean(run[name] or 0.0 for run in runs)

    return {
        "return": mean("return"),
        "mean_speed": mean("mean_speed"),
        "collisions": sum(run["collisions"] for run in runs),
        "vehicle_km": sum(run["vehicle_km"] for run in runs),
    }
