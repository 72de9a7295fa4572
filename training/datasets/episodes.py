"""One episode of a dataset, as an environment in which it can be driven again."""

from pathlib import Path
from typing import Any

import gymnasium
import h5py
import numpy as np

from experts.driver import Driver
from lanefree_gym.errors import InputError
from lanefree_gym.simulation import whole_number
from training.datasets import storage
from training.datasets.reading import Folder
from training.datasets.recording import vary_as_recorded


def recover_episode(folder: Folder, episode: int, **options: Any) -> tuple[gymnasium.Env, int]:
    """An environment whose learner is this Minari episode's vehicle, and the seed to reset it with.

    The other vehicles repeat their stored actions, so the episode's own actions give its
    observations and rewards. `options` are those of `gymnasium.make`, such as `render_mode`.
    """
    data, manifest = storage.read_manifest(Path(folder))
    episode = whole_number("episode", episode, 0, manifest.episodes - 1)
    firsts = np.cumsum([0, *(run.episodes for run in manifest.runs)])
    number = int(np.searchsorted(firsts, episode, side="right")) - 1
    run = manifest.runs[number]
    storage.require_unchanged(data, storage.run_file(number), run.sha256)
    scenario = storage.scenario_of(data, manifest.recipe, run.scenario)
    if scenario.demand:
        raise InputError(
            f"Episode {episode:,} is a trip on the open road {scenario.name}, where a learner "
            "cannot be given a chosen trip. To check such a dataset against the simulator, use "
            "`lanefree dataset info --replay`."
        )

    stored = np.zeros((scenario.steps, run.episodes, 2), np.float32)
    with h5py.File(data / storage.run_file(number), "r") as file:
        for vehicle in range(run.episodes):
            actions = file[f"vehicle_{vehicle}/actions"][()]
            stored[: len(actions), vehicle] = actions

    class AsStored(Driver):
        def actions(self) -> np.ndarray:
            return stored[self.simulation.worlds.clock["step"]][:, self.vehicles]

    agents = [episode - int(firsts[number])]
    name = f"LaneFree-v{manifest.recipe.observation_version}"
    env = gymnasium.make(name, scenario=scenario, agents=agents, background=AsStored, **options)
    return _VariedStart(env) if manifest.recipe.varied_starts else env, run.seed


class _VariedStart(gymnasium.Wrapper):
    def reset(self, **options: Any) -> tuple[np.ndarray, dict[str, Any]]:
        _, info = self.env.reset(**options)
        simulation = self.get_wrapper_attr("simulation")
        vary_as_recorded(simulation)
        return simulation.observations[0, simulation.agents[0]].copy(), info
