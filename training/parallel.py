"""Fanning work out to local processes or a Dask cluster."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeVar

import joblib
from joblib.externals.loky import BrokenProcessPool
from joblib.parallel import LokyBackend

from lanefree_gym.errors import InputError
from training.cluster import connect

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_JOBS = 512


class Workers(NamedTuple):
    jobs: int | None = 1
    """Local processes, or None for one a core. With 1, the work is done in this one."""
    cluster: str | None = None
    """The address of a Dask scheduler, whose workers are used instead."""

    def check(self) -> None:
        if self.jobs not in (None, *range(1, MAX_JOBS + 1)):
            raise InputError(f"jobs = {self.jobs!r} must be a whole number from 1 to {MAX_JOBS}.")


class Pool(Protocol):
    def slots(self) -> int:
        """How many calls can run at once, now."""

    def submit(self, call: Callable[[], Any]) -> Any:
        """A future."""

    def take(self, pending: list[Any]) -> Any:
        """Wait for one of these futures, remove it from the list and return its result."""


def fan_out(
    work: Callable[[Task], Result], tasks: Sequence[Task], workers: Workers
) -> Generator[Result, None, None]:
    """`work(task)` for each task, as they finish. Workers may not share this machine's disk.

    At most two tasks a worker are handed out and not yet consumed, so results never pile up.
    """
    workers.check()
    jobs = min(joblib.effective_n_jobs(workers.jobs or -1), len(tasks))
    if not tasks or (workers.cluster is None and jobs == 1):
        yield from map(work, tasks)
        return
    waiting = deque(tasks)
    pending: list[Any] = []
    pool: Pool
    with _processes(jobs) if workers.cluster is None else connect(workers.cluster) as pool:
        while waiting or pending:
            for _ in range(min(len(waiting), 2 * pool.slots() - len(pending))):
                pending.append(pool.submit(partial(work, waiting.popleft())))
            yield pool.take(pending)


class _Processes(NamedTuple):
    """joblib's workers, fed by hand, because `Parallel` does not wait for a slow consumer."""

    backend: LokyBackend
    jobs: int

    def slots(self) -> int:
        return self.jobs

    def submit(self, call: Callable[[], Any]) -> futures.Future:
        return self.backend.submit(call)

    def take(self, pending: list[futures.Future]) -> Any:
        done = futures.wait(pending, return_when=futures.FIRST_COMPLETED).done
        first = min(done, key=pending.index)
        pending.remove(first)
        return first.result()


@contextmanager
def _processes(jobs: int) -> Iterator[Pool]:
    backend = LokyBackend(initializer=_follow_parent, initargs=(os.getpid(),))
    with joblib.Parallel(jobs, backend=backend, max_nbytes=None):
        try:
            yield _Processes(backend, jobs)
        except BaseException as error:
            backend.abort_everything(ensure_ready=False)
            if isinstance(error, BrokenProcessPool):
                raise ChildProcessError(
                    "A worker process died. If it ran out of memory, use fewer jobs."
                ) from error
            raise


def _follow_parent(parent: int) -> None:
    """Make a worker leave Ctrl-C to its parent, and end if that is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # Elsewhere, a parent's number outlives it.
        threading.Thread(target=watch, daemon=True).start()
