from pathlib import Path
from typing import NamedTuple

import pytest

from tests.training.evaluation import drivers
from training.benchmark.bench import bench
from training.benchmark.suites import custom_suite, vary
from training.policies import load_policy


class Report(NamedTuple):
    folder: Path
    policy: str
    scenario: str


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """A benchmark with awkward names, in which coasting ends in crashes at 2.25 s and 5.25 s."""
    policy = '=1+1 </script><b id="bold">a_b & 50% | $x^{$ \\ [/red]</b>'
    name = "@ring <i>#1</i> ../~"
    scenario = drivers.cars(
        {"x": 985, "y": 2, "vx": 30, "desired_speed": 30},
        {"x": 10, "y": 2, "vx": 20, "desired_speed": 20},
        {"x": 500, "y": 8, "vx": 30, "desired_speed": 30},
        {"x": 555, "y": 8, "vx": 20, "desired_speed": 20},
        duration=8,
        name=name,
    )
    folder = tmp_path_factory.mktemp("report")
    policies = [load_policy(drivers.coast, name=policy), drivers.speed_up]
    bench(policies, vary(custom_suite([scenario]), seeds=2), out=folder)
    return Report(folder, policy, name)
