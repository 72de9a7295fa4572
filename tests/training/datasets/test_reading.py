import hashlib
import os

import h5py
import minari
import numpy as np
import pytest

from lanefree_gym import InputError, load_scenario
from lanefree_gym.task import layout
from tests.training.datasets.support import SMALL, edit_metadata
from training.datasets import collect, read_transitions, replay, verify


@pytest.mark.parametrize("every", [1, 3, 100])
def test_the_rows_are_those_that_minari_reads(serial, every):
    rows = read_transitions(serial, every)
    episodes = list(minari.MinariDataset(serial / "data"))
    for column, parts in [
        (rows.observations, [episode.observations[:-1] for episode in episodes]),
        (rows.actions, [episode.actions for episode in episodes]),
        (rows.expert_actions, [episode.infos["expert_actions"][:-1] for episode in episodes]),
        (rows.runs, [np.full(40, run) for run in np.repeat(range(4), [20, 20, 3, 3])]),
    ]:
        assert np.array_equal(column, np.concatenate([part[::every] for part in parts]))
    assert rows.starts == [("ring-20", 7), ("ring-20", 8), ("nudge", 7), ("nudge", 8)]


def test_one_start_is_one_run_even_across_datasets(serial, tmp_path):
    collect(out=tmp_path, **SMALL | {"scenarios": "nudge", "seed": 8, "noise": 0})
    rows = read_transitions([serial, str(tmp_path / "data")])
    assert rows.starts[3:] == [("nudge", 8), ("nudge", 9)]
    assert np.bincount(rows.runs).tolist() == [800, 800, 120, 240, 120]


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("read", [verify, read_transitions, replay])
@pytest.mark.parametrize(
    ("name", "harm"),
    [
        ("run-00002.hdf5", flip_a_bit),
        ("run-00003.hdf5", os.unlink),
        ("main_data.hdf5", flip_a_bit),
        ("main_data.hdf5", os.unlink),
        ("metadata.json", lambda path: os.truncate(path, 100)),
        ("metadata.json", lambda path: path.write_text("[]")),
        ("metadata.json", os.unlink),
    ],
)
def test_a_damaged_file_is_named(copy, read, name, harm):
    harm(copy / "data" / name)
    with pytest.raises(InputError, match=name):
        read(copy)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda m: m.update(total_steps=5), "total_steps is 5, not 1840"),
        (lambda m: m.pop("action_space"), "action_space"),
        (lambda m: m["lanefree"]["runs"].pop(), "not those of its recipe"),
        (lambda m: m["lanefree"]["recipe"].update(noise=0.3), "recipe"),
        (lambda m: m["lanefree"]["recipe"]["scenarios"][0].pop("name"), "recipe"),
        (lambda m: m["lanefree"]["recipe"].update(format_version=3), "format version 3.*upgrade"),
    ],
)
def test_metadata_that_cannot_be_trusted_is_refused(copy, edit, message):
    edit_metadata(copy, edit)
    with pytest.raises(InputError, match=message):
        verify(copy)


def test_another_observation_layout_is_refused(serial, monkeypatch):
    monkeypatch.setattr(layout, "UNITS", 2 * layout.UNITS)
    with pytest.raises(InputError, match="another observation layout"):
        read_transitions(serial)


@pytest.mark.parametrize(
    ("column", "step"), [("observations", 9), ("actions", 10), ("rewards", 10)]
)
def test_a_replay_finds_data_that_the_simulator_would_not_give(copy, column, step):
    path = copy / "data" / "run-00001.hdf5"
    with h5py.File(path, "a") as file:
        file["vehicle_4"][column][9] -= 0.01
    sha256 = hashlib.sha256(path.read_bytes()).hexdigest()
    edit_metadata(copy, lambda metadata: metadata["lanefree"]["runs"][1].update(sha256=sha256))
    with pytest.raises(InputError, match=f"run-00001.hdf5 differs from its replay at step {step}"):
        replay(copy)


def test_the_commands_collect_then_summarise_and_verify(lanefree, tmp_path):
    options = "--episodes 3 --seed 4 --noise 0.1 --noise-time 2 --set duration=5 --jobs 1"
    assert lanefree(f"collect nudge --out demos {options}")[0] == 0
    status, printed, _ = lanefree("dataset info demos --replay")
    assert status == 0
    for part in "180 transitions in 9 episodes", "noise 0.1 lasting 2 s", "4 to 6", "Replayed":
        assert part in printed

    flip_a_bit(tmp_path / "demos" / "data" / "run-00001.hdf5")
    status, printed, errors = lanefree("dataset info demos")
    assert (status, printed) == (2, "")
    assert "run-00001.hdf5 is damaged" in errors


def test_names_stay_text(lanefree, tmp_path):
    scenario = load_scenario("nudge", {"name": "[/red]é", "duration": 1})
    collect(scenario, tmp_path / "my data (1)", episodes=1)
    assert "[/red]é" in lanefree("dataset info 'my data (1)'")[1]
    assert (
        minari.MinariDataset(tmp_path / "my data (1)" / "data").spec.dataset_name == "my_data__1_"
    )
