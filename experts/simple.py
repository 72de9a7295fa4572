"""Baselines that ignore the traffic."""

import numpy as np

from experts.driver import Driver
from lanefree_gym.threads import Share


class RandomDriver(Driver):
    """Uniform actions, which the world's seed and step determine."""

    sees = "nothing"

    def actions(self) -> np.ndarray:
        simulation, actions = self.simulation, np.zeros(self.shape, np.float32)
        steps, size = simulation.worlds.clock["step"], (simulation.scenario.driven_count, 2)
        for world in simulation.moving:
            rng = np.random.default_rng([simulation.seeds[world], int(steps[world]), 1])
            actions[world] = rng.uniform(-1, 1, size)[self.vehicles]
        return actions


class Cruise(Driver):
    """Cruise control: heads straight on at the desired speed."""

    sees = "its own speeds"
    _RESPONSE_TIME = 2.0  # s

    def actions(self) -> np.ndarray:
        simulation, errors = self.simulation, np.zeros(self.shape)

        def work(share: Share) -> None:
            rows = slice(share.first, share.last)
            vehicles = simulation.worlds.vehicles[rows]
            errors[rows, :, 0] = (vehicles["desired_speed"] - vehicles["vx"])[:, self.vehicles]
            errors[rows, :, 1] = -vehicles["vy"][:, self.vehicles]

        simulation.share_out(work, threads=1)
        return simulation.to_actions(errors / self._RESPONSE_TIME, self.vehicles)
