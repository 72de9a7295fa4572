"""`lanefree run`, `diagram` and `bench`."""

import csv
import json

import numpy as np
import pytest
from PIL import Image

from lanefree_gym.scenarios import read_table
from tests.training.evaluation.drivers import untimed
from training.trajectories import ROW

FAILING = "tests.training.evaluation.drivers:raises"


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_running_the_stored_scenario_reproduces_a_run(lanefree, tmp_path):
    lanefree("run mixed-50 --set road.width=12 --duration 5 --seed 7 --out a --trajectories a.csv")
    status, printed, _ = lanefree("run a/scenario.toml --seed 7 --out b --trajectories b.csv")
    first, second = (json.loads((tmp_path / name / "metrics.json").read_text()) for name in "ab")
    assert status == 0 and "flow_veh_h" in printed
    assert untimed(first) == untimed(second)
    assert (first["format_version"], first["seed"], first["duration"]) == (1, 7, 5)
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
    assert len(read_table(tmp_path / "a.csv", ROW).rows) == 50 * 21


def test_a_runs_table_replays_as_obstacles_and_its_stored_scenario_reproduces_it(
    lanefree, tmp_path
):
    lanefree("run mixed-100 --policy random --duration 10 --trajectories first.csv")
    alone = "--set traffic.vehicles=[{x=-200,y=5}] --set road.kind=straight"
    replay = f"run ring-100 --policy cruise --duration 10 {alone} --set recordings=first.csv"
    assert lanefree(f"{replay} --trajectories second.csv --out second")[0] == 0

    first, second = (read_table(name, ROW).rows for name in ("first.csv", "second.csv"))
    rows = np.bincount(first["vehicle"])[first["vehicle"]]
    assert rows.min() < rows.max()  # Crashes cut some paths short, and begin others midway.
    recorded, replayed = first[rows > 1], second[second["vehicle"] > 0]
    columns = ["time", "x", "y", "vx", "vy", "length", "width"]
    assert sorted(replayed[columns].tolist()) == sorted(recorded[columns].tolist())

    (tmp_path / "first.csv").unlink()
    lanefree("run second/scenario.toml --policy cruise --trajectories third.csv --out third")
    assert (tmp_path / "third.csv").read_bytes() == (tmp_path / "second.csv").read_bytes()


def test_a_row_of_the_benchmark_is_reproduced_by_run(lanefree, tmp_path):
    lanefree(
        "bench --scenario mixed-50 --agents 0.1 --policy random+filter "
        "--seeds 1 --duration 5 --jobs 1 --out bench"
    )
    row = rows_of(tmp_path / "bench/results.csv")[-1]
    lanefree(
        "run bench/{scenario_file} --policy {policy} --seed {seed} --agents {agents}".format(**row)
    )
    metrics = json.loads((tmp_path / "results/run/metrics.json").read_text())
    assert (row["track"], row["policy"]) == ("share-10", "random+filter")
    for name in (
        "collisions",
        "vehicle_km",
        "flow_veh_h",
        "mean_speed",
        "cost",
        "intervention_share",
    ):
        assert float(row[name]) == metrics[name]


def test_a_scenario_that_needs_its_changes_to_be_valid_can_be_benchmarked(lanefree, tmp_path):
    status, _, _ = lanefree(
        "bench --scenario ring-800 --set road.width=20 --policy cruise "
        "--seeds 1 --duration 0.5 --jobs 1 --out bench"
    )
    assert status == 0
    assert [row["status"] for row in rows_of(tmp_path / "bench/results.csv")] == ["ok"] * 3


def test_a_video_lasts_as_long_as_the_run(lanefree, tmp_path):
    status, _, _ = lanefree("run nudge --duration 1 --video nudge.gif --follow 1 --plans")
    with Image.open(tmp_path / "nudge.gif") as video:
        milliseconds = sum(video.seek(n) or video.info["duration"] for n in range(video.n_frames))
    assert status == 0 and milliseconds == pytest.approx(1000, abs=100)


