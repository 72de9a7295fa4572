"""Kills, Ctrl-C, full disks and rivals never harm finished work."""

import itertools
import json
import multiprocessing
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import minari
import psutil
import pytest

from lanefree_gym import InputError
from tests.training.dask_cluster import ROOT, dask_cluster, wait_until
from tests.training.datasets.support import SMALL, contents
from training.datasets import collect, collection, verify
from training.parallel import Workers

LONG = {"scenarios": "ring-50", "episodes": 12, "overrides": {"duration": 40}}
LONG_ARGUMENTS = ["ring-50", "--episodes", "12", "--set", "duration=40"]


@pytest.fixture(scope="module")
def long_serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("long") / "demos"
    collect(out=folder, **LONG)
    return contents(folder)


def finished_runs(folder):
    """Each finished run's file, as its name, inode and time, which a rewrite would change."""
    files = [path.with_suffix(".hdf5") for path in folder.glob("*/run-*.json")]
    return {(path.name, path.stat().st_ino, path.stat().st_mtime_ns) for path in files}


def assert_resumes(folder, expected, options):
    before = finished_runs(folder)
    collect(out=folder, **options)
    assert contents(folder) == expected
    assert before <= finished_runs(folder)


@contextmanager
def collecting(folder, *arguments):
    """The command, with its own process group as in a terminal, once it has finished a run."""
    command = [sys.executable, "-m", "training", "collect", "--out", folder, *LONG_ARGUMENTS]
    with subprocess.Popen(
        [*command, *arguments],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            wait_until(lambda: any(folder.glob("*/run-*.json")) or process.poll() is not None)
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def collect_until_killed(folder, fatal_call):
    """Die halfway through a write, or just before a rename."""
    calls, write = itertools.count(), Path.write_bytes

    def mortal(operation):
        def call(path, argument):
            if next(calls) == fatal_call:
                if operation is write:
                    write(path, argument[: len(argument) // 2])
                os.kill(os.getpid(), signal.SIGKILL)
            return operation(path, argument)

        return call

    Path.write_bytes, Path.replace, Path.rename = map(mortal, (write, Path.replace, Path.rename))
    collect(out=folder, **SMALL)


def test_a_kill_at_every_write_and_rename_resumes_to_the_same_bytes(serial, tmp_path):
    for fatal_call in itertools.count():
        folder = tmp_path / str(fatal_call) / "demos"
        fork = multiprocessing.get_context("fork")
        victim = fork.Process(target=collect_until_killed, args=(folder, fatal_call))
        victim.start()
        victim.join()
        if victim.exitcode == 0:
            break
        assert victim.exitcode == -signal.SIGKILL
        assert not (folder / "data").exists()
        assert_resumes(folder, contents(serial), SMALL)
    assert fatal_call == 2 + 3 * 4 + 2 * 2 + 1  # The recipe, four runs, Minari's two, the folder.


def test_ctrl_c_stops_the_command_quietly_and_it_resumes(long_serial, tmp_path):
    with collecting(tmp_path / "demos", "--jobs", "2") as process:
        os.killpg(process.pid, signal.SIGINT)
        errors = process.communicate()[1]
    assert process.returncode == 130
    assert "same command resumes" in errors
    assert "Traceback" not in errors
    assert_resumes(tmp_path / "demos", long_serial, LONG)


def test_a_rival_is_refused_until_the_first_is_killed_with_its_workers(long_serial, tmp_path):
    folder = tmp_path / "demos"
    with collecting(folder, "--jobs", "2") as process:
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(InputError, match="Another collection is writing"):
            collect(out=folder, **LONG)
        assert len(psutil.Process(process.pid).children()) >= 2
        process.kill()
        process.communicate(timeout=120)  # Its workers hold the pipe open while they live.
    assert_resumes(folder, long_serial, LONG)


def test_a_dask_worker_killed_midway_changes_nothing(long_serial, tmp_path, monkeypatch):
    save, saved = collection._save, []
    with dask_cluster(tmp_path) as cluster:

        def save_here_and_kill(*arguments):
            saved.append(save(*arguments))
            if len(saved) == 4:
                cluster.workers[0].kill()
            return saved[-1]

        monkeypatch.setattr(collection, "_save", save_here_and_kill)
        collect(out=tmp_path / "demos", **LONG, workers=Workers(cluster=cluster.address))
        assert [worker.poll() for worker in cluster.workers] == [-signal.SIGKILL, None]
    assert len(saved) == 12  # Every run came over the network, and none by way of the disk.
    assert contents(tmp_path / "demos") == long_serial


def test_running_out_of_room_names_the_file_and_keeps_finished_runs(tmp_path):
    options = SMALL | {"scenarios": ["nudge", "ring-20"]}  # Two small files, then two large ones.
    collect(out=tmp_path / "roomy" / "demos", **options)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"run-00002\.hdf5"):
            collect(out=tmp_path / "demos", **options)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert len(finished_runs(tmp_path / "demos")) == 2
    with pytest.raises(InputError, match="unfinished"):
        verify(tmp_path / "demos")
    assert_resumes(tmp_path / "demos", contents(tmp_path / "roomy" / "demos"), options)


def test_a_disk_that_fills_up_under_hdf5_raises_its_own_error(tmp_path):
    """With so few steps, the file is far larger than the spool before it."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
    try:
        with pytest.raises(OSError, match=r"too large.*run-00000\.hdf5"):
            collect("ring-100", tmp_path, episodes=1, overrides={"duration": 0.25})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.glob("*/*run*"))
    assert collect("ring-100", tmp_path, episodes=1, overrides={"duration": 0.25}).episodes == 100


def test_damaged_runs_of_an_unfinished_dataset_are_made_again(serial, copy):
    unfinished = (copy / "data").rename(copy / "unfinished")
    os.truncate(unfinished / "run-00000.hdf5", 5000)
    os.truncate(unfinished / "run-00001.json", 0)
    (unfinished / "run-00002.hdf5").unlink()
    collect(out=copy, **SMALL)
    assert contents(copy) == contents(serial)


def test_a_command_refused_before_any_run_leaves_the_folder_free(serial, tmp_path):
    with pytest.raises(InputError, match="No Dask scheduler"):
        collect("nudge", tmp_path / "demos", workers=Workers(cluster=""))
    assert_resumes(tmp_path / "demos", contents(serial), SMALL)


def test_a_collection_killed_before_any_run_leaves_the_folder_free(serial, tmp_path, monkeypatch):
    monkeypatch.setattr(collection, "write_run", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    fork = multiprocessing.get_context("fork")
    victim = fork.Process(target=collect, args=("ring-100", tmp_path / "demos"))
    victim.start()
    victim.join()
    monkeypatch.undo()
    assert (tmp_path / "demos" / "unfinished" / "recipe.json").exists()
    assert_resumes(tmp_path / "demos", contents(serial), SMALL)


def test_a_release_with_more_settings_resumes_an_older_ones_collection(serial, copy):
    path = (copy / "data").rename(copy / "unfinished") / "recipe.json"
    recipe = json.loads(path.read_text()) | {"package_version": "0.0.1"}
    del recipe["scenarios"][0]["expert"]["corridor"]
    path.write_text(json.dumps(recipe))
    assert_resumes(copy, contents(serial), SMALL)


def test_a_finished_dataset_is_left_as_it_is(serial, copy):
    assert_resumes(copy, contents(serial), SMALL)


@pytest.mark.parametrize("finished", [True, False])
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 8}, "seeds are 7 to 8, not 8 to 9"),
        ({"episodes": 3}, "seeds are 7 to 8, not 7 to 9"),
        ({"noise": 0}, "noise is 0.1, not 0.0"),
        ({"policy": "cruise"}, r'policies are \[\], not \["cruise"\]'),
        ({"shocks": 1}, "shocks is 0.0, not 1.0"),
        ({"scenarios": "nudge"}, "number of its scenarios is 2, not 1"),
        ({"overrides": {"duration": 10, "expert.horizon": 20}}, "expert.horizon is 32, not 20"),
    ],
)
def test_a_different_dataset_is_never_overwritten(change, message, finished, copy):
    if not finished:
        (copy / "data").rename(copy / "unfinished")
    before = contents(copy)
    with pytest.raises(InputError, match=f"holds a different dataset: .*{message}"):
        collect(out=copy, **SMALL | change)
    assert contents(copy) == before


@pytest.mark.parametrize("theirs", ["demos", "demos/data", "demos/data/a", "demos/unfinished/a"])
def test_files_in_the_way_are_never_overwritten(theirs, tmp_path):
    (tmp_path / theirs).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / theirs).write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match="demos"):
        collect(out=tmp_path / "demos", **SMALL)
    assert sorted(tmp_path.rglob("*")) == before


def test_someone_elses_minari_dataset_is_never_overwritten(serial, tmp_path):
    ours = minari.MinariDataset(serial / "data")
    type(ours.storage).new(tmp_path / "data", ours.observation_space, ours.action_space)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="not made by `lanefree collect`"):
        collect(out=tmp_path, **SMALL)
    assert contents(tmp_path) == before
