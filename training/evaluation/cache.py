"""Finished runs on disk, under a digest of everything that went into them."""

import functools
import hashlib
import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from lanefree_gym.scenarios import Scenario
from training.files import write_text

_ROOT = Path(__file__).parents[2]
_SOURCES = (
    "lanefree_gym/**/*.py",
    "experts/**/*.py",
    "experts/**/*.toml",
    "training/evaluation/*.py",
    "training/policies.py",
    "training/trajectories.py",
)


class Cache:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder

    def read(self, key: str) -> dict[str, Any] | None:
        """What was stored under the key, unless it is missing or damaged."""
        try:
            entry = json.loads(self._path(key).read_bytes())
            return entry["content"] if entry["digest"] == _digest([key, entry["content"]]) else None
        except (OSError, ValueError, LookupError, TypeError):
            return None

    def write(self, key: str, content: dict[str, Any]) -> None:
        entry = {"digest": _digest([key, content]), "content": content}
        write_text(self._path(key), json.dumps(entry))

    def forget(self, key: str) -> None:
        self._path(key).unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self._folder / f"{key}.json"


def run_key(scenario: Scenario, settings: tuple[Any, ...]) -> str:
    return _digest([scenario.model_dump_json(), settings, code_digest()])


@functools.cache
def code_digest() -> str:
    """Changes with any source file that a run depends on, and with the numeric libraries."""
    paths = sorted(path for pattern in _SOURCES for path in _ROOT.glob(pattern))
    sources = [path.read_text(encoding="utf-8") for path in paths]
    return _digest([sources, version("numpy"), version("numba")])


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content).encode()).hexdigest()[:32]
