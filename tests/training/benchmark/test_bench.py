import csv
import json

import numpy as np
import pytest

from experts import FdaMpc
from lanefree_gym import InputError, load_scenario
from tests.training.evaluation import drivers
from tests.training.evaluation.drivers import small_ring
from training.benchmark.bench import bench
from training.benchmark.suites import custom_suite
from training.evaluation.diagram import is_published_ring
from training.policies import load_policy
from training.scoring.statistics import Estimate


def fails_in_a_crowd(observations):
    return drivers.raises(observations) if len(observations) == 80 else drivers.coast(observations)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("bench")
    policies = [load_policy(FdaMpc, name="twin"), "random", "random+filter", fails_in_a_crowd]
    summary = bench(
        policies, custom_suite([small_ring(40), small_ring(60), small_ring(80)]), out=out
    )
    with (out / "results.csv").open(encoding="utf-8", newline="") as file:
        return summary, list(csv.DictReader(file)), out


def column(rows, policy, name):
    return np.array([float(row[name]) for row in rows if row["policy"] == policy])


def test_the_mpc_against_itself_differs_by_exactly_zero(finished):
    twin = finished[0].tracks[0].standings["twin"]
    differences = {name: d for name, d in twin.differences.items() if name != "decision_us"}
    assert {"return", "cost", "flow_veh_h"} <= set(differences)
    assert set(differences.values()) == {Estimate(0, 0, 0)}
    assert twin.relative_return == Estimate(1, 1, 1)
    assert twin.probability_of_improvement.value == 0.5
    assert twin.means["return"].low < twin.means["return"].high  # The seeds do differ.


def test_the_summary_follows_from_the_rows(finished):
    _, rows, out = finished
    [track] = json.loads((out / "summary.json").read_text())["tracks"]
    random = track["standings"]["random"]
    paired = column(rows, "random", "return") - column(rows, "fda-mpc", "return")
    assert random["differences"]["return"]["value"] == pytest.approx(paired.mean())
    assert random["collisions"] == column(rows, "random", "collisions").sum() > 0
    assert random["vehicle_km"] == pytest.approx(column(rows, "random", "vehicle_km").sum())
    last = track["scenarios"][-1]["standings"]["random"]
    assert last["differences"]["return"]["value"] == pytest.approx(paired[-3:].mean())


def test_a_policy_enters_with_and_without_the_filter(finished):
    summary, rows, _ = finished
    assert column(rows, "random+filter", "collisions").sum() == 0
    assert column(rows, "random+filter", "intervention_share").min() > 0
    assert summary.policies["random+filter"].safety_filter
    assert summary.policies["random"].sees == "nothing"


def test_a_policy_that_fails_anywhere_in_a_track_gets_no_overall_figures(finished):
    summary, rows, out = finished
    [track] = summary.tracks
    standing = track.standings["fails_in_a_crowd"]
    assert (standing.runs, standing.failed_runs, standing.means) == (9, 3, {})
    assert track.scenarios[0].standings["fails_in_a_crowd"].means["return"].value > 0
    assert [row["status"] for row in rows].count("failed") == 3 and len(rows) == 6 * 9
    for name in ("summary.md", "report.html"):
        assert "Failed in 3 of 9 runs. RuntimeError: out of fuel." in (out / name).read_text(
            "utf-8"
        )


def test_capacity_is_the_highest_mean_flow(finished):
    _, rows, out = finished
    highest = column(rows, "fda-mpc", "flow_veh_h").reshape(3, 3).mean(axis=1).max()
    assert f"| fda-mpc | 80 veh/km | {highest:,.0f} [" in (out / "summary.md").read_text("utf-8")


def test_different_things_with_one_name_are_refused(tmp_path):
    with pytest.raises(InputError, match="scenarios are named 'ring-40'"):
        custom_suite([small_ring(duration=5), small_ring(duration=6)])
    with pytest.raises(InputError, match="policies are named 'fda-mpc'"):
        bench([load_policy("random", name="fda-mpc")], custom_suite(["nudge"]), out=tmp_path)


