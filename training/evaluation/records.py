"""What every kind of result has in common: its provenance, its rows and its scenarios."""

import csv
import hashlib
import io
import json
import os
import platform
import re
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import lanefree_gym
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, ScenarioLike, to_toml
from training.evaluation.cache import code_digest
from training.evaluation.runs import Result, Run
from training.files import write_text

FORMAT_VERSION = 1

Row = dict[str, Any]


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
        ours, newer = (
            found["format"] == f"lanefree-{kind}",
            found["format_version"] > FORMAT_VERSION,
        )
    except (OSError, ValueError, LookupError, TypeError):
        ours = newer = False
    if present and (newer or not ours):
        origin = "is in a newer format" if ours else f"is not from `lanefree {kind}`"
        raise InputError(f"{present[0]} {origin}, and would be overwritten. Choose another folder.")


def claim_with_scenario(
    folder: Path, kind: str, resolved: Scenario, source: ScenarioLike, beside: Sequence[str] = ()
) -> None:
    """`claim` metrics.json and scenario.toml, which may be the very file that is being run."""
    stored = folder / "scenario.toml"
    is_input = isinstance(source, str | os.PathLike) and Path(source).resolve() == stored.resolve()
    if is_input and stored.read_bytes() != to_toml(resolved).encode():
        raise InputError(
            f"{stored} would be overwritten with the resolved scenario. Choose another folder."
        )
    claim(folder / "metrics.json", kind, [*beside] if is_input else [*beside, stored.name])


def require_writable(path: Path) -> None:
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if path.is_dir():
        raise InputError(f"Cannot write the file {path}: it is a folder.")
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: {folder} is not a writable folder.")


def describe(run: Run) -> Row:
    """What is needed to repeat a run."""
    return {
        "policy": run.entrant.name,
        "scenario": run.scenario.name,
        "seed": run.seed,
        "agents": run.seats,
        "duration": run.scenario.duration,
    }


def row_of(run: Run, result: Result) -> Row:
    status = {"status": "failed" if result.error else "ok", "error": result.error}
    return describe(run) | {"scenario_file": scenario_file(run.scenario)} | status | result.metrics


def scenario_file(scenario: Scenario) -> str:
    """Where, in a result's folder, the resolved scenario is."""
    stem = re.sub(r"[^A-Za-z0-9]+", "-", scenario.name).strip("-")[:60] or "scenario"
    digest = hashlib.sha256(scenario.model_dump_json().encode()).hexdigest()
    return f"scenarios/{stem}-{digest[:8]}.toml"


def write_results(folder: Path, runs: Sequence[Run], rows: Sequence[Row]) -> None:
    """Save results.csv, and the scenarios that its rows name."""
    for name, scenario in {scenario_file(run.scenario): run.scenario for run in runs}.items():
        write_text(folder / name, to_toml(scenario))
    text = io.StringIO()
    columns = dict.fromkeys(name for row in rows for name in row)
    writer = csv.DictWriter(text, [*columns, "format_version"])
    writer.writeheader()
    for row in rows:
        cells = {name: _inert(value) for name, value in row.items()}
        writer.writerow(cells | {"format_version": FORMAT_VERSION})
    write_text(folder / "results.csv", text.getvalue())


def _inert(value: object) -> object:
    """A spreadsheet would run text that starts like a formula; after an apostrophe it does not."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value
