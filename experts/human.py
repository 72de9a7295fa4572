"""The human driver as a policy."""

from typing import Any

import numpy as np

from experts.driver import Driver
from lanefree_gym.sim.humans import Humans, decide
from lanefree_gym.sim.world import MIND
from lanefree_gym.threads import Share


class Human(Driver):
    """Drives as the scenario's own humans do, each with a reaction time that the seed decides."""

    sees = "the vehicles as far as it takes to stop, ahead and behind, and who must merge or exit"

    def __init__(self, env: Any, vehicles: np.ndarray | None = None) -> None:
        super().__init__(env, vehicles)
        rules = self.simulation.rules
        self._humans = Humans(self.vehicles, rules.physics, rules.roadway)
        self.minds = np.zeros(self.shape[:2], MIND)

    def actions(self) -> np.ndarray:
        simulation, accelerations = self.simulation, np.zeros(self.shape)

        def work(share: Share) -> None:
            decide(simulation.worlds, share, self._humans, self.minds, accelerations)

        simulation.share_out(work)
        return simulation.to_actions(accelerations, self.vehicles)
