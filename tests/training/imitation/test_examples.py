import numpy as np

import experts
from lanefree_gym import Simulation
from training.imitation.examples import Examples
from training.teaching.caution import cautious_range


def test_a_mirrored_example_is_what_the_mirrored_world_gives():
    def example(side):
        cars = [(0, 2.2, 26, 0.3), (25, 0.3, 25, -0.2), (-3, -1.5, 27, 0.1)]
        vehicles = [
            {"x": x, "y": 5.1 + side * y, "vx": vx, "vy": side * vy} for x, y, vx, vy in cars
        ]
        entities = [{"kind": "platoon", "members": [1, 0]}]
        world = Simulation("nudge", overrides={"traffic.vehicles": vehicles, "entities": entities})
        world.reset(0)
        expert = experts.make("fda-mpc", world)
        seen = world.step(expert.act()).observations[0]
        return Examples(seen, expert.act()[0], *cautious_range(seen))

    for found, expected in zip(example(1).mirrored(), example(-1), strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-3)
