"""Estimates with 95% intervals. The unit of every sample is a run, never a vehicle.

Samples are arrays (scenarios, seeds), or (trainings, scenarios, seeds) for several trainings of
one method. The scenarios are fixed by the suite, so seeds are resampled within each scenario, and
trainings as wholes. All trainings drove the same traffic, so they share each draw of the seeds.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

CONFIDENCE = 0.95
_TAILS = np.array([1 - CONFIDENCE, 1 + CONFIDENCE]) / 2
_RESAMPLES = 2000


@dataclass(frozen=True)
class Estimate:
    """A figure and its interval. One seed gives no interval."""

    value: float
    low: float | None = None
    high: float | None = None

    @property
    def sign(self) -> int:
        """1 or -1 if the whole interval is above or below zero, and otherwise 0."""
        if self.low is None or self.high is None:
            return 0
        return 1 if self.low > 0 else -1 if self.high < 0 else 0


def mean(samples: np.ndarray) -> Estimate:
    return _bootstrap(samples, lambda runs: runs.mean(axis=-1))


def interquartile_mean(samples: np.ndarray) -> Estimate:
    """The mean of the middle half of the runs."""
    return _bootstrap(samples, lambda runs: stats.trim_mean(runs, 0.25, axis=-1))


def probability_of_improvement(differences: np.ndarray) -> Estimate:
    """The share of paired runs that are won, with a tie as half a win.

    The interval is Clopper and Pearson's: a bootstrap would claim certainty after a few wins.
    One training's runs may all go the same way, so there are no more trials than trainings.
    """
    trainings, *design = _by_training(differences).shape
    runs = min(trainings, math.prod(design)) if trainings > 1 else differences.size
    won = float((differences > 0).sum() + (differences == 0).sum() / 2)
    wins = won * runs / differences.size
    low = stats.beta.ppf(_TAILS[0], wins, runs - wins + 1) if wins else 0.0
    high = stats.beta.ppf(_TAILS[1], wins + 1, runs - wins) if wins < runs else 1.0
    return Estimate(wins / runs, float(low), float(high))


def collision_rate(collisions: np.ndarray, vehicle_km: float) -> Estimate | None:
    """Collisions per 1,000 vehicle-km, or None if nothing moved.

    Without a collision, `high` is the rate at which so clean a record has a chance of 5%. With
    some, the interval spans the exact Poisson one and the bootstrap's, as crashes come in clusters.
    """
    if not vehicle_km:
        return None
    total = float(collisions.sum())
    counts = [0.0, -np.log(1 - CONFIDENCE)]
    if total:
        counts = stats.gamma.ppf(_TAILS, [total, total + 1]).tolist()
        by_run = mean(collisions)
        counts += [
            max(end * collisions.size, 0.0) for end in (by_run.low, by_run.high) if end is not None
        ]
    return Estimate(*(1000 * float(n) / vehicle_km for n in (total, min(counts), max(counts))))


def _by_training(samples: np.ndarray) -> np.ndarray:
    return samples.reshape(-1, *samples.shape[-2:])


def _bootstrap(samples: np.ndarray, statistic: Callable[[np.ndarray], np.ndarray]) -> Estimate:
    """A percentile interval, stretched to make up for the small number of seeds and trainings."""
    samples = _by_training(samples)
    trainings, scenarios, seeds = samples.shape
    value = float(statistic(samples.ravel()))
    if seeds == 1:
        return Estimate(value)
    if not np.ptp(samples, axis=(0, 2)).any():
        return Estimate(value, value, value)
    rng = np.random.default_rng(0)
    seed = rng.integers(seeds, size=(_RESAMPLES, 1, scenarios, seeds))
    training = rng.integers(trainings, size=(_RESAMPLES, trainings, 1, 1))
    resampled = samples[training, np.arange(scenarios)[:, None], seed].reshape(_RESAMPLES, -1)
    low, high = value + _stretch(samples) * (np.quantile(statistic(resampled), _TAILS) - value)
    return Estimate(value, float(min(low, value)), float(max(high, value)))


def _stretch(samples: np.ndarray) -> float:
    """The factor that gives the bootstrap of a mean an unbiased spread, and Student's tails.

    The mean's variance has a part from each scenario's seeds, and one from the trainings. Of a part
    with n draws, a bootstrap sees (n - 1) / n. Drawing both ways adds the runs' own noise again.
    """
    trainings, scenarios, seeds = samples.shape
    by_seed = samples.mean(axis=0)
    parts, draws = by_seed.var(axis=1, ddof=1) / (seeds * scenarios**2), np.full(scenarios, seeds)
    if trainings > 1:
        parts = np.append(parts, samples.mean(axis=(1, 2)).var(ddof=1) / trainings)
        draws = np.append(draws, trainings)
    if not parts.any():
        return 1.0
    noise = (samples - by_seed).var(axis=2).mean() / samples.size
    seen = np.sum(parts * (draws - 1) / draws) + noise
    freedom = 1 / np.sum((parts / parts.sum()) ** 2 / (draws - 1))  # Welch–Satterthwaite
    tails = stats.t.ppf(_TAILS[1], freedom) / stats.norm.ppf(_TAILS[1])
    return float(np.sqrt(parts.sum() / seen) * tails)
