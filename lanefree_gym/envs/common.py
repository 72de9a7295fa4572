"""What the adapters share."""

import copy
import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box, Discrete

from lanefree_gym.arrays import OwnsArrays
from lanefree_gym.errors import InputError, unknown
from lanefree_gym.render.screen import Screen
from lanefree_gym.scenarios import Scenario, ScenarioLike
from lanefree_gym.seeds import draw_seed
from lanefree_gym.simulation import AfterCrash, Simulation
from lanefree_gym.task import layout
from lanefree_gym.task.discrete import DISCRETE_ACTIONS

EPISODE_OVER = "The episode is over: call reset() to start another."

_OPTIONS = [
    name
    for name, parameter in inspect.signature(Simulation).parameters.items()
    if parameter.kind is parameter.KEYWORD_ONLY
]
SETTINGS = {"scenario", "worlds", "render_mode", "render_options", *_OPTIONS}
_FIXED = SETTINGS - {"agents", "safety_filter", "render_mode", "observation_space"}


class Face(OwnsArrays):
    """An environment around a simulation. An option assigned to it takes effect or is refused."""

    simulation: Simulation
    screen: Screen
    metadata: dict[str, Any]

    def __setattr__(self, name: str, value: Any) -> None:
        ours = type(self).__module__.startswith("lanefree_gym.")  # A subclass may have such names.
        names_agents = hasattr(type(self), "num_agents")  # PettingZoo's list of them changes.
        if ours and (name in _FIXED or (name == "agents" and not names_agents)):
            raise fixed_option(name)
        super().__setattr__(name, value)

    @property
    def safety_filter(self) -> bool:
        return self.simulation.safety_filter

    @safety_filter.setter
    def safety_filter(self, on: bool) -> None:
        if "simulation" in vars(self):  # A subclass may note its options before it passes them on.
            self.simulation.safety_filter = on

    @property
    def render_mode(self) -> str | None:
        return self.screen.mode

    @render_mode.setter
    def render_mode(self, mode: str | None) -> None:
        if "screen" in vars(self):
            self.screen.mode = mode

    def _check(self, scenario: Scenario) -> None:
        """Refuse to change to a scenario that this face cannot hold."""
        self.screen.check(scenario)
        if bool(scenario.demand) != bool(self.simulation.scenario.demand):
            raise InputError(
                "These overrides would change whether the road is open, and with it what an "
                "agent and an episode are. Make a new environment."
            )

    def _restart(self, seeds: Any, overrides: Any, worlds: list[int] | None = None) -> np.ndarray:
        """Reset the simulation. If the overrides are refused, nothing has changed."""
        if overrides is None:
            return self.simulation.reset(seeds, worlds)
        self._check(self.simulation.scenario_with(overrides))
        observations = self.simulation.reset(seeds, worlds, overrides=overrides)
        self.metadata = render_metadata(self.metadata, self.simulation)
        return observations


class GymnasiumFace(Face):
    """Its spec states the time limit, which the registry cannot, as it depends on the scenario."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        if self._spec is not None:
            self._spec.max_episode_steps = self._time_limit()
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec and spec.name == "LaneFree" and spec.version != self.simulation.version:
            version = self.simulation.version
            raise InputError(
                f"{spec.id} cannot have version = {version}: make LaneFree-v{version}."
            )
        self._spec = copy.copy(spec)

    def _time_limit(self) -> int:
        return self.simulation.scenario.steps


def next_seed(rng: np.random.Generator | None) -> int:
    """An environment that was never seeded has no generator, so its copies go their own ways."""
    return draw_seed(rng or np.random.default_rng())


@contextmanager
def draws_undone_on_error(rngs: Iterable[np.random.Generator | None]) -> Iterator[None]:
    """So that a reset which is refused does not shift the episodes after it."""
    states = [(rng.bit_generator, rng.bit_generator.state) for rng in rngs if rng]
    try:
        yield
    except InputError:
        for generator, state in states:
            generator.state = state
        raise


def overrides_in(options: Any, *others: str, lenient: bool = False) -> Any:
    """The overrides among a reset's options, of which `others` are known too.

    Wrappers pass their own options on, so unknown ones only warn. One that looks like a slip for
    a known one is refused, unless `lenient`.
    """
    if options is None:
        return None
    if not isinstance(options, Mapping):
        raise InputError(f'options = {options!r:.80} must be a dict like {{"overrides": {{}}}}.')
    known = ["overrides", *others]
    for name in options:
        if name not in (*known, "minari_autoseed"):
            error = unknown("reset option", name, known)
            if not lenient and difflib.get_close_matches(str(name), known, cutoff=0.8):
                raise error
            warnings.warn(f"{error} It is ignored.", stacklevel=3)
    return options.get("overrides")


def fixed_option(name: str) -> InputError:
    return InputError(
        f"{name} is fixed when an environment is made. To change the scenario's settings, pass "
        'options={"overrides": ...} to reset(), or to set_options() in Stable-Baselines3.'
    )


def make_ego_simulation(scenario: ScenarioLike, worlds: int, options: dict[str, Any]) -> Simulation:
    """A simulation with one agent in each world."""
    simulation = make_simulation(scenario, worlds, {"agents": 1, **options})
    if len(simulation.agents) != 1:
        raise InputError(
            f"agents = {options['agents']!r} must choose one vehicle: for more, use parallel_env."
        )
    return simulation


def make_crowd_simulation(
    scenario: ScenarioLike, worlds: int, options: dict[str, Any], after_crash: AfterCrash
) -> Simulation:
    """A simulation with many agents, whose interface settles what a crash does to them."""
    if options.get("after_crash", after_crash) != after_crash:
        raise InputError(
            f"after_crash = {options['after_crash']!r} must be {after_crash!r} here. "
            "batched_env and parallel_env take either."
        )
    return make_simulation(scenario, worlds, {**options, "after_crash": after_crash})


def action_space_of(simulation: Simulation) -> Any:
    """A new space for one agent."""
    discrete = simulation.action_mode == "discrete"
    return Discrete(len(DISCRETE_ACTIONS)) if discrete else layout.action_space()


def observation_space_of(simulation: Simulation) -> Box:
    """A new space for one agent."""
    own = simulation.task.observation_space
    return layout.observation_space(simulation.version) if own is None else copy.copy(own)


def render_metadata(metadata: Mapping[str, Any], simulation: Simulation) -> dict[str, Any]:
    """With the frame rate at which one frame a step plays at true speed."""
    return {**metadata, "render_fps": 1 / simulation.scenario.time_step}


def make_simulation(scenario: ScenarioLike, worlds: int, options: dict[str, Any]) -> Simulation:
    """The simulation behind an environment, which passes on the options that are not its own."""
    for name in options:
        if name not in _OPTIONS:
            raise unknown("option", name, _OPTIONS)
    return Simulation(scenario, worlds, **options)
