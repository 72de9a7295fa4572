"""Which files a scenario was read from, so that no output replaces them."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

_FILES: ContextVar[list[Path]] = ContextVar("files_read")


@contextmanager
def files_read() -> Iterator[list[Path]]:
    """A list that gains each scenario file and table that is read inside the block."""
    token = _FILES.set([])
    try:
        yield _FILES.get()
    finally:
        _FILES.reset(token)


def note_input(path: Path) -> None:
    _FILES.get([]).append(path)
