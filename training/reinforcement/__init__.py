"""Learning to drive from the reward: PPO and SAC, on Stable-Baselines3.

torch is imported on first use, so that the command's help does without it.
"""

from typing import TYPE_CHECKING

from lanefree_gym.lazy import on_first_use

if TYPE_CHECKING:
    from training.reinforcement.stages import train_ppo, train_sac

__all__ = ["train_ppo", "train_sac"]

_LAZY = {
    "train_ppo": "training.reinforcement.stages:train_ppo",
    "train_sac": "training.reinforcement.stages:train_sac",
}
__getattr__ = on_first_use(__name__, _LAZY, "train")
