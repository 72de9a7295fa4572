"""A real Dask scheduler and its workers, on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

import distributed

ROOT = Path(__file__).parents[2]

# Even without a dashboard, Dask serves HTTP, by default on every interface.
_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class DaskCluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list[subprocess.Popen]


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return result


@contextmanager
def dask_cluster(folder, workers=2, worker_path=ROOT):
    """Each process has its own directory in `folder`. Workers import from `worker_path` first."""
    with ExitStack() as stack:

        def start(name, path, *arguments):
            home = folder / name
            home.mkdir()
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", *arguments, *_LOOPBACK],
                cwd=home,
                env=os.environ | {"PYTHONPATH": str(path), "DASK_TEMPORARY_DIRECTORY": str(home)},
                stderr=stack.enter_context((home / "log").open("w")),
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        contact = folder / "scheduler.json"
        arguments = "scheduler", "--port", "0", "--scheduler-file", str(contact)
        scheduler = start("scheduler", ROOT, *arguments)
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("\n}"))
        address = json.loads(contact.read_text())["address"]
        arguments = "worker", address, "--nthreads", "1", "--no-nanny"
        processes = [start(f"worker-{n}", worker_path, *arguments) for n in range(workers)]
        with distributed.Client(address, set_as_default=False) as client:
            wait_until(lambda: len(client.nthreads()) == workers)
        yield DaskCluster(address, scheduler, processes)
