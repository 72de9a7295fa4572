"""The traffic that is driven through: episodes that differ in load, width, start and length."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, load_scenario
from lanefree_gym.seeds import draw_seed
from lanefree_gym.simulation import Agents, Simulation
from training.backprop.settings import Backprop
from training.curriculum import is_drawn, with_random_width
from training.evaluation.entrants import agents_in
from training.teaching.disturbances import Shocks, vary_start

MAX_UNROLLED = 2_000_000
"""The most vehicle-steps in an update, at about 10 kB each."""

_COPIES = 2, 16  # The fewest and most episodes of a scenario. With one, updates are too alike.
_SHAKEN = 0.4  # The share of episodes with shocks. The others teach the best of calm traffic.
_CUT_SHORT = 0.6  # The share of an open road's that end at a jam, which would take all the time.
_CRAWL = 4.0  # m/s


class Episode:
    """One world, which carries on from one update to the next."""

    def __init__(
        self, scenario: Scenario, settings: Backprop, version: int, rng: np.random.Generator
    ) -> None:
        varied = with_random_width(scenario, settings.width_spread, rng)
        with suppress(InputError):  # The traffic doesn't fit.
            varied = load_scenario(varied, _random_changes(varied, settings.load_spread, rng))
        agents = learners_in(varied)
        if is_drawn(varied) and rng.random() < settings.among_mpc:
            agents = rng.uniform(0.2, 0.7)
        self.simulation = Simulation(varied, agents=agents, after_crash="reenter", version=version)
        self.simulation.safety_filter = rng.random() < settings.filtered
        self.simulation.reset(draw_seed(rng))
        vary_start(self.simulation, rng)
        self.simulation.run_on()
        shaken = settings.shocks and rng.random() < _SHAKEN
        self._shocks = Shocks(self.simulation, settings.shocks, rng) if shaken else None
        self._ends_in_jam = varied.demand is not None and rng.random() < _CUT_SHORT
        # Listed vehicles play out one story, whose end matters too.
        share = rng.uniform(0.6, 1.2) if varied.traffic.vehicles else rng.uniform(0.2, 0.6)
        self._end = min(share * varied.steps, varied.steps - settings.horizon + 1)

    @property
    def kind(self) -> tuple[bool, bool, bool]:
        """Whether its road is level, whether it has ramps, and whether the policy drives all."""
        scenario = self.simulation.scenario
        drives_all = len(self.simulation.agents) == scenario.vehicle_count
        return scenario.road.is_uniform, bool(scenario.road.ramps), drives_all

    @property
    def over(self) -> bool:
        worlds = self.simulation.worlds
        crawling = np.count_nonzero(worlds.vehicles["on_road"] & (worlds.vehicles["vx"] < _CRAWL))
        return bool(worlds.clock["step"][0] >= self._end or (self._ends_in_jam and crawling > 5))

    @property
    def driving(self) -> np.ndarray:
        """(agents,): which are on the road."""
        return self.simulation.worlds.vehicles["on_road"][0, self.simulation.agents]

    def shocks(self) -> np.ndarray:
        """The actions that this step forces on those who are driving; NaN where they are free."""
        if self._shocks is None:
            return np.full((self.driving.sum(), 2), np.nan)
        return np.where(*self._shocks.draw(), np.nan)[0, self.driving]


class Pool:
    """Episodes of each scenario. An update takes a few, which makes for more updates."""

    def __init__(
        self,
        scenarios: Sequence[Scenario],
        settings: Backprop,
        version: int,
        rng: np.random.Generator,
    ) -> None:
        self._settings, self._rng = settings, rng
        self._begin = lambda scenario: Episode(scenario, settings, version, rng)
        self._episodes = list(map(self._begin, scenarios))
        agents = sum(len(episode.simulation.agents) for episode in self._episodes)
        copies = np.clip(math.ceil(settings.vehicles / agents), *_COPIES)
        self._scenarios = [*scenarios] * copies
        self._episodes += map(self._begin, self._scenarios[len(scenarios) :])

    def draw(self) -> list[Episode]:
        """Those of one kind, since the gradient of hard traffic would drown that of calm."""
        drawn: list[Episode] = []
        slots = 0
        for place in self._rng.permutation(len(self._episodes)):
            if self._episodes[place].over:
                self._episodes[place] = self._begin(self._scenarios[place])
            if drawn and self._episodes[place].kind != drawn[0].kind:
                continue
            slots += len(self._episodes[place].simulation.agents)  # An empty road may fill up.
            if drawn and slots * self._settings.horizon > MAX_UNROLLED:
                break
            drawn.append(self._episodes[place])
            if sum(episode.driving.sum() for episode in drawn) >= self._settings.vehicles:
                break
        return drawn


def learners_in(scenario: Scenario) -> Agents:
    """As in the benchmark, the MPC drives the traffic around platoons and flocks."""
    return agents_in(scenario, "members") if scenario.entities else None


def _random_changes(scenario: Scenario, spread: float, rng: np.random.Generator) -> dict[str, Any]:
    load = 1 + spread * rng.uniform(-1, 1)
    if scenario.demand:
        return {"demand.flow": load * scenario.demand.flow}
    if not scenario.traffic.density:
        return {}
    changes = {"traffic.density": load * scenario.traffic.density}
    if len(scenario.obstacles) == 1 and not scenario.obstacles[0].vx:  # It may stand anywhere.
        half = scenario.obstacles[0].width / 2
        changes["obstacles[0].y"] = rng.uniform(half, scenario.road.width - half)
    return changes
