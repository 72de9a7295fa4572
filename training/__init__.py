"""The workflows behind the `lanefree` command: runs, benchmarks, datasets and training.

Each is imported on first use, so that only training loads torch.
"""

from typing import TYPE_CHECKING

from lanefree_gym.lazy import on_first_use

if TYPE_CHECKING:
    from training.backprop import train_backprop
    from training.benchmark.bench import bench
    from training.datasets import collect
    from training.evaluation.diagram import diagram
    from training.evaluation.single import run
    from training.imitation import train_bc, train_dagger
    from training.planning import plan
    from training.reinforcement import train_ppo, train_sac
    from training.tuning.search import tune

__all__ = [
    "bench",
    "collect",
    "diagram",
    "plan",
    "run",
    "train_backprop",
    "train_bc",
    "train_dagger",
    "train_ppo",
    "train_sac",
    "tune",
]

_LAZY = {
    "bench": "training.benchmark.bench:bench",
    "collect": "training.datasets:collect",
    "diagram": "training.evaluation.diagram:diagram",
    "plan": "training.planning:plan",
    "run": "training.evaluation.single:run",
    "train_backprop": "training.backprop:train_backprop",
    "train_bc": "training.imitation:train_bc",
    "train_dagger": "training.imitation:train_dagger",
    "train_ppo": "training.reinforcement:train_ppo",
    "train_sac": "training.reinforcement:train_sac",
    "tune": "training.tuning.search:tune",
}
__getattr__ = on_first_use(__name__, _LAZY)
