"""results.csv: a row for each run, and the scenarios that the rows name."""

import csv
import hashlib
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lanefree_gym.scenarios import Scenario, to_toml
from training.evaluation.metrics import filling_warning, warning_about
from training.evaluation.records import FORMAT_VERSION
from training.evaluation.runs import Run, RunResult
from training.files import write_text

Row = dict[str, Any]


def describe(run: Run) -> Row:
    """What is needed to repeat a run, and any reason to doubt it."""
    statistics, steps = run.entrant.policy.vec_normalize, run.entrant.policy.time_steps
    warnings = steps and steps.warning(run.scenario.time_step), filling_warning(run.scenario)
    warning = " ".join(filter(None, warnings))
    method = {"method": run.entrant.scored_as, "training": run.entrant.training}
    return {
        "policy": run.entrant.name,
        **(method if run.entrant.method else {}),
        **({} if statistics is None else {"vec_normalize": statistics}),
        "scenario": run.scenario.name,
        "seed": run.seed,
        "agents": run.seats,
        "duration": run.scenario.duration,
        **({"warning": warning} if warning else {}),
    }


def row_of(run: Run, result: RunResult) -> Row:
    status = {"status": "failed" if result.error else "ok", "error": result.error}
    stored = {"scenario_file": scenario_file(run.scenario)}
    return warned(describe(run) | stored | status | result.metrics)


def warned(row: Row) -> Row:
    """The row, with any warning that its metrics call for."""
    warning = " ".join(filter(None, [row.get("warning"), warning_about(row)]))
    return row | {"warning": warning} if warning else row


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
