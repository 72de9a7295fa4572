"""The batched environment for several scenarios at once."""

import copy
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from lanefree_gym.arguments import observation_version, whole_number
from lanefree_gym.envs.batched import BatchedEnv, Info, Step
from lanefree_gym.envs.common import SETTINGS, overrides_in
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import ScenarioLike, load_scenario


def batched_env(
    scenario: ScenarioLike | Sequence[ScenarioLike] = "ring-100",
    worlds: int | None = None,
    **options: Any,
) -> "BatchedEnv | MixedEnv":
    """An environment that steps arrays (worlds, agents, ...), as `BatchedEnv` describes.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`; or a list of them, to mix.
        worlds: how many in all. By default, one for each scenario.
    """
    if isinstance(scenario, Sequence) and not isinstance(scenario, str):
        return MixedEnv(scenario, len(scenario) if worlds is None else worlds, **options)
    return BatchedEnv(scenario, 1 if worlds is None else worlds, **options)


class MixedEnv:
    """Like `BatchedEnv`, with the worlds shared out evenly among the scenarios, in their order.

    Arrays have room for the most agents, and the state for the most vehicles, that any scenario
    has. What a world does not fill is zeros, outside the mask. Each keeps its own time limit.
    """

    def __init__(
        self,
        scenarios: Sequence[ScenarioLike],
        worlds: int,
        *,
        overrides: Mapping[str, Any] | None = None,
        version: int | None = None,
        **options: Any,
    ) -> None:
        if not scenarios:
            raise InputError("The list of scenarios is empty.")
        worlds = whole_number("worlds", worlds, len(scenarios))
        loaded = [load_scenario(scenario, overrides) for scenario in scenarios]
        version = observation_version(loaded) if version is None else version
        firsts = [worlds * place // len(loaded) for place in range(len(loaded) + 1)]
        self._rows = [slice(*pair) for pair in itertools.pairwise(firsts)]
        self.parts = [
            BatchedEnv(scenario, rows.stop - rows.start, version=version, **options)
            for scenario, rows in zip(loaded, self._rows, strict=True)
        ]
        """The environment of each scenario."""
        self.shape = worlds, max(part.shape[1] for part in self.parts)
        self.single_observation_space = self.parts[0].single_observation_space
        self.single_action_space = self.parts[0].single_action_space

    def __setattr__(self, name: str, value: Any) -> None:
        if name in SETTINGS:
            raise InputError(f"A mixed batch has no {name} of its own: see each of env.parts.")
        super().__setattr__(name, value)

    @property
    def unwrapped(self) -> "MixedEnv":
        return self

    @property
    def single_state_space(self) -> Box:
        largest = max(self.parts, key=lambda part: part.simulation.scenario.vehicle_count)
        return largest.single_state_space

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, Info]:
        """The worlds get the seeds `seed`, `seed + 1` and so on. Overrides hold for them all."""
        seed = None if seed is None else whole_number("seed", seed, 0)
        options = {"overrides": overrides_in(options)}
        if options["overrides"]:  # Tried on copies, lest one scenario refuse what others took.
            for part in self.parts:
                copy.deepcopy(part).reset(0, options)
        results = [
            part.reset(None if seed is None else seed + rows.start, options)
            for part, rows in zip(self.parts, self._rows, strict=True)
        ]
        observations, infos = zip(*results, strict=True)
        return self.join(observations), self._joined_infos(infos)

    def step(self, actions: ArrayLike) -> Step:
        actions = self.parts[0].simulation.checked_actions("actions", actions, self.shape)
        results = [
            part.step(actions[rows, : part.shape[1]])
            for part, rows in zip(self.parts, self._rows, strict=True)
        ]
        *arrays, infos = zip(*results, strict=True)
        observations, rewards, terminated, truncated = map(self.join, arrays)
        return observations, rewards, terminated, truncated, self._joined_infos(infos)

    def state(self) -> np.ndarray:
        return self.join([part.state() for part in self.parts])

    def render(self) -> Any:
        """A frame for each world."""
        return tuple(frame for part in self.parts for frame in part.render())

    def close(self) -> None:
        for part in self.parts:
            part.close()

    @staticmethod
    def join(arrays: Sequence[np.ndarray]) -> np.ndarray:
        """One array from one for each of `parts`, such as their actions, padded with zeros."""
        rows, columns = sum(map(len, arrays)), max(array.shape[1] for array in arrays)
        joined, first = np.zeros((rows, columns, *arrays[0].shape[2:]), arrays[0].dtype), 0
        for array in arrays:
            joined[first : first + len(array), : array.shape[1]] = array
            first += len(array)
        return joined

    def _joined_infos(self, infos: Sequence[Info]) -> Info:
        """Only open roads have the flags of trips."""
        joined = {}
        for name in max(infos, key=len):
            arrays = [info[name] if name in info else np.zeros_like(info["mask"]) for info in infos]
            flat = name in ("reset", "final_observations")
            joined[name] = np.concatenate(arrays) if flat else self.join(arrays)
        return joined
