"""Which seeds are for what."""

import numpy as np

BENCHMARK_SEEDS = range(1_000_000, 1_010_000)
"""Kept for evaluation. Nothing that trains or tunes may use them."""


def draw_seed(rng: np.random.Generator) -> int:
    """A seed for the next episode, which is never one of the benchmark's."""
    return int(rng.integers(2**31, 2**53))
