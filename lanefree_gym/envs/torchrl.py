"""The TorchRL environment: the batched one, in the layout of TorchRL's multi-agent tutorials."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Discrete
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, TensorSpec, Unbounded
from torchrl.envs import EnvBase

from lanefree_gym.arguments import whole_number
from lanefree_gym.envs.common import SETTINGS, fixed_option
from lanefree_gym.envs.mixed import batched_env
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import ScenarioLike

GROUP = "agents"

_ENDINGS = "done", "terminated", "truncated"
_NOT_INFO = "mask", "reset", "final_observations", "final_state"

Arrays = dict[str, Any]
"""Numpy arrays, nested as their tensors will be."""


class LaneFreeTorchEnv(EnvBase):
    """Its batch is the worlds. The root has the `state`, and says when a world's episode ends.

    The group "agents", of shape (worlds, agents), has each one's `observation`, `action`, `reward`,
    `info` and `mask` (whether its next action counts), and says when its own episode ends. An agent
    starts the next without a reset, so after a crash its observation is already the new one.

    Args:
        scenario: a catalogue name, a TOML file or a `Scenario`; or a list of them, to mix.
        worlds: how many in all. By default, one for each scenario.
        device: where the tensors go. The simulator runs on the processor.
        options: those of `batched_env`.
    """

    def __init__(
        self,
        scenario: ScenarioLike | Sequence[ScenarioLike] = "ring-100",
        worlds: int | None = None,
        *,
        device: torch.device | str = "cpu",
        **options: Any,
    ) -> None:
        batched = batched_env(scenario, worlds, **options)
        super().__init__(device=device, batch_size=batched.shape[:1])
        self.batched = batched
        self.group_map = {GROUP: [f"vehicle_{place}" for place in range(batched.shape[1])]}
        self._seed: int | None = None
        self._start = self._seen(*batched.reset())
        """How the episodes of the worlds `_begun` start. The batched environment resets at once."""
        self._begun = np.zeros(batched.shape[0], bool)
        self._declare_specs()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in SETTINGS:  # It would be stored, and have no effect.
            raise fixed_option(name)
        super().__setattr__(name, value)

    @property
    def simulation(self) -> Any:
        """What drivers read. They refuse a mixed batch, which has several."""
        return getattr(self.batched, "simulation", self.batched)

    def pack_actions(self, batch: np.ndarray) -> TensorDictBase:
        """What `step` takes, from the actions of all worlds and agents."""
        return self._tensors({GROUP: {"action": batch}})

    def render(self) -> Any:
        """A frame for each world."""
        return self.batched.render()

    def _set_seed(self, seed: int | None) -> None:
        """At the next reset of all, the worlds get the seeds `seed`, `seed + 1` and so on."""
        self._seed = None if seed is None else whole_number("seed", seed, 0)

    def _reset(
        self,
        tensordict: TensorDictBase | None,
        seed: int | None = None,
        options: dict[str, Any] | None = None,
    ) -> TensorDictBase:
        asked = None if tensordict is None else tensordict.get("_reset", None)
        wanted = np.ones_like(self._begun) if asked is None else asked.numpy(force=True).ravel()
        if seed is None and wanted.all():
            seed = self._seed
        if seed is not None or options or not self._begun[wanted].all():
            if not wanted.all():
                raise InputError(
                    "A world can be reset on its own only as its episode ends, and with no seed "
                    'or options. For shorter episodes, give overrides={"duration": ...}.'
                )
            self._start, self._seed = self._seen(*self.batched.reset(seed, options)), None
            if options:  # The state follows the number of vehicles.
                self._declare_specs()
        self._begun &= ~wanted
        return self._tensors(self._start).clone()

    def _step(self, tensordict: TensorDictBase) -> TensorDictBase:
        actions = tensordict[GROUP, "action"].numpy(force=True)
        observations, rewards, terminated, truncated, info = self.batched.step(actions)
        result, over = self._seen(observations, info), info["reset"]
        self._begun = over.copy()
        if over.any():
            self._start = _cleared(result)
            result = self._ended(result, terminated | truncated, info)
        all_crashed = over & terminated.any(axis=1) & ~truncated.any(axis=1)
        result |= _endings(all_crashed, over & ~all_crashed)
        result[GROUP] |= {"reward": rewards[..., None], **_endings(terminated, truncated)}
        return self._tensors(result)

    def _seen(self, observations: np.ndarray, info: Arrays) -> Arrays:
        others = {
            name: array[..., None].astype(bool if array.dtype == bool else np.float32)
            for name, array in info.items()
            if name not in _NOT_INFO
        }
        group = {"observation": observations, "mask": info["mask"], "info": others}
        return {"state": self.batched.state(), GROUP: group}

    @staticmethod
    def _ended(seen: Arrays, ended: np.ndarray, info: Arrays) -> Arrays:
        """With the worlds that have begun again as they were at their end, to bootstrap from."""
        over, group = info["reset"], seen[GROUP]
        final, state = np.zeros_like(group["observation"]), seen["state"].copy()
        final[ended], state[over] = info["final_observations"], info["final_state"]
        final[~over] = group["observation"][~over]
        mask = group["mask"] & ~over[:, None]
        return {"state": state, GROUP: group | {"observation": final, "mask": mask}}

    def _tensors(self, arrays: Arrays) -> TensorDictBase:
        group = TensorDict(arrays[GROUP], self.batched.shape, device=self.device)
        return TensorDict(arrays | {GROUP: group}, self.batch_size, device=self.device)

    def _declare_specs(self) -> None:
        batched, worlds, agents = self.batched, self.batch_size, self.batched.shape

        def composite(group: dict[str, TensorSpec], **root: TensorSpec) -> Composite:
            return Composite({GROUP: Composite(group, shape=agents), **root}, shape=worlds)

        info = {
            name: _flags(array.shape) if array.dtype == bool else Unbounded(array.shape)
            for name, array in self._start[GROUP]["info"].items()
        }
        self.full_observation_spec = composite(
            {
                "observation": _spec_of(batched.single_observation_space, agents),
                "mask": _flags(agents),
                "info": Composite(info, shape=agents),
            },
            state=_spec_of(batched.single_state_space, worlds),
        )
        self.full_action_spec = composite({"action": _spec_of(batched.single_action_space, agents)})
        self.full_reward_spec = composite({"reward": Unbounded((*agents, 1))})
        self.full_done_spec = composite(
            {name: _flags((*agents, 1)) for name in _ENDINGS},
            **{name: _flags((*worlds, 1)) for name in _ENDINGS},
        )


def _cleared(seen: Arrays) -> Arrays:
    """With the info of a reset, which has no step to tell of."""
    info = {name: np.zeros_like(array) for name, array in seen[GROUP]["info"].items()}
    return seen | {GROUP: seen[GROUP] | {"info": info}}


def _endings(terminated: np.ndarray, truncated: np.ndarray) -> Arrays:
    flags = terminated | truncated, terminated, truncated
    return {name: flag[..., None] for name, flag in zip(_ENDINGS, flags, strict=True)}


def _flags(shape: Sequence[int]) -> TensorSpec:
    return Categorical(2, torch.Size(shape), dtype=torch.bool)


def _spec_of(space: Box | Discrete, batch: Sequence[int]) -> TensorSpec:
    if isinstance(space, Discrete):
        return Categorical(int(space.n), torch.Size(batch))
    low, high, shape = torch.tensor(space.low), torch.tensor(space.high), (*batch, *space.shape)
    if not space.is_bounded():
        return Unbounded(shape, dtype=low.dtype)
    return Bounded(low, high, space.shape, dtype=low.dtype).expand(shape)
