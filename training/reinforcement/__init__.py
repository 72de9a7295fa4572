"""Learning to drive from the reward: PPO and SAC, on Stable-Baselines3.

torch is imported on first use, so that the command's help does without it.
"""

from typing import TYPE_CHECKING, Any

from lanefree_gym.errors import import_extra

if TYPE_CHECKING:
    from training.reinforcement.stages import train_ppo, train_sac

__all__ = ["train_ppo", "train_sac"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_extra(f"{__name__}.stages", "train"), name)
