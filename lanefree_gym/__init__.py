"""Lane-free traffic as arrays, and for PettingZoo, Gymnasium, TorchRL and Stable-Baselines3."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium
import pettingzoo

from lanefree_gym.background import name_clash
from lanefree_gym.errors import InputError, import_extra
from lanefree_gym.lazy import on_first_use
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.task.discrete import DISCRETE_ACTIONS

if TYPE_CHECKING:
    from lanefree_gym.envs.mixed import batched_env
    from lanefree_gym.envs.multi_agent import LaneFreeAECEnv as env
    from lanefree_gym.envs.multi_agent import LaneFreeParallelEnv as parallel_env
    from lanefree_gym.envs.sb3 import LaneFreeVecEnv
    from lanefree_gym.envs.torchrl import LaneFreeTorchEnv
    from lanefree_gym.simulation import Simulation
    from lanefree_gym.view import View

__version__ = "0.1.0"
__all__ = [
    "DISCRETE_ACTIONS",
    "InputError",
    "Scenario",
    "Simulation",
    "View",
    "batched_env",
    "env",
    "load_scenario",
    "parallel_env",
    "sb3_vec_env",
    "torchrl_env",
]

_LAZY = {
    "Simulation": "lanefree_gym.simulation:Simulation",
    "View": "lanefree_gym.view:View",
    "batched_env": "lanefree_gym.envs.mixed:batched_env",
    "env": "lanefree_gym.envs.multi_agent:LaneFreeAECEnv",
    "parallel_env": "lanefree_gym.envs.multi_agent:LaneFreeParallelEnv",
}
__getattr__ = on_first_use(__name__, _LAZY)


def sb3_vec_env(
    scenario: ScenarioLike = "ring-100", worlds: int = 1, **options: Any
) -> "LaneFreeVecEnv":
    """A Stable-Baselines3 `VecEnv` with one slot for each agent of each world."""
    import_extra("stable_baselines3", "train")
    from lanefree_gym.envs.sb3 import LaneFreeVecEnv

    return LaneFreeVecEnv(scenario, worlds, **options)


def torchrl_env(
    scenario: ScenarioLike | Sequence[ScenarioLike] = "ring-100",
    worlds: int | None = None,
    **options: Any,
) -> "LaneFreeTorchEnv":
    """`batched_env` as a TorchRL environment, with the vehicles in the group "agents"."""
    import_extra("torchrl", "torchrl")
    from lanefree_gym.envs.torchrl import LaneFreeTorchEnv

    return LaneFreeTorchEnv(scenario, worlds, **options)


if _clash := name_clash():
    warnings.warn(_clash, stacklevel=2)


def _register(version: int) -> None:
    name, kwargs = f"LaneFree-v{version}", {"version": version}
    gymnasium.register(
        name,
        entry_point="lanefree_gym.envs.single_agent:LaneFreeEnv",
        vector_entry_point="lanefree_gym.envs.vector:LaneFreeVectorEnv",
        kwargs=kwargs,
    )
    if hasattr(pettingzoo, "register"):  # Up to 1.26, PettingZoo has no registry.
        name = f"lanefree_gym/{name}"
        pettingzoo.register("parallel", name, entry_point=_LAZY["parallel_env"], kwargs=kwargs)
        pettingzoo.register("aec", name, entry_point=_LAZY["env"], kwargs=kwargs)


_register(0)
_register(1)
