import shutil
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from experts.mpc import controller
from tests.training.dask_cluster import ROOT, dask_cluster
from tests.training.evaluation import drivers
from tests.training.evaluation.drivers import small_ring, untimed
from training.evaluation import cache, runs
from training.evaluation.entrants import enter
from training.evaluation.runs import Run, perform_all
from training.parallel import Workers
from training.policies import load_policy

SERIAL = Workers(1)


@pytest.fixture
def performed(monkeypatch):
    """The runs that were really driven, and not taken from the cache."""
    log, perform = [], runs.perform
    monkeypatch.setattr(runs, "perform", lambda run: log.append(run) or perform(run))
    return log


def cruise(seed=0):
    return Run(enter("cruise"), small_ring(), seed)


def test_a_finished_run_is_reused(tmp_path, performed):
    run = cruise()._replace(keep_replay=True)
    assert perform_all([run], tmp_path, SERIAL) == perform_all([run], tmp_path, SERIAL)
    assert len(performed) == 1


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"seats": 0.5},
        {"entrant": enter("random")},
        {"entrant": enter("cruise+filter")},
        {"scenario": small_ring(**{"expert.horizon": 30})},
    ],
)
def test_a_run_with_anything_changed_is_driven_anew(tmp_path, performed, change):
    perform_all([cruise()], tmp_path, SERIAL)
    perform_all([cruise()._replace(**change)], tmp_path, SERIAL)
    assert len(performed) == 2


@pytest.mark.parametrize(
    "source", ["lanefree_gym/sim/motion.py", "experts/simple.py", "training/evaluation/tally.py"]
)
def test_a_run_is_driven_anew_after_the_code_has_changed(tmp_path, performed, monkeypatch, source):
    copy = tmp_path / "code" / source
    copy.parent.mkdir(parents=True)
    shutil.copy(ROOT / source, copy)
    monkeypatch.setattr(cache, "_ROOT", tmp_path / "code")
    monkeypatch.setattr(cache, "code_digest", cache.code_digest.__wrapped__)
    for edit, count in [("", 1), ("", 1), ("EDITED = True\n", 2)]:
        copy.write_text(copy.read_text("utf-8") + edit, "utf-8")
        perform_all([cruise()], tmp_path / "cache", SERIAL)
        assert len(performed) == count


@pytest.mark.parametrize(
    "damage", [lambda text: text[:50], lambda text: text.replace('"off_road": 0', '"off_road": 7')]
)
def test_a_damaged_entry_is_driven_anew(tmp_path, damage):
    [first] = perform_all([cruise()], tmp_path, SERIAL)
    [entry] = tmp_path.iterdir()
    entry.write_text(damage(entry.read_text()))
    [second] = perform_all([cruise()], tmp_path, SERIAL)
    assert untimed(second.metrics) == untimed(first.metrics)
    assert second.metrics["decision_us"] != first.metrics["decision_us"]


def test_a_users_own_code_resumes_but_is_not_reused_once_finished(tmp_path, monkeypatch, performed):
    jobs = [Run(enter(drivers.coast), small_ring(), seed) for seed in range(3)]
    perform = runs.perform

    def interrupted(run):
        if len(performed) == 2:
            raise KeyboardInterrupt
        return perform(run)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runs, "perform", interrupted)
        perform_all(jobs, tmp_path, SERIAL)
    perform_all(jobs, tmp_path, SERIAL)
    assert [run.seed for run in performed] == [0, 1, 2]
    perform_all(jobs, tmp_path, SERIAL)
    assert len(performed) == 6


def test_variants_of_one_driver_class_are_each_driven(tmp_path):
    def variant(throttle):
        class Steady(drivers.Coast):
            def actions(self):
                return super().actions() + np.array([throttle, 0])

        return enter(load_policy(Steady, name=f"throttle {throttle}"))

    jobs = [Run(variant(throttle), small_ring(), 0) for throttle in (0, 1)]
    slow, fast = perform_all(jobs, tmp_path, SERIAL)
    assert slow.metrics["vehicle_km"] < fast.metrics["vehicle_km"]


@pytest.mark.parametrize(
    ("policy", "cause"),
    [
        (drivers.raises, "RuntimeError: out of fuel"),
        (drivers.returns_nan, "NaN"),
        (lambda observations: observations, "shape"),
        (lambda observations: sys.exit(3) if len(observations) == 40 else 0, "SystemExit"),
    ],
)
def test_a_policy_that_fails_is_reported_and_harms_no_other(tmp_path, policy, cause):
    failed, fine = perform_all([Run(enter(policy), small_ring(), 0), cruise()], tmp_path, SERIAL)
    assert cause in failed.error and not failed.metrics
    assert fine.error is None and fine.metrics["vehicle_km"] > 0


def test_local_workers_and_a_cluster_give_the_serial_results(tmp_path):
    def results(name, workers):
        done = perform_all(jobs, tmp_path / name, workers)
        return [(untimed(result.metrics), result.replay, result.error) for result in done]

    entrants = enter("random"), enter(drivers.speed_up), enter(drivers.raises)
    jobs = [Run(who, small_ring(), seed, keep_replay=True) for who in entrants for seed in (0, 1)]
    serial = results("serial", SERIAL)
    assert results("local", Workers(2)) == serial
    with dask_cluster(tmp_path, workers=1) as cluster:
        assert results("cluster", Workers(cluster=cluster.address)) == serial


def test_the_mpcs_seconds_leave_out_its_compilation(monkeypatch):
    clock, control = [0.0], controller.control

    def compiles_first(worlds, share, *rest):
        clock[0] += (0 if clock[0] else 1000) + share.last - share.first
        control(worlds, share, *rest)

    monkeypatch.setattr(controller, "control", compiles_first)
    monkeypatch.setattr(controller, "time", SimpleNamespace(perf_counter=lambda: clock[0]))
    scenario = small_ring()
    assert Run(enter("fda-mpc"), scenario, 0).drive().metrics["mpc_seconds"] == scenario.steps
