"""Progress, on standard error: a bar in a terminal or notebook, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

Item = TypeVar("Item")

_LINE_INTERVAL = 15.0  # s
_LONG_LIST = 1000


@contextmanager
def progress_bar(label: str, total: int, show: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function that advances the bar by so many units."""
    console = Console(stderr=True)
    if show and not (console.is_interactive or console.is_jupyter):
        yield _lines(label, total)  # There, rich would draw nothing until the end.
        return
    columns = *Progress.get_default_columns(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not show) as progress:
        task = progress.add_task(escape(label), total=total)
        yield lambda units: progress.advance(task, units)


def counted(label: str, items: Sequence[Item], show: bool) -> Iterator[Item]:
    """Items that take a moment each, with a bar if there are enough of them to wait for."""
    with progress_bar(label, len(items), show and len(items) >= _LONG_LIST) as advance:
        for item in items:
            yield item
            advance(1)


def _lines(label: str, total: int) -> Callable[[int], None]:
    started = due = time.monotonic()
    done = 0

    def advance(units: int) -> None:
        nonlocal done, due
        done, now = done + units, time.monotonic()
        if now >= due or (units and done == total):
            print(f"{label}: {done:,} of {total:,} after {now - started:.0f} s", file=sys.stderr)
            due = now + _LINE_INTERVAL

    advance(0)
    return advance
