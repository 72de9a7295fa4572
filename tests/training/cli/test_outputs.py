"""What commands may overwrite, and what they print whatever happens."""

import io
import re
import sys
from pathlib import Path

import pytest

from experts.learned.folder import LearnedPolicy
from tests.experts.networks import random_network
from tests.training.evaluation.drivers import coast, small_ring
from training import bench, diagram, run
from training.policies import save_policy

BRIEF = "--scenario nudge --duration 1 --seeds 2 --jobs 1"
VAN = "time,vehicle,x,y,vx,vy,length,width\n0,van,500,5,20,0,6,2\n9,van,680,5,20,0,6,2\n"


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "van.csv").write_text(VAN)
    (tmp_path / "road.toml").write_text('base = "nudge"\nduration = 2')
    (tmp_path / "replay.toml").write_text('base = "road.toml"\nrecordings = "van.csv"')
    (tmp_path / "van.gif").write_text(VAN)
    (tmp_path / "here").symlink_to(tmp_path)
    save_policy(tmp_path / "mine", LearnedPolicy(random_network()))
    return contents(tmp_path)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run replay.toml --trajectories van.csv", "van.csv is an input"),
        ("run replay.toml --trajectories here/mine/../van.csv", "van.csv is an input"),
        ("run replay.toml --trajectories replay.toml", "replay.toml is an input"),
        ("run replay.toml --trajectories road.toml", "road.toml is an input"),
        ("run nudge --set recordings=van.gif --video van.gif", "van.gif is an input"),
        ("run nudge --policy mine --trajectories mine/policy.json", "policy.json is an input"),
        ("plan replay.toml --trajectories van.csv", "van.csv is an input"),
        ("run nudge --out a --trajectories here/a/metrics.json", "Two outputs"),
        ("run nudge --out a/b --trajectories a", "Two outputs"),
        ("run nudge --video a.gif --trajectories a.gif", "Two outputs"),
        ("plan road.toml --out a --trajectories a/plan.png", "Two outputs"),
        (f"bench {BRIEF} --policy cruise --out a --cache a/report.html", "Two outputs"),
    ],
)
def test_no_output_replaces_an_input_or_another_output(lanefree, tmp_path, inputs, line, cause):
    status, _, errors = lanefree(line)
    assert status == 2 and cause in errors
    assert contents(tmp_path) == inputs


def test_a_stored_scenario_can_be_run_in_place_but_not_replaced_while_it_is_a_base(lanefree):
    again = "--policy cruise --out a --trajectories a/states.csv"
    assert lanefree(f"run nudge --duration 1 {again}")[0] == 0
    assert lanefree(f"run a/scenario.toml {again}")[0] == 0
    Path("longer.toml").write_text('base = "a/scenario.toml"\nduration = 2')
    status, _, errors = lanefree(f"run longer.toml {again}")
    assert status == 2 and "scenario.toml is an input" in errors


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (lambda policy: bench(policy, small_ring(), seeds=1, out="a"), f"bench {BRIEF}"),
        (lambda policy: diagram(policy, [9], overrides={"duration": 1}, out="a"), "diagram"),
        (lambda policy: run(small_ring(), policy, out="a"), "plan nudge"),
        (lambda policy: run(small_ring(), policy, out="a"), "run nudge"),
    ],
)
def test_a_folder_takes_one_command_at_a_time(lanefree, first, second):
    answers = []

    class Meanwhile:
        def __call__(self, observations):
            if not answers and Path("a").exists():
                answers.append(lanefree(f"{second} --out a"))
            return coast(observations)

        def __reduce__(self):
            raise TypeError("A copy would keep its answers to itself.")

    first(Meanwhile())
    [(status, _, errors)] = answers
    assert status == 2 and "Another command is writing to a" in errors
    assert "Meanwhile" in next(Path("a").glob("*.json")).read_text()
    assert not list(Path("a").glob(".*"))


@pytest.mark.parametrize("encoding", ["cp1252", "cp437", "ascii"])
def test_results_are_printed_in_any_encoding(lanefree, monkeypatch, encoding):
    output = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    monkeypatch.setattr(sys, "stdout", output)
    save_policy("Δ", LearnedPolicy(random_network()))
    line = "bench --scenario ring-20 --duration 20 --seeds 2 --jobs 1 --policy Δ --policy random"
    assert lanefree(line)[0] == 0
    printed = output.buffer.getvalue().decode(encoding)
    assert re.search(r"random .* -\d+% \[", printed) and r"\u0394" in printed


def test_a_benchmark_whose_reference_fails_is_no_success(lanefree, monkeypatch):
    monkeypatch.setattr("experts.mpc.controller.control", lambda *arguments: 1 / 0)
    status, _, errors = lanefree(f"bench {BRIEF} --policy cruise")
    assert status == 1 and "fda-mpc itself failed" in errors and "ZeroDivisionError" in errors


@pytest.mark.parametrize(
    ("line", "work"),
    [
        (f"bench {BRIEF} --policy cruise", "training.evaluation.runs.rollout"),
        ("diagram --densities 50 --jobs 1", "training.evaluation.runs.rollout"),
        ("train ppo --out a", "training.workspace.Workspace.result"),
        ("train dagger --out a", "training.workspace.Workspace.result"),
    ],
)
def test_an_interrupted_command_says_how_to_resume(lanefree, monkeypatch, line, work):
    def interrupt(*arguments, **options):
        raise KeyboardInterrupt

    monkeypatch.setattr(work, interrupt)
    status, _, errors = lanefree(line)
    assert status == 130 and "The same command resumes" in errors


def test_a_log_shows_progress_before_the_first_run_ends(lanefree, monkeypatch, capsys):
    logged = []

    def interrupt(*arguments, **options):
        logged.append(capsys.readouterr().err)
        raise KeyboardInterrupt

    monkeypatch.setattr("training.evaluation.runs.rollout", interrupt)
    lanefree("bench --scenario nudge --policy cruise --seeds 500 --jobs 1")
    assert "Looking for finished runs: 0 of 1,500" in logged[0]
    assert "Driving: 0 of 1,500" in logged[0]
