"""The PettingZoo environments. The one in which agents take turns is built on the parallel one."""

from typing import Any

from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from lanefree_gym.envs.common import EPISODE_OVER, Face, render_metadata
from lanefree_gym.envs.parallel import LaneFreeParallelEnv
from lanefree_gym.envs.state import STATE_FIELDS as STATE_FIELDS
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import ScenarioLike


def _of_parallel_env(name: str) -> Any:
    return property(
        lambda turns: getattr(turns.env, name),
        lambda turns, value: setattr(turns.env, name, value) if "env" in vars(turns) else None,
    )


class LaneFreeAECEnv(Face, parallel_to_aec_wrapper):
    """The parallel environment, with agents taking turns. It takes the same arguments."""

    max_cycles = _of_parallel_env("max_cycles")
    cost_infos = _of_parallel_env("cost_infos")
    np_random = _of_parallel_env("np_random")
    render_mode = _of_parallel_env("render_mode")

    def __init__(self, scenario: ScenarioLike = "ring-100", **options: Any) -> None:
        super().__init__(LaneFreeParallelEnv(scenario, **options))
        self.simulation, self.screen = self.env.simulation, self.env.screen

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        super().reset(seed, options)
        self.metadata = render_metadata(self.metadata, self.simulation)

    def agent_iter(self, max_iter: int = 2**63) -> Any:
        self.simulation.require_reset()
        return super().agent_iter(max_iter)

    def last(self, observe: bool = True) -> Any:
        self.simulation.require_reset()
        return super().last(observe)

    def step(self, action: Any) -> None:
        self.simulation.require_reset()
        if not self.agents:
            raise InputError(EPISODE_OVER)
        agent = self.agent_selection
        if not (self.terminations[agent] or self.truncations[agent]):
            action = self.simulation.checked_actions(f"action of {agent}", action, ())
        elif action is not None:
            raise InputError(f"The episode of {agent} is over, so its action must be None.")
        super().step(action)
