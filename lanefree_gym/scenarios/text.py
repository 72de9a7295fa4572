"""The text of a user's file, however it was saved."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from lanefree_gym.errors import InputError

MAX_FILE_BYTES = 300_000_000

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
    data = _read_bytes(path)
    encoding = _encoding(data)
    try:
        content, guessed = data.decode(encoding), False
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path} is damaged {encoding.upper()}: {error.reason}.") from None
        content, guessed = data.decode(encoding, "surrogateescape").translate(_WINDOWS_1252), True
    if "\0" in content:
        raise InputError(f"{path} is not a text file. Save a spreadsheet as CSV.")
    if not content.strip("\ufeff \t\r\n"):
        raise InputError(f"{path} is empty.")
    return Text(re.sub("\r\n?", "\n", content.lstrip("\ufeff")), guessed)


def _read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size <= MAX_FILE_BYTES:
            with path.open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)  # A pipe has no size to check beforehand.
            if len(data) <= MAX_FILE_BYTES:
                return data
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(f"Can't read {str(path)!r}: {reason}.") from None
    raise InputError(f"{path} is too large: a file may have at most {MAX_FILE_BYTES / 1e6:g} MB.")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){4}", data):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(\0[^\0]){4}", data) else "utf-8"
