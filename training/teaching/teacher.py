"""Who says what each vehicle should do, whoever is driving it."""

from typing import NamedTuple

import numpy as np

from experts import registry
from experts.driver import Driver
from experts.mpc.controller import FdaMpc
from lanefree_gym.simulation import Simulation
from training.policies import Policy, load_policy
from training.teaching.caution import cautious_actions


class Teacher(NamedTuple):
    policy: Policy
    cautious: bool
    """Whether its labels are kept within the cautious limits."""

    def driver(self, simulation: Simulation) -> Driver:
        """Its `actions()` are the labels. Ask at every step, since a planner keeps its plans."""
        driver = self.policy.driver(simulation)
        return _Cautious(simulation, driver) if self.cautious else driver


class _Cautious(Driver):
    """For the FDA-MPC, the limits take the place of its emergency solves.

    In dense traffic, one emergency plan sets off those of half the road. Unless all follow those
    plans, the labels would say to brake hard for nothing that a vehicle can see.
    """

    def __init__(self, simulation: Simulation, driver: Driver) -> None:
        super().__init__(simulation)
        self._driver = driver
        if isinstance(driver, FdaMpc):
            driver.follow_scenario()
            tuning = driver.setup.tuning._replace(emergencies=False)
            driver.setup = driver.setup._replace(tuning=tuning)

    def actions(self) -> np.ndarray:
        return self._driver.actions().clip(*cautious_actions(self.simulation))


def identity_of(policy: Policy) -> str:
    """What must be the same for stopped work to resume: a built-in's name, or else the content."""
    if policy.name in registry.names():
        built_in = registry.resolve(policy.name)  # A user's function may have its name.
        if policy.content == policy.name or policy.fingerprint == load_policy(built_in).fingerprint:
            return policy.name
    return f"{policy.name} {policy.fingerprint[:16]}"
