"""The text of a user's file, however it was saved."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from lanefree_gym.errors import InputError
from lanefree_gym.inputs import note_input

MAX_FILE_BYTES = 300_000_000
MAX_LINE = 2**24
"""In characters."""

_GZIP = b"\x1f\x8b"
_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
"""The letter for each byte that "surrogateescape" could not read as UTF-8."""


class Text(NamedTuple):
    content: str
    """Without a byte-order mark, and with newlines alone as line ends."""
    guessed: bool
    """Whether some bytes were not Unicode, and were taken as Windows-1252."""


def read_text(path: Path) -> Text:
    """A whole file, of at most `MAX_FILE_BYTES`."""
    with _reading(path), path.open("rb") as file:
        too_large = path.stat().st_size > MAX_FILE_BYTES
        data = b"" if too_large else file.read(MAX_FILE_BYTES + 1)  # A pipe has no size.
    if too_large or len(data) > MAX_FILE_BYTES:
        megabytes = MAX_FILE_BYTES / 1e6
        raise InputError(f"{path} is too large: a file may have at most {megabytes:g} MB.")
    with _reading(path):
        escaped = _decoder(io.BufferedReader(io.BytesIO(data))).read().lstrip("\ufeff")
    content = _mended(path, escaped)
    if not content.strip():
        raise InputError(f"{path} is empty.")
    return Text(content, guessed=content != escaped)


def stream_lines(path: Path) -> Generator[str, None, None]:
    """The lines of a file of any size, gzipped or not. Overlong ones come in pieces."""
    with _reading(path), path.open("rb") as file:
        text = _decoder(gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP else file)
        line = text.readline(MAX_LINE).lstrip("\ufeff")
        while line:
            yield _mended(path, line)
            line = text.readline(MAX_LINE)


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    note_input(path)
    try:
        yield
    except InputError:
        raise
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is damaged {error.encoding.upper()}: {error.reason}.") from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Can't read {str(path)!r}: {reason}.") from None


def _decoder(file: Any) -> io.TextIOWrapper:
    encoding = _encoding(file.peek(8))
    return io.TextIOWrapper(file, encoding, "surrogateescape" if encoding == "utf-8" else "strict")


def _mended(path: Path, text: str) -> str:
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save a spreadsheet as CSV.")
    return text if text.isascii() else text.translate(_WINDOWS_1252)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){4}", data) else "utf-8"
