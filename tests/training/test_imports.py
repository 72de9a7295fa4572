import subprocess
import sys

import training
from training.imitation import cloning, dagger
from training.reinforcement import stages


def test_each_workflow_has_a_short_name():
    names = "bench", "collect", "diagram", "plan", "run"
    assert [getattr(training, name).__name__ for name in names] == [*names]
    assert training.train_bc is cloning.train_bc and training.train_dagger is dagger.train_dagger
    assert training.train_ppo is stages.train_ppo and training.train_sac is stages.train_sac


def test_a_workflow_loads_only_what_it_needs():
    program = (
        "import sys, training\n"
        "assert not {'numba', 'matplotlib', 'torch'} & set(sys.modules)\n"
        "from training import bench, collect, diagram, run\n"
        "assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
