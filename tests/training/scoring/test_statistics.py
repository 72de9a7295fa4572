from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from training.scoring import statistics
from training.scoring.statistics import Estimate

TRIALS = 400  # A true coverage of 95% is then measured to within about 2.5 points.


def coverage(estimator, draw, truth):
    rng = np.random.default_rng(1)
    estimates = [estimator(draw(rng)) for _ in range(TRIALS)]
    return np.mean([estimate.low <= truth <= estimate.high for estimate in estimates])


@pytest.mark.parametrize(("scenarios", "seeds"), [(1, 3), (2, 3), (4, 10)])
def test_the_interval_of_a_mean_covers_the_truth_even_with_few_seeds(scenarios, seeds):
    levels = np.arange(1.0, scenarios + 1)[:, None]

    def draw(rng):
        return rng.normal(100 * levels, levels**2, (scenarios, seeds))

    assert 0.92 <= coverage(statistics.mean, draw, 100 * levels.mean()) <= 0.98


def test_the_interval_of_a_mean_nearly_covers_the_truth_of_skewed_runs():
    assert coverage(statistics.mean, lambda rng: rng.exponential(size=(4, 10)), 1) >= 0.9


def test_the_interval_of_an_interquartile_mean_covers_the_truth_despite_outliers():
    share = coverage(statistics.interquartile_mean, lambda rng: rng.standard_t(2, (2, 8)), 0)
    assert 0.92 <= share <= 0.99


def test_the_interval_of_a_probability_covers_the_truth():
    def draw(rng):
        return rng.normal(1, 1, (2, 5))

    assert coverage(statistics.probability_of_improvement, draw, stats.norm.cdf(1)) >= 0.95


@pytest.mark.parametrize("cluster", [1, 5])
def test_the_interval_of_a_collision_rate_covers_the_truth_when_crashes_cluster(cluster):
    def estimator(collisions):
        return statistics.collision_rate(collisions, vehicle_km=20_000)

    assert coverage(estimator, lambda rng: cluster * rng.poisson(1, (2, 10)), cluster) >= 0.92


def test_no_collision_gives_the_bound_that_the_distance_supports():
    rate = statistics.collision_rate(np.zeros((2, 3)), vehicle_km=100_000)
    assert (rate.value, rate.low) == (0, 0)
    assert stats.poisson.pmf(0, rate.high * 100) == pytest.approx(0.05)
    assert statistics.collision_rate(np.zeros((2, 3)), vehicle_km=0) is None


def test_the_interquartile_mean_ignores_the_outer_quarters():
    assert statistics.interquartile_mean(np.array([[-99.0, 0, 1, 2], [3, 6, 7, 99]])).value == 3


def test_a_tie_is_half_a_win_and_three_wins_are_no_certainty():
    assert statistics.probability_of_improvement(np.array([[1.0, 2, 0, -1]])).value == 0.625
    assert statistics.probability_of_improvement(np.ones((1, 3))).low ** 3 == pytest.approx(0.025)


def test_differences_between_scenarios_are_not_taken_for_noise():
    assert statistics.mean(np.array([[1.0, 1, 1], [9, 9, 9]])) == Estimate(5, 5, 5)


def test_one_seed_gives_no_interval():
    assert statistics.mean(np.array([[1.0], [3.0]])) == Estimate(2, None, None)


def crossed(trainings, seeds, training, traffic, noise):
    """Two scenarios whose true mean is 0, with these deviations from each source of chance."""

    def draw(rng):
        shared = rng.normal([[-5], [5]], traffic, (2, seeds))
        own = rng.normal(0, training, (trainings, 1, 1))
        return shared + own + rng.normal(0, noise, (trainings, 2, seeds))

    return draw


@pytest.mark.parametrize(
    ("trainings", "seeds", "deviations"),
    [(3, 5, (3, 1, 1)), (5, 3, (1, 1, 1)), (5, 5, (0, 3, 0.5))],
)
def test_an_interval_covers_the_truth_over_trainings_and_traffic(trainings, seeds, deviations):
    assert 0.91 <= coverage(statistics.mean, crossed(trainings, seeds, *deviations), 0) <= 0.985


def test_pooling_the_trainings_runs_would_not_cover_it():
    def pooled(samples):
        return statistics.mean(np.hstack([*samples]))

    assert coverage(pooled, crossed(3, 5, 3, 1, 1), 0) < 0.6


def test_trainings_that_are_alike_add_no_certainty_about_the_traffic():
    one = np.random.default_rng(0).normal(size=(2, 5))
    assert astuple(statistics.mean(np.stack([one] * 4))) == pytest.approx(
        astuple(statistics.mean(one))
    )


def test_three_trainings_that_always_win_are_three_wins():
    chance = statistics.probability_of_improvement(np.ones((3, 4, 12)))
    assert (chance.value, chance.low**3) == (1, pytest.approx(0.025))
