"""The benchmark's released names still import, and its files have lost nothing."""

import csv
import json
import pkgutil
from pathlib import Path

import pytest

from tests.released.commands import FINISHED

NAMES = {
    "benchmark.statistics": "CONFIDENCE Estimate mean interquartile_mean collision_rate "
    "probability_of_improvement",
    "benchmark.suites": "REFERENCE TITLES Track Suite quick full SUITES named_suite",
    "benchmark.summary": "COMPARED Grid Standing Standings ScenarioSummary TrackSummary Entry "
    "Summary summarise_track standing",
    "evaluation.diagram": "Point Curve",
    "evaluation.runs": "Run Result",
    "report.replays": "Episode Finished",
    "report.tables": "brief_table policies_table sections",
    "report.text": "Table",
    "report.verdict": "METHOD Verdict verdict",
}


@pytest.mark.parametrize("module", NAMES)
def test_names_that_moved_or_changed_still_import(module):
    for name in NAMES[module].split():
        assert pkgutil.resolve_name(f"training.{module}:{name}")


def places(content, path=()):
    """The path to each value of a JSON file, and its type."""
    if not isinstance(content, dict | list):
        return {(*path, type(content))}
    parts = content.items() if isinstance(content, dict) else enumerate(content)
    return {place for key, part in parts for place in places(part, (*path, key))}


@pytest.mark.usefixtures("stored")
def test_a_reader_of_the_releases_results_finds_all_that_it_did(lanefree):
    def read(folder):
        columns = next(csv.reader(Path(folder, "results.csv").read_text().splitlines()))
        return set(columns), places(json.loads(Path(folder, "summary.json").read_text()))

    assert lanefree(f"{FINISHED['bench']} --out again")[0] == 0
    for old, new in zip(read("bench"), read("again"), strict=True):
        assert old <= new
