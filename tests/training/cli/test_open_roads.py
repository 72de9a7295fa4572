"""`lanefree diagram` and `bench` on open roads."""

import json

import pytest

from tests.training.cli.test_evaluation import rows_of

SHORT = """
base = "narrowing-3600"
name = "short"
duration = 40
road = { length = 300, right_edge = [] }
"""


@pytest.fixture
def short(tmp_path):
    (tmp_path / "short.toml").write_text(SHORT)
    return "short.toml"


def test_a_diagram_sweeps_a_files_demand(lanefree, tmp_path, short):
    status, printed, _ = lanefree(
        f"diagram {short} --policy cruise+filter --seeds 2 --jobs 1 --out d"
    )
    (curve,) = json.loads((tmp_path / "d/summary.json").read_text())["curves"]
    assert status == 0 and "Highest throughput" in printed
    assert [point["demand"] for point in curve["points"]] == [1800, 2700, 3600, 4500, 5400]
    rows = rows_of(tmp_path / "d/results.csv")
    for point in curve["points"]:
        assert point["throughput_veh_h"] == pytest.approx(point["demand"], rel=0.25)
        own = [float(row["delay_s"]) for row in rows if float(row["demand"]) == point["demand"]]
        assert point["delay_s"] == pytest.approx(sum(own) / 2)
    assert (tmp_path / "d/diagram.png").exists()


def test_a_diagram_takes_a_built_in_road_and_warns_of_too_few_slots(lanefree, tmp_path):
    status, printed, _ = lanefree(
        "diagram merge --demands 9000,4000 --policy cruise --seeds 1 --duration 5 --jobs 1 "
        "--set demand.slots=2 --out d"
    )
    rows = rows_of(tmp_path / "d/results.csv")
    assert [row["scenario"] for row in rows] == ["merge-4000", "merge-9000"]
    assert status == 0 and "demand.slots" in printed and "demand.slots" in rows[0]["warning"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("merge --densities 50", "an open road --demands"),
        ("--demands 5000", "The ring takes --densities"),
        ("merge --demands 0", "The demand 0 must be"),
        ("merge --demands nan", "The demand nan must be"),
        ("merge --demands lots", "--demands 'lots' must be numbers"),
        ("merge --demands ,", "at least one demand"),
        ("merge --set demand.flow=5", "sets demand.flow itself"),
        ("nudge", "nudge has no demand to sweep"),
        ("marge", "marge"),
    ],
)
def test_a_bad_sweep_is_refused_by_name(lanefree, tmp_path, arguments, cause):
    status, _, errors = lanefree(f"diagram {arguments} --out d")
    assert status == 2 and cause in errors and not (tmp_path / "d").exists()


@pytest.mark.parametrize(
    ("agents", "track", "trips"), [(1, "all", 40), (0.5, "share-50", 20), ("one", "one", 1)]
)
def test_a_benchmark_scores_the_policys_own_trips(lanefree, tmp_path, short, agents, track, trips):
    status, printed, errors = lanefree(
        f"bench --scenario {short} --policy cruise+filter --agents {agents} "
        "--seeds 2 --jobs 1 --out b"
    )
    assert status == 0, errors
    assert "Delay" in printed and "Missed" in printed
    (summary,) = json.loads((tmp_path / "b/summary.json").read_text())["tracks"]
    standing = summary["standings"]["cruise+filter"]
    assert (summary["name"], standing["means"]["trips_scheduled"]["value"]) == (track, trips)
    assert {"delay_s", "throughput_veh_h"} < standing["differences"].keys()
    for name in ("summary.md", "summary.tex", "report.html"):
        text = (tmp_path / "b" / name).read_text("utf-8")
        assert "Throughput (veh/h)" in text and "Share missed" in text


def test_an_open_road_among_rings_keeps_its_own_figures(lanefree, tmp_path, short):
    both = f"--scenario {short} --scenario ring-20 --duration 5"
    assert lanefree(f"bench {both} --policy cruise --seeds 1 --jobs 1 --out b")[0] == 0
    text = (tmp_path / "b/summary.md").read_text("utf-8")
    assert "Flow (veh/h)" in text and "Delay (s)" in text
