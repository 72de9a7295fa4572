import subprocess
import sys

import pytest

from lanefree_gym import InputError, memory

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="These are Linux's limits.")

MACHINE = {"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable:  500000 kB\nSwapFree: 250000 kB"}
VERSION_2 = {
    "proc/self/cgroup": "0::/job/step",
    "cgroup/job/step/memory.max": "max",
    "cgroup/job/step/memory.current": "100000000",
    "cgroup/job/memory.max": "400000000",
    "cgroup/job/memory.current": "300000000",
    "cgroup/job/memory.stat": "anon 250000000\nactive_file 20000000\ninactive_file 30000000",
}
VERSION_1_IN_A_CONTAINER = {  # Its own group is mounted as the root.
    "proc/self/cgroup": "5:cpu,cpuacct:/docker/1f\n4:memory:/docker/1f",
    "cgroup/memory/memory.limit_in_bytes": "200000000",
    "cgroup/memory/memory.usage_in_bytes": "150000000",
    "cgroup/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 10000000",
}


@pytest.mark.parametrize(
    ("files", "megabytes", "bound"),
    [({}, 768, "machine"), (VERSION_2, 150, "cgroup"), (VERSION_1_IN_A_CONTAINER, 60, "cgroup")],
)
def test_the_tightest_bound_counts(tmp_path, monkeypatch, files, megabytes, bound):
    for name, text in (MACHINE | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path / "cgroup")
    memory.require_memory(megabytes * 1e6, "This", "Do less.")
    with pytest.raises(InputError, match=f"This would need .* {megabytes} MB is left .*{bound}"):
        memory.require_memory(megabytes * 1e6 + 1, "This", "Do less.")


@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_is_left_under_a_resource_limit_is_what_can_be_allocated(limit):
    program = f"""
import resource, numpy, pytest
from lanefree_gym.memory import available_memory
resource.setrlimit(resource.{limit}, (2**30, 2**30))
room, bound = available_memory()
numpy.empty(int(room - 5e6), "u1")
pytest.raises(MemoryError, numpy.empty, int(room + 5e6), "u1")
print(bound)
"""
    single_threaded = "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'"  # Each reserves memory.
    done = subprocess.run(
        [sys.executable, "-c", single_threaded + program], capture_output=True, text=True
    )
    assert "ulimit" in done.stdout, done.stderr
