"""What every command says about an interruption, and how it prints in any encoding."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_PLAIN = {"−": "-", "–": "-", "…": "...", "²": "2", "³": "3", "µ": "u", "×": "x"}


@contextmanager
def resumable(start: str) -> Iterator[None]:
    """After Ctrl-C, say that the command can go on from `start`."""
    try:
        yield
    except KeyboardInterrupt:
        print(f"Stopped. The same command resumes from {start}.", file=sys.stderr)
        raise


def print_in_any_encoding() -> None:
    """Windows redirects output in a code page that has no minus sign, and few of users' letters."""
    codecs.register_error("lanefree-plain", _plainly)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="lanefree-plain")


def _plainly(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    sign = error.object[error.start]
    return _PLAIN.get(sign) or ascii(sign)[1:-1], error.start + 1
