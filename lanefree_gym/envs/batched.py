"""The batched environment: every agent of every world in one array, with automatic resets."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from lanefree_gym.arguments import whole_number
from lanefree_gym.envs.common import (
    Face,
    action_space_of,
    draws_undone_on_error,
    make_simulation,
    next_seed,
    observation_space_of,
    overrides_in,
    render_metadata,
)
from lanefree_gym.envs.state import scaled_state_of, scaled_state_space
from lanefree_gym.envs.trips import of_agents, require_trips, trip_flags
from lanefree_gym.render.screen import Screen
from lanefree_gym.scenarios import ScenarioLike
from lanefree_gym.task.reward import COST_TERMS

Info = dict[str, np.ndarray]
Step = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, Info]


class BatchedEnv(Face):
    """Worlds of one scenario, stepped with arrays whose first axes are (worlds, agents).

    A crash terminates an agent's episode. The time limit and the end of a trip truncate it. What
    `step` observes is then already the next episode's, and the info has these besides the costs:

    - `mask` (worlds, agents): who is on the road, and so whose next action counts.
    - `final_observations`: a row for each episode that ended, in the order of
      `observations[terminated | truncated]`.
    - `reset` (worlds,): the worlds that began again, and `final_state`: a row for each of them.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`.
        worlds: how many worlds.
        render_mode: None or "rgb_array".
        render_options: the fields of `Camera`, such as `view` and `size`.
        options: those of `Simulation`. Crashed vehicles re-enter, unless `after_crash="leave"`.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "ring-100",
        worlds: int = 1,
        *,
        render_mode: str | None = None,
        render_options: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> None:
        self.simulation = make_simulation(scenario, worlds, {"after_crash": "reenter", **options})
        self.screen = Screen(self.simulation, render_mode, ["rgb_array"], render_options)
        self.metadata = render_metadata({"render_modes": ["rgb_array"]}, self.simulation)
        self.shape = self.simulation.world_count, len(self.simulation.agents)
        """The numbers of worlds, and of agents in each."""
        self.single_observation_space = observation_space_of(self.simulation)
        self.single_action_space = action_space_of(self.simulation)
        self._rng: np.random.Generator | None = None

    @property
    def unwrapped(self) -> "BatchedEnv":
        return self

    @property
    def single_state_space(self) -> Box:
        """Of one world's state. It follows overrides that change the number of vehicles."""
        return scaled_state_space(self.simulation.scenario.vehicle_count)

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        """The worlds get the seeds `seed`, `seed + 1` and so on.

        `options={"overrides": ...}` changes the scenario from these episodes on.
        """
        seed = None if seed is None else whole_number("seed", seed, 0)
        overrides = overrides_in(options)
        with draws_undone_on_error([self._rng]):
            seeds = self._next_seeds(self.shape[0]) if seed is None else seed
            observations = self._restart(seeds, overrides)
        if seed is not None:
            self._rng = np.random.default_rng(seed)
        info = self._info(np.zeros((*self.shape, len(COST_TERMS))), np.zeros(self.shape, bool))
        info["final_observations"] = observations[info["crashed"]]
        return observations, info

    def step(self, actions: ArrayLike) -> Step:
        """Take actions (worlds, agents, 2), or (worlds, agents) if they are discrete."""
        simulation = self.simulation
        acted = of_agents(simulation, "on_road")
        outcome = simulation.step(actions)
        observations, terminated = outcome.observations, outcome.crashed
        info = self._info(outcome.costs, terminated.copy())

        over = simulation.worlds.clock["step"] >= simulation.scenario.steps
        truncated = (acted & over[:, None]) | info.get("finished", False)
        ended = terminated | truncated
        final = info["final_observations"] = observations[ended]
        final[terminated[ended]] = simulation.crash_observations(terminated)
        if simulation.after_crash == "leave" and not simulation.scenario.demand:
            over |= ~info["mask"].any(axis=1)
        if worlds := np.flatnonzero(over).tolist():
            require_trips(simulation, worlds)
            info |= {"reset": over, "final_state": self.state()[over]}
            observations = simulation.reset(self._next_seeds(len(worlds)), worlds)
            info["mask"] = of_agents(simulation, "on_road")
        return observations, outcome.rewards.astype(np.float32), terminated, truncated, info

    def state(self) -> np.ndarray:
        """(worlds, vehicles, 8): every vehicle's `STATE_FIELDS`, scaled. Zeros if off the road."""
        self.simulation.require_reset()
        return scaled_state_of(self.simulation.worlds.vehicles, self.simulation.scenario)

    def render(self) -> Any:
        """A frame for each world."""
        return tuple(self.screen.frame(world) for world in range(self.shape[0]))

    def close(self) -> None:
        self.screen.close()

    def pack_actions(self, batch: np.ndarray) -> np.ndarray:
        """What `step` takes, from the actions of all worlds and agents."""
        return batch

    def _next_seeds(self, count: int) -> list[int]:
        return [next_seed(self._rng) for _ in range(count)]

    def _info(self, costs: np.ndarray, crashed: np.ndarray) -> Info:
        """As it is if no world begins again."""
        simulation = self.simulation
        return {
            **{term: costs[..., place] for place, term in enumerate(COST_TERMS)},
            "crashed": crashed,
            **trip_flags(simulation),
            "mask": of_agents(simulation, "on_road"),
            "reset": np.zeros(self.shape[0], bool),
            "final_state": scaled_state_of(simulation.worlds.vehicles[:0], simulation.scenario),
        }
