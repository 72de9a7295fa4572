"""Varied starts and shocks, which bring traffic into the states that a learner must get out of.

A good driver's own traffic shows none of them: it is never too fast, and nobody in it does anything
sudden. Both work on a `Simulation`, for all its worlds at once.
"""

import math
from collections.abc import Sequence

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.settings import MAX_SPEED
from lanefree_gym.simulation import Simulation
from training.teaching.caution import cautious_actions

MAX_SHOCKS = 10.0
"""For each vehicle and minute."""
STARTS = "usual", "fast", "slow", "waves"

_LASTING = 0.5, 3.0  # s
_HARDEST = np.array([[-4.0, 0.0], [1.0, 0.0], [0.0, -0.8], [0.0, 0.8]])  # m/s²
"""Braking, surging, and swerving to either side. A shock has from a quarter of this to all."""

_TIME_GAP = 0.5  # s, at which dense traffic flows well
_BRAKING = 1.0  # m/s² that suffice, from a varied start, to stay behind the vehicle ahead
_SPARE_GAP = 2.0  # m that are left then
_SIDE_GAP = 0.2  # m within which a vehicle ahead is in the way
_LOOK_AHEAD = 64  # vehicles


class Shocks:
    """Now and then an agent brakes, surges or swerves for up to 3 s, whatever its driver wants.

    Args:
        rate: the shocks that each agent has in a minute.
        rng: for these shocks alone, so that a copy of them and the simulation goes on alike.
    """

    def __init__(self, simulation: Simulation, rate: float, rng: np.random.Generator) -> None:
        self._simulation, self._rate, self._rng = simulation, rate, rng
        self._seconds_left = np.zeros((simulation.world_count, len(simulation.agents)))
        self._accelerations = np.zeros((*self._seconds_left.shape, 2))

    def apply(self, actions: np.ndarray) -> np.ndarray:
        """The actions (worlds, agents, 2) with this step's shocks. Call it once for each step."""
        return np.where(*self.draw(), actions) if self._rate else actions

    def draw(self) -> tuple[np.ndarray, np.ndarray]:
        """`apply` in two parts (worlds, agents, 2): which actions are replaced, and by what.

        A shock keeps to the cautious limits, so that it startles others and does not ram them.
        """
        simulation, rng = self._simulation, self._rng
        time_step = simulation.scenario.time_step
        self._seconds_left -= time_step
        struck = rng.random(self._seconds_left.shape) < self._rate / 60 * time_step
        count = int(struck.sum())
        self._seconds_left[struck] = rng.uniform(*_LASTING, count)
        self._accelerations[struck] = rng.choice(_HARDEST, count) * rng.uniform(0.25, 1, (count, 1))
        replaced = (self._seconds_left > 0)[..., None] & (self._accelerations != 0)
        actions = simulation.to_actions(self._accelerations)
        return replaced, actions.clip(*cautious_actions(simulation, replaced.any(axis=2)))


def vary_start(
    simulation: Simulation,
    rng: np.random.Generator,
    worlds: Sequence[int] | None = None,
    kind: str | None = None,
) -> None:
    """Change the speeds in worlds that have just been reset, and renew their observations.

    Each world, of all or those listed, gets this `kind` or draws one of `STARTS`. Only traffic that
    is placed by a density is changed: listed vehicles keep their speeds, and open roads are empty.
    """
    scenario = simulation.scenario
    if not scenario.traffic.density:
        return
    for world in range(simulation.world_count) if worlds is None else worlds:
        if (start := kind or rng.choice(STARTS)) != "usual":
            vehicles = simulation.worlds.vehicles[world]
            vehicles["vx"] = _varied_speeds(vehicles, scenario, start, rng)
    simulation.observe(worlds)


def require_variable_start(scenarios: Sequence[Scenario], varied_starts: bool) -> None:
    """Refuse varied starts where they would change nothing."""
    if varied_starts and not any(scenario.traffic.density for scenario in scenarios):
        raise InputError(
            "varied_starts needs a scenario with a traffic.density, such as a ring. An open road "
            "starts empty, and listed vehicles are varied by traffic.scatter."
        )


def _varied_speeds(
    vehicles: np.ndarray, scenario: Scenario, kind: str, rng: np.random.Generator
) -> np.ndarray:
    behind, ahead, gaps = _in_line(vehicles, scenario)
    nearest = np.full(len(vehicles), np.inf)
    np.minimum.at(nearest, behind, gaps)
    scripted, desired = vehicles["scripted"], vehicles["desired_speed"]
    pace = np.minimum(desired, np.median(nearest) / _TIME_GAP)
    if kind == "fast":  # All at one speed, so that matching the neighbours does not correct it.
        speeds = np.full_like(pace, min(pace.max() * rng.uniform(0.9, 1.15), MAX_SPEED))
    elif kind == "slow":
        speeds = pace * rng.uniform(0.3, 0.9)
    else:
        waves = math.ceil(scenario.road.length / rng.uniform(300, 1500))
        phase = 2 * np.pi * (waves * vehicles["position"] / scenario.road.length + rng.random())
        speeds = pace * (1 - rng.uniform(0.3, 1) * (1 + np.sin(phase)) / 2)
    # Scripted vehicles brake for nobody, so nobody may start slower than they go.
    speeds = np.where(
        scripted, vehicles["vx"], speeds.clip(vehicles["vx"][scripted].max(initial=0))
    )

    allowance = np.where(scripted[behind], np.inf, 2 * _BRAKING * (gaps - _SPARE_GAP).clip(0))
    while True:  # Each pass carries a slow vehicle's limit one further back.
        limited = speeds.copy()
        np.minimum.at(limited, behind, np.sqrt(speeds[ahead] ** 2 + allowance))
        if np.allclose(limited, speeds):
            return limited
        speeds = limited


def _in_line(vehicles: np.ndarray, scenario: Scenario) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The pairs of which one is in the other's way: who is behind, who ahead, and their gap."""
    present = np.flatnonzero(vehicles["on_road"])
    order = present[np.argsort(vehicles["position"][present])]
    places = np.arange(len(order))[:, None]
    further = places + np.arange(1, min(_LOOK_AHEAD, len(order) - 1) + 1)
    behind, ahead = (
        order[each.ravel() % len(order)] for each in np.broadcast_arrays(places, further)
    )
    x, y, length, width = (vehicles[name] for name in ("position", "y", "length", "width"))
    along = x[ahead] - x[behind]
    if scenario.road.kind == "ring":
        along %= scenario.road.length
    across = np.abs(y[ahead] - y[behind]) - (width[ahead] + width[behind]) / 2
    kept = (along > 0) & (across < _SIDE_GAP)
    return behind[kept], ahead[kept], (along - (length[ahead] + length[behind]) / 2)[kept]
