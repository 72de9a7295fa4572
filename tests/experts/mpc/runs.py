from types import SimpleNamespace

import numpy as np

import experts
from lanefree_gym import Simulation


def drive(scenario, seed=0, overrides=None, make_driver=experts.FdaMpc):
    """A whole episode: its vehicles at every step, and what came of it."""
    simulation = Simulation(scenario, overrides=overrides)
    driver = make_driver(simulation)
    simulation.reset(seed)
    states, cost = [simulation.worlds.vehicles[0].copy()], 0.0
    for _ in range(simulation.scenario.steps):
        outcome = simulation.step(driver.act())
        states.append(simulation.worlds.vehicles[0].copy())
        cost += outcome.costs.sum()
    return SimpleNamespace(
        states=np.stack(states),
        collisions=int(simulation.worlds.clock["collisions"][0]),
        cost=cost,
        formation_error=outcome.formation_errors.max(),
        driver=driver,
    )


def straight_road(vehicles, obstacles=(), **settings):
    """Overrides that put these on `nudge`'s road."""
    return {"traffic.vehicles": list(vehicles), "obstacles": list(obstacles), **settings}
