"""Small worlds for the tests of the simulator and the task."""

import numpy as np

from lanefree_gym import Simulation


def started(scenario, overrides=None, worlds=1, seed=0, **options):
    simulation = Simulation(scenario, worlds, overrides=overrides, **options)
    simulation.reset(seed)
    return simulation


def listed(*vehicles, road="straight", overrides=None, **options):
    """A world of these vehicles, each 4 m by 2 m unless it says otherwise."""
    table = [{"length": 4, "width": 2, "y": 5} | vehicle for vehicle in vehicles]
    settings = {"road.kind": road, "traffic.vehicles": table, **(overrides or {})}
    return started("ring-100", settings, **options)


def state(simulation, world=0):
    return simulation.worlds.vehicles[world].copy()


def coast(simulation, steps=1):
    for _ in range(steps):
        outcome = simulation.step(np.zeros((simulation.world_count, len(simulation.agents), 2)))
    return outcome


def accelerate(simulation, *accelerations):
    return simulation.step(simulation.to_actions([accelerations]))


def random_actions(simulation, rng):
    return rng.uniform(-1, 1, (simulation.world_count, len(simulation.agents), 2))


def jostle(simulation, rng, steps):
    """Yield the state before, the outcome and the state after each step of erratic driving."""
    for step in range(steps):
        if step % 6 == 0:  # Held for a while, random actions take vehicles across the road.
            actions = random_actions(simulation, rng)
            actions[..., 0] = 1 - 0.5 * (1 - actions[..., 0]) ** 2
        before = state(simulation)
        outcome = simulation.step(actions)
        yield before, outcome, state(simulation)


def offsets(scenario, x):
    """[i, j]: how far j is ahead of i, the short way round a ring."""
    dx, length = x[None, :] - x[:, None], scenario.road.length
    return (dx + length / 2) % length - length / 2 if scenario.road.kind == "ring" else dx


def overlapping(scenario, vehicles):
    """[i, j]: whether two different vehicles' rectangles overlap."""
    length, width, y = vehicles["length"], vehicles["width"], vehicles["y"]
    along = np.abs(offsets(scenario, vehicles["x"])) < (length[:, None] + length) / 2
    across = np.abs(y[:, None] - y) < (width[:, None] + width) / 2
    return along & across & ~np.eye(len(vehicles), dtype=bool)


def published_bounds(scenario, vehicles):
    """The papers' lowest and highest accelerations, each (vehicles, 2)."""
    step, k1 = scenario.time_step, scenario.limits.lateral_gain
    k2 = 2 * np.sqrt(k1) - k1 * step / 2
    y, vy, half = vehicles["y"], vehicles["vy"], vehicles["width"] / 2
    braking = np.maximum(-vehicles["vx"] / step, -scenario.limits.emergency_braking)
    throttle = np.full(len(vehicles), scenario.limits.acceleration)
    right = -k1 * (y - half) - k2 * vy
    left = -k1 * (y - (scenario.road.width - half)) - k2 * vy
    return np.stack([braking, right], axis=1), np.stack([throttle, left], axis=1)
