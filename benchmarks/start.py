"""The wall time from starting Python to the end of the first step."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.tables import at_most, header, row

FIRST_STEP = """
import time
import experts
import lanefree_gym

env = lanefree_gym.parallel_env("ring-100")
expert = experts.FdaMpc(env)
env.reset(seed=0)
env.step(expert.act())
print(time.time())
"""
_WORK = "Start Python, import, make ring-100 and its expert, reset, decide and step"


def warm() -> None:
    """The best of three, of which the first fills the cache if need be."""
    header("Work", "Wall time")
    row(_WORK, at_most(min(_seconds() for _ in range(3)), 3, " s"))


def cold() -> None:
    header("Work", "Wall time")
    with tempfile.TemporaryDirectory() as empty:
        row(f"{_WORK}, compiling on the way", at_most(_seconds(NUMBA_CACHE_DIR=empty), 45, " s"))


def _seconds(**variables: str) -> float:
    command, started = [sys.executable, "-c", FIRST_STEP], time.time()
    return float(subprocess.check_output(command, env=os.environ | variables)) - started
