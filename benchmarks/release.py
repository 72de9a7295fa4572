"""Timing the same script in this tree and in that of the first release."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

RELEASE = "a1d4266"
ROOT = Path(__file__).parent.parent
CHECKOUT = "LANEFREE_RELEASE"
"""The environment variable that may name a checkout of it, whose kernels are compiled already."""


@contextmanager
def release_tree() -> Iterator[Path]:
    if checkout := os.environ.get(CHECKOUT):
        yield Path(checkout)
        return
    with tempfile.TemporaryDirectory() as folder:
        command = ["git", "archive", RELEASE]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        yield Path(folder)


def turns_in(tree: Path, script: str) -> Iterator[str]:
    """The lines of a script that prints one for each that it reads."""
    command, pipe = [sys.executable, "-W", "ignore", "-c", script], subprocess.PIPE
    with subprocess.Popen(command, cwd=tree, stdin=pipe, stdout=pipe, text=True) as process:
        while True:
            print(file=process.stdin, flush=True)
            yield process.stdout.readline()
