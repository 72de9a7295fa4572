import sys

import numpy as np
import pytest

from lanefree_gym import load_scenario
from lanefree_gym.scenarios import catalogue, from_toml, read_table
from training.cli import main
from training.cli.options import parse_overrides
from training.trajectories import ROW


@pytest.fixture
def lanefree(monkeypatch, capsys, tmp_path):
    """Runs the command in an empty folder, and gives its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def lanefree(command):
        monkeypatch.setattr(sys, "argv", ["lanefree", *command.split()])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return lanefree


def test_the_list_has_the_whole_catalogue(lanefree):
    status, output, _ = lanefree("scenarios")
    assert status == 0
    assert set(catalogue.names()) <= {line.split(" ")[0] for line in output.splitlines()}


def test_a_scenario_is_printed_as_toml_with_its_overrides(lanefree):
    _, output, _ = lanefree("scenarios nudge --set road.width=14 --set traffic.vehicles[1].vx=3")
    expected = load_scenario("nudge", {"road.width": 14, "traffic.vehicles.1.vx": 3})
    assert from_toml(output) == expected != load_scenario("nudge")


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("scenarios nuge", "Did you mean 'nudge'?"),
        ("scenarios gone.toml", "Can't read 'gone.toml'"),
        ("scenarios ring-50 --set road.width", "must be KEY=VALUE"),
        ("scenarios ring-50 --set road.width=14,5", "road.width = '14,5' must be a number from 1"),
        ("scenarios --set road.width=14", "--set needs a scenario"),
    ],
)
def test_bad_input_ends_in_one_message_and_status_2(command, cause, lanefree):
    status, output, errors = lanefree(command)
    assert (status, output) == (2, "")
    assert cause in errors and errors.count("\n") == 1


@pytest.mark.parametrize(
    ("assignment", "value"),
    [
        ("road.width = 14.5", 14.5),
        ("road.kind=straight", "straight"),
        ("expert.nudging=false", False),
        ("traffic.desired_speeds=[20, 30]", [20, 30]),
        ("obstacles=[{x=5, y=2}]", [{"x": 5, "y": 2}]),
        (r"traffic.vehicles=data\a=b.csv", r"data\a=b.csv"),
        ("name=2026", "2026"),
        ('name="my road"', "my road"),
    ],
)
def test_set_reads_toml_values_and_plain_text(assignment, value):
    assert list(parse_overrides([assignment]).values()) == [value]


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
