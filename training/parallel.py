"""Fanning work out to local processes or a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

import joblib

Task = TypeVar("Task")
Result = TypeVar("Result")


class Workers(NamedTuple):
    jobs: int | None = 1
    """Local processes, or None for one a core. With 1, the work is done in this one."""
    cluster: str | None = None
    """The address of a Dask scheduler, whose workers are used instead."""


def fan_out(
    work: Callable[[Task], Result], tasks: Sequence[Task], workers: Workers
) -> Iterator[Result]:
    """`work(task)` for each task, as they finish. Workers may not share this machine's disk."""
    jobs = max(1, min(workers.jobs or joblib.cpu_count(), len(tasks)))
    parallel = joblib.Parallel(jobs, return_as="generator_unordered", batch_size=1)
    yield from parallel(joblib.delayed(work)(task) for task in tasks)
