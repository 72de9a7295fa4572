"""Random networks and observations for the tests of learned policies."""

from itertools import pairwise

import numpy as np

from experts.learned.network import Layer, Network
from lanefree_gym.task import layout


def observations(count=50):
    return np.random.default_rng(1).normal(0, 1, (count, layout.SIZE)).astype(np.float32)


def random_network(encoder=(16, 8), seed=0, scale=1.4, squashed=False):
    rng = np.random.default_rng(seed)

    def layers(*widths):
        return tuple(
            Layer(
                rng.normal(0, scale / inputs**0.5, (outputs, inputs)).astype(np.float32),
                rng.normal(0, scale / 10, outputs).astype(np.float32),
            )
            for inputs, outputs in pairwise(widths)
        )

    features = layout.OWN_SIZE + encoder[-1] if encoder else layout.SIZE
    pair = layout.OWN_SIZE + layout.NEIGHBOUR_SIZE
    return Network(layers(pair, *encoder), layers(features, 16, 2), squashed=squashed)
