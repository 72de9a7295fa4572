"""What the release wrote still opens, whole, and what it left unfinished can be finished."""

import csv
import json
import tomllib
from pathlib import Path

import minari
import numpy as np
import pytest

from lanefree_gym import Simulation
from lanefree_gym.scenarios import from_toml, load_scenario, to_toml
from tests.released.commands import FINISHED, SCENARIOS, STOPPED
from training.datasets import read_transitions, verify
from training.policies import load_learned
from training.workspace import Workspace

pytestmark = pytest.mark.usefixtures("stored")


def contents(folder, pattern="[!.]*"):
    return {path: path.read_bytes() for path in Path(folder).rglob(pattern) if path.is_file()}


def assert_holds(whole, part, where="scenario"):
    """Every setting of `part` has the same value in `whole`, which may have more."""
    if isinstance(part, list):
        assert len(whole) == len(part), where
        whole, part = dict(enumerate(whole)), dict(enumerate(part))
    if not isinstance(part, dict):
        assert whole == part, where
        return
    for key in part.keys() - {"format_version"}:
        assert_holds(whole[key], part[key], f"{where}.{key}")


@pytest.mark.parametrize("file", [*SCENARIOS, "run/scenario.toml", "plan/scenario.toml"])
def test_a_scenario_file_keeps_every_setting(file):
    scenario = load_scenario(file)
    assert_holds(scenario.model_dump(mode="json"), tomllib.loads(Path(file).read_text()))
    assert from_toml(to_toml(scenario)) == scenario


def test_the_catalogues_ring_is_the_stored_one():
    np.testing.assert_array_equal(Simulation("ring.toml").reset(1), Simulation("ring-100").reset(1))


def test_the_dataset_verifies_and_reads(lanefree, golden):
    status, output, errors = lanefree("dataset info dataset")
    assert status == 0, errors
    assert "48 transitions in 6 episodes" in output
    np.testing.assert_array_equal(
        read_transitions("dataset").expert_actions, golden["dataset/labels"]
    )


@pytest.mark.skipif(minari.__version__ == "0.5.3", reason="Minari opens no later Minari's dataset.")
def test_the_datasets_actions_lead_to_its_observations():
    """Within rounding: `replay` wants the very bits, which hold on one kind of processor."""
    dataset = minari.MinariDataset("dataset/data")
    episodes = list(dataset.iterate_episodes([3, 4, 5]))
    env = dataset.recover_environment()
    np.testing.assert_allclose(env.reset(seed=1)[0], episodes[0].observations[0], atol=1e-4)

    simulation = Simulation(overrides=verify("dataset").recipe.scenarios[0])
    simulation.reset(1)
    for step in range(8):
        actions = np.array([[episode.actions[step] for episode in episodes]])
        expected = [episode.observations[step + 1] for episode in episodes]
        np.testing.assert_allclose(simulation.step(actions).observations[0], expected, atol=1e-4)


def test_the_policy_acts_as_it_did(lanefree, golden):
    actions = load_learned("./policy")(read_transitions("dataset").observations)
    np.testing.assert_allclose(actions, golden["policy/actions"], atol=1e-5)
    status, _, errors = lanefree("run nudge --policy ./policy --duration 1 --out driven")
    assert status == 0, errors


@pytest.mark.parametrize(("out", "kept"), [("dataset", "*.hdf5"), ("policy", "*.safetensors")])
def test_finished_work_is_recognised_and_kept(lanefree, out, kept):
    before = contents(out, kept)
    status, _, errors = lanefree(f"{FINISHED[out]} --out {out}")
    assert status == 0, errors
    assert contents(out, kept) == before


@pytest.mark.parametrize("out", [out for out in STOPPED if STOPPED[out].startswith("collect")])
def test_a_stopped_collection_keeps_its_run_and_finishes(lanefree, out):
    first = Path(out, "unfinished/run-00000.hdf5").stat()
    status, _, errors = lanefree(f"{STOPPED[out]} --out {out}")
    assert status == 0, errors
    assert Path(out, "data/run-00000.hdf5").stat().st_mtime_ns == first.st_mtime_ns
    assert [run.seed for run in verify(out).runs] == [0, 1]
    assert verify(out).recipe.scenarios[0]["expert"]["horizon"] == 32
    assert len(read_transitions(out).actions) == minari.MinariDataset(f"{out}/data").total_steps


@pytest.mark.parametrize("out", [out for out in STOPPED if STOPPED[out].startswith("train")])
def test_a_stopped_training_goes_on_from_its_checkpoint(lanefree, out, monkeypatch):
    checkpoint, calls = Workspace.checkpoint, []
    monkeypatch.setattr(Workspace, "checkpoint", lambda *given: calls.append(checkpoint(*given)))
    status, _, errors = lanefree(f"{STOPPED[out]} --out {out}")
    assert status == 0, errors
    assert len(calls) == 1
    assert len(load_learned(f"./{out}").training["history"]) == 2


@pytest.mark.parametrize("out", ["run", "plan", "bench", "diagram"])
def test_results_are_replaced_by_the_command_that_made_them(lanefree, out):
    status, _, errors = lanefree(f"{FINISHED[out]} --out {out}")
    assert status == 0, errors


def test_a_run_repeats_from_its_scenario_file_into_its_own_folder(lanefree):
    def metrics():
        return json.loads(Path("run/metrics.json").read_text())

    before = metrics()
    status, _, errors = lanefree("run run/scenario.toml --policy cruise --out run")
    assert status == 0, errors
    before = {name: value for name, value in before.items() if isinstance(value, float)}
    del before["decision_us"]
    assert {name: metrics()[name] for name in before} == pytest.approx(before, rel=1e-4, abs=1e-6)


def test_a_run_is_plotted_and_its_table_replayed(lanefree):
    status, _, errors = lanefree(
        "plot run --trajectories run/table.csv --out drawn --vehicle 1 --time 1 --format svg"
    )
    assert status == 0, errors
    assert Path("drawn/time-space.svg").exists()
    lone = {"traffic.vehicles": [{"x": 500, "y": 5}], "recordings": "run/table.csv"}
    assert load_scenario("run/scenario.toml", lone).vehicle_count == 4


def test_a_benchmarks_row_repeats(lanefree):
    row = list(csv.DictReader(Path("bench/results.csv").read_text().splitlines()))[-1]
    line = "run bench/{scenario_file} --policy {policy} --seed {seed} --agents {agents} --out row"
    status, _, errors = lanefree(line.format(**row))
    assert status == 0, errors
    metrics = json.loads(Path("row/metrics.json").read_text())
    assert metrics["return"] == pytest.approx(float(row["return"]), rel=1e-4)