def test_the_diagram_states_its_error_against_the_published_flows(lanefree, tmp_path):
    status, printed, _ = lanefree(
        "diagram --densities 50,60 --seeds 2 --duration 10 "
        "--set traffic.start=cruise --jobs 1 --out d"
    )
    rows = rows_of(tmp_path / "d/results.csv")
    error = np.mean([float(row["flow_veh_h"]) for row in rows[:2]]) / 5334 - 1
    [curve] = json.loads((tmp_path / "d/summary.json").read_text())["curves"]
    assert status == 0 and [row["scenario"] for row in rows] == ["ring-50"] * 2 + ["ring-60"] * 2
    assert [point["error"] for point in curve["points"]] == [pytest.approx(error), None]
    assert f"published flows: {abs(error):.2%}" in printed and "Emergencies: " in printed
    assert (tmp_path / "d/diagram.png").read_bytes().startswith(b"\x89PNG")


def test_a_diagram_of_another_road_or_a_failed_policy_claims_no_agreement(lanefree):
    status, printed, _ = lanefree(
        f"diagram --policy cruise --policy {FAILING} --densities 50 --seeds 1 "
        "--duration 1 --set road.width=14 --jobs 1"
    )
    assert status == 1 and "out of fuel" in printed
    assert "5,334" not in printed and "Mean absolute error" not in printed


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run ring-100 --policy fda-mcp", "Did you mean 'fda-mpc'"),
        ("run ring-100 --duration -1", "duration"),
        ("run ring-100 --agents 10", "at most 1"),
        ("run ring-100 --agents most", "must be a share"),
        ("run ring-100 --agents members", "needs entities"),
        ("run ring-100 --plans", "add --video"),
        ("run ring-100 --video film.txt", ".gif"),
        ("run ring-100 --trajectories .", "is a folder"),
        ("diagram --densities 50,many", "must be numbers"),
        ("diagram --densities 0", "over 0"),
        ("diagram --densities 50,5000", "5000"),
        ("diagram --densities ''", "at least one density"),
        ("diagram --set traffic.density=50", "give --densities"),
        ("diagram --seeds 0", "seeds = 0"),
        ("bench --suite fulll", "Did you mean 'full'"),
        ("bench --suite full --scenario nudge", "not both"),
        ("bench --agents 0.1", "needs --scenario"),
        ("bench --scenario nudge --track unseen", "Unknown track"),
        ("bench --scenario nudge --seeds 10001", "10,000"),
        ("bench --scenario nudge --set road.widht=14", "width"),
        ("bench --scenario nudge --scenario ring-10 --set name=both", "are named 'both'"),
        ("bench --scenario nudge --policy missing.zip", "missing.zip"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(lanefree, tmp_path, line, cause):
    status, _, errors = lanefree(line)
    assert status == 2 and cause in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("line", "name", "content"),
    [
        ("run nudge", "metrics.json", '{"mine": 1}'),
        ("run nudge", "metrics.json", '{"format": "lanefree-run", "format_version": 2}'),
        ("run nudge", "scenario.toml", 'base = "nudge"'),
        ("run scenario.toml", "scenario.toml", 'base = "nudge"'),
        ("bench --scenario nudge --policy cruise", "results.csv", "mine"),
        ("diagram", "summary.json", '{"format": "lanefree-bench", "format_version": 1}'),
    ],
)
def test_files_that_are_not_an_earlier_result_are_never_replaced(
    lanefree, tmp_path, line, name, content
):
    (tmp_path / name).write_text(content)
    status, _, errors = lanefree(f"{line} --out .")
    assert status == 2 and "would be overwritten" in errors
    assert (tmp_path / name).read_text() == content


def test_a_run_that_ran_out_of_slots_says_so(lanefree, tmp_path):
    command = "run merge-6000 --policy cruise+filter --duration 10 --out ."
    for setting, warned in [("", False), ("--set demand.slots=3", True)]:
        status, printed, _ = lanefree(f"{command} {setting}")
        stored = json.loads((tmp_path / "metrics.json").read_text())
        assert status == 0 and "delay_s" in printed
        assert (
            ("demand.slots" in printed) == ("demand.slots" in stored.get("warning", "")) == warned
        )
