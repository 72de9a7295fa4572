"""A result's JSON file, which says what made it, and so which files a new result may replace."""

import json
import os
import platform
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import lanefree_gym
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario, to_toml
from training.evaluation.cache import code_digest
from training.files import (
    PathLike,
    require_separate,
    require_writable,
    same_file,
    write_json,
    write_text,
)

FORMAT_VERSION = 1
METRICS_FILE, SCENARIO_FILE = "metrics.json", "scenario.toml"
"""What `run` and `plan` leave in their folder."""


def provenance(kind: str) -> dict[str, Any]:
    """The keys that a result's JSON file opens with."""
    return {
        "format": f"lanefree-{kind}",
        "format_version": FORMAT_VERSION,
        "versions": {
            "lanefree-gym": lanefree_gym.__version__,
            "code": code_digest(),
            "python": platform.python_version(),
            **{library: version(library) for library in ("numpy", "numba")},
        },
    }


def claim(path: Path, kind: str, beside: Sequence[str]) -> None:
    """Check, before any work, that a result's JSON file and those `beside` it can be written.

    They may replace an earlier result of this kind, and nothing else.
    """
    require_writable(path)
    present = [file for file in (path, *map(path.with_name, beside)) if file.exists()]
    try:
        found = json.loads(path.read_bytes())
        ours = found["format"] == f"lanefree-{kind}"
        newer = found["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, LookupError, TypeError):
        ours = newer = False
    if present and (newer or not ours):
        origin = "is in a newer format" if ours else f"is not from `lanefree {kind}`"
        raise InputError(f"{present[0]} {origin}, and would be overwritten. Choose another folder.")


def claim_with_scenario(
    folder: Path, kind: str, resolved: Scenario, source: ScenarioLike, beside: Sequence[str] = ()
) -> None:
    """`claim` the files of `write_with_scenario`. One may be the very file that is being run."""
    stored = folder / SCENARIO_FILE
    is_input = isinstance(source, str | os.PathLike) and Path(source).resolve() == stored.resolve()
    if is_input and not _holds(folder, resolved):
        raise InputError(
            f"{stored} would be overwritten with the resolved scenario. Choose another folder."
        )
    claim(folder / METRICS_FILE, kind, beside if is_input else [*beside, SCENARIO_FILE])


def claim_drive(
    kind: str,
    resolved: Scenario,
    source: ScenarioLike,
    inputs: Sequence[Path],
    *,
    out: PathLike | None,
    beside: Sequence[str] = (),
    elsewhere: Sequence[PathLike | None] = (),
) -> None:
    """Check all that one drive writes: its files in `out`, and those named `elsewhere`."""
    if out is None:
        return require_separate(elsewhere, inputs)
    claim_with_scenario(Path(out), kind, resolved, source, beside)
    stored = Path(out, SCENARIO_FILE)
    if _holds(Path(out), resolved):
        inputs = [file for file in inputs if not same_file(file, stored)]  # It stays as it is.
    own = (Path(out, name) for name in (METRICS_FILE, SCENARIO_FILE, *beside))
    return require_separate([*own, *elsewhere], inputs)


def write_with_scenario(
    folder: Path, kind: str, resolved: Scenario, content: dict[str, Any]
) -> None:
    """Save one drive's figures, and the scenario that repeats it."""
    held = _holds(folder, resolved)
    write_json(folder / METRICS_FILE, provenance(kind) | content)
    if not held:
        write_text(folder / SCENARIO_FILE, to_toml(resolved))


def _holds(folder: Path, resolved: Scenario) -> bool:
    """Whether this scenario is stored already. An earlier version's file lists fewer settings."""
    stored = folder / SCENARIO_FILE
    try:
        found, wanted = (
            set(text.splitlines()) for text in (stored.read_text("utf-8"), to_toml(resolved))
        )
        return found <= wanted and load_scenario(stored) == resolved
    except (OSError, UnicodeError, InputError):
        return False
