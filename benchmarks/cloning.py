"""Can a plain learner use a dataset? Fit an MLP by least squares, and let it drive the rings.

`fit` reads through Minari alone, and uses nothing of this project. The clone drives unfiltered.
"""

import argparse
from collections.abc import Callable
from statistics import fmean

import minari
import numpy as np
import torch
from torch import nn

from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.evaluation.rollout import rollout
from training.policies import load_policy

DENSITIES = 50, 100, 150, 200, 250
LAST_ACCELERATION = [2, 3]
"""These two inputs are hidden: they give the label away, and a clone would just repeat them."""
BATCH = 512


def fit(folder: str, epochs: int = 5, seed: int = 0) -> Callable[[np.ndarray], np.ndarray]:
    dataset = minari.MinariDataset(f"{folder}/data")
    pairs = [(each.observations[:-1], each.infos["expert_actions"][:-1]) for each in dataset]
    inputs, labels = (torch.from_numpy(np.concatenate(part)) for part in zip(*pairs, strict=True))
    mean, scale, label_scale = inputs.mean(0), 1 / (inputs.std(0) + 0.01), labels.std(0)
    scale[LAST_ACCELERATION] = 0

    torch.manual_seed(seed)
    first = nn.Linear(inputs.shape[1], 256)
    mlp = nn.Sequential(first, nn.ReLU(), nn.Linear(256, 128), nn.ReLU(), nn.Linear(128, 2))
    optimiser, batches = torch.optim.AdamW(mlp.parameters(), fused=True), len(inputs) // BATCH
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.003, epochs * batches)
    for _ in range(epochs):
        for rows in torch.randperm(len(inputs)).tensor_split(batches):
            predicted = mlp((inputs[rows] - mean) * scale)
            optimiser.zero_grad()
            nn.functional.mse_loss(predicted, labels[rows] / label_scale).backward()
            optimiser.step()
            schedule.step()

    def clone(observations: np.ndarray) -> np.ndarray:
        return (mlp((torch.tensor(observations) - mean) * scale) * label_scale).numpy(force=True)

    return clone


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("datasets", nargs="*", help="folders that `lanefree collect` made")
    parser.add_argument("--policy", action="append", default=[], help="to drive as well")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--first-seed", type=int, default=BENCHMARK_SEEDS[0])
    options = parser.parse_args()

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    policies = [load_policy(name) for name in ("fda-mpc", *options.policy)]
    policies += [load_policy(fit(folder), f"MLP on {folder}") for folder in options.datasets]
    experts_returns: dict[int, float] = {}
    for policy in policies:
        for density in DENSITIES:
            runs = [rollout(f"ring-{density}", seed, policy.driver).metrics for seed in seeds]
            mean_return = fmean(run["return"] for run in runs)
            share = mean_return / experts_returns.setdefault(density, mean_return)
            collisions, km = (sum(run[key] for run in runs) for key in ("collisions", "vehicle_km"))
            print(
                f"{policy.name} on ring-{density}: return {mean_return:,.0f}, {share:.1%} of the "
                f"MPC's; {collisions} collisions in {km:,.0f} km",
                flush=True,
            )


if __name__ == "__main__":
    main()
