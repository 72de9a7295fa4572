"""Writing results so that a failure never leaves half a file."""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import permutations, product
from pathlib import Path
from typing import Any

import filelock

from lanefree_gym.errors import InputError

PathLike = str | os.PathLike[str]

_RESULTS_LOCK = ".results.lock"


def require_writable(path: Path) -> None:
    """Check, before any work, that this file could be written."""
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir():
        raise InputError(f"Cannot write the file {path}: it is a folder.")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder.")


def require_separate(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike] = ()) -> None:
    """Check, before any work, that these files could be written, over no input or one another."""
    paths = [Path(output) for output in outputs if output is not None]
    for path in paths:
        require_writable(path)
    for path, source in product(paths, inputs):
        if same_file(path, Path(source)):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
    for path, other in permutations(paths, 2):
        if any(same_file(path, place) for place in (other, *other.parents)):
            raise InputError(f"Two outputs would be written at {path}. Choose another name.")


def same_file(path: Path, other: Path) -> bool:
    """However they are spelt or linked, and whether or not they exist yet."""
    try:
        return path.samefile(other)
    except OSError:
        return Path(os.path.realpath(path)) == Path(os.path.realpath(other))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path beside `path`, with its suffix, that becomes `path` if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.stem}.{os.getpid()}.partial{path.suffix}")
    try:
        yield temporary
        temporary.replace(path)
    except OSError as error:
        if error.errno and error.filename is None:  # A full disk's error names no file.
            error.filename = str(path)
        raise
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path, lock_name: str, job: str) -> Iterator[None]:
    """Keep a folder to one job. The operating system frees the lock however the process ends."""
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = filelock.FileLock(folder / lock_name).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another {job} is writing to {folder}. Wait, or choose another folder."
        ) from None
    with lock:
        yield


@contextmanager
def reserved(folder: PathLike | None) -> Iterator[None]:
    """Keep a folder of results, if there is one, to one command. It leaves no trace."""
    if folder is None:
        yield
        return
    folder = Path(folder)
    made = [place for place in (folder, *folder.parents) if not place.exists()]
    with locked(folder, _RESULTS_LOCK, "command"):
        try:
            yield
        finally:
            with suppress(OSError):  # It ends at the first folder that holds something.
                (folder / _RESULTS_LOCK).unlink()
                for place in made:
                    place.rmdir()


def remove_leftovers(folder: Path) -> None:
    """Delete the temporary files that killed processes left. No other may be writing there."""
    for temporary in folder.glob(".*.partial*"):
        temporary.unlink(missing_ok=True)


def write_bytes(path: Path, content: bytes) -> None:
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2, allow_nan=False) + "\n")