@pytest.mark.parametrize(
    "choice", [{"suite": "ring-20"}, {"suite": ["ring-20"]}, {"scenarios": ["ring-20"]}]
)
def test_scenario_names_and_a_seed_count_need_no_suite(tmp_path, choice):
    [track] = bench("cruise", **choice, seeds=2, overrides={"duration": 1}, out=tmp_path).tracks
    assert [(scenario.name, scenario.duration) for scenario in track.scenarios] == [("ring-20", 1)]
    assert track.seeds == [1_000_000, 1_000_001]
    assert [*track.standings] == ["fda-mpc", "fda-mpc-tuned", "cruise"]


@pytest.mark.parametrize(
    ("choice", "cause"),
    [
        ({"suite": "fulll"}, "Did you mean 'full'"),
        ({"suite": "nugde"}, "Did you mean 'nudge'"),
        ({"suite": "full", "scenarios": ["nudge"]}, "not both"),
        ({"scenarios": []}, "at least one scenario"),
        ({"agents": 0.1}, "needs scenarios"),
        ({"seeds": 0}, "seeds = 0"),
        ({"suite": "full", "seeds": 5001}, "5,000"),
        ({"suite": "quick-v3"}, "quick-v1, full-v1, quick-v2, full-v2"),
        ({"baselines": "every"}, "False, True or 'all'"),
    ],
)
def test_a_bad_choice_of_scenarios_is_refused(tmp_path, choice, cause):
    with pytest.raises(InputError, match=cause):
        bench(["cruise"], **choice, out=tmp_path)


def test_a_time_step_that_a_policy_is_not_made_for_is_in_the_results(tmp_path):
    with pytest.warns(UserWarning, match="time_step = 1 s"):
        bench(["dagger", "cruise"], "nudge", seeds=2, overrides={"time_step": 1}, out=tmp_path)
    with (tmp_path / "results.csv").open(encoding="utf-8", newline="") as file:
        warned = {row["policy"]: row["warning"] for row in csv.DictReader(file)}
    assert "learnt at 0.25 s" in warned["dagger"] and not warned["cruise"]
    assert "may collide" in warned["fda-mpc"]
    for name in ("summary.md", "summary.json", "report.html"):
        assert "learnt at 0.25 s" in (tmp_path / name).read_text("utf-8")


@pytest.mark.parametrize(
    ("names", "densities"),
    [
        (["ring-10", "ring-20", "nudge"], [10, 20, None]),
        (["ring-10", "breakdown-20"], [None, None]),
    ],
)
def test_only_rings_that_differ_in_density_alone_share_a_curve(tmp_path, names, densities):
    (track,) = bench([], names, seeds=1, overrides={"duration": 1}, out=tmp_path).tracks
    assert [scenario.ring_density for scenario in track.scenarios] == densities


@pytest.mark.parametrize("name", ["humans-100", "breakdown-100", "mixed-100"])
def test_the_published_flows_are_for_the_plain_ring_alone(name):
    assert is_published_ring(load_scenario("ring-100"))
    assert not is_published_ring(load_scenario(name))


def test_a_ring_in_the_same_track_hides_no_missed_exit(tmp_path):
    scenarios = ["ring-10", "exit-3000"]
    [track] = bench("cruise", scenarios, seeds=1, overrides={"duration": 80}, out=tmp_path).tracks
    assert track.standings["cruise"].missed_exits == pytest.approx(
        track.scenarios[1].standings["cruise"].missed_exits
    )
    assert track.standings["cruise"].missed_exits > 0


@pytest.mark.parametrize(("duration", "warns"), [(99, True), (100, False)])
def test_a_road_that_is_still_filling_is_warned_of(tmp_path, duration, warns):
    """Its 1,500 m take 50 s at the mean desired speed."""
    changes = {"duration": duration}
    [track] = bench("cruise", "narrowing-500", seeds=1, overrides=changes, out=tmp_path).tracks
    assert any("100 s or more" in text for text in track.standings["cruise"].warnings) == warns
