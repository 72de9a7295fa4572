"""Baselines that ignore the traffic."""

import numpy as np

from experts.driver import Driver


class RandomDriver(Driver):
    """Uniform actions, which the world's seed and step determine."""

    sees = "nothing"

    def actions(self) -> np.ndarray:
        steps = self.simulation.worlds.clock["step"].tolist()
        size = self.simulation.scenario.driven_count, 2
        draws = [
            np.random.default_rng([seed, step, 1]).uniform(-1, 1, size)[self.vehicles]
            for seed, step in zip(self.simulation.seeds, steps, strict=True)
        ]
        return np.array(draws, np.float32)


class Cruise(Driver):
    """Cruise control: heads straight on at the desired speed."""

    sees = "its own speeds"
    _RESPONSE_TIME = 2.0  # s

    def actions(self) -> np.ndarray:
        vehicles = self.simulation.worlds.vehicles[:, self.vehicles]
        errors = np.stack([vehicles["desired_speed"] - vehicles["vx"], -vehicles["vy"]], axis=-1)
        return self.simulation.to_actions(errors / self._RESPONSE_TIME, self.vehicles)
