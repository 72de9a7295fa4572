"""Several trainings of one method, entered as one policy."""

import json
import shutil

import numpy as np
import pytest

from experts import registry
from lanefree_gym import InputError
from tests.training.cli.test_evaluation import rows_of
from training import bench

BRIEF = "--scenario ring-20 --duration 5 --seeds 2 --jobs 1 --out b"


@pytest.fixture
def trained(tmp_path):
    for number, name in enumerate(["dagger", "ppo"]):
        shutil.copytree(registry.SHIPPED / name, tmp_path / f"runs/try-{number}")


def throttle(level):
    return lambda observations: np.tile([level, 0.0], (len(observations), 1))


def test_a_method_is_the_mean_of_its_trainings_and_its_interval_spans_their_spread(tmp_path):
    methods = {"both": [throttle(0.2), throttle(1)], "slow": throttle(0.2), "fast": throttle(1)}
    summary = bench([methods, "cruise"], "ring-20", overrides={"duration": 5}, out=tmp_path)
    standings = summary.tracks[0].standings
    both, slow, fast = (standings[name].means["return"] for name in methods)
    assert [*standings] == ["fda-mpc", "fda-mpc-tuned", *methods, "cruise"]
    assert (standings["both"].runs, standings["slow"].runs) == (6, 3)
    assert both.value == pytest.approx((slow.value + fast.value) / 2)
    assert both.low < min(slow.low, fast.low) and max(slow.high, fast.high) < both.high


@pytest.mark.usefixtures("trained")
@pytest.mark.parametrize(
    "given",
    [
        "'mine=runs/try-*+filter'",
        "'mine+filter = runs/try-0, runs/try-1,'",
        "mine=runs/try-0 --trainings mine=runs/try-1 --safety-filter",
    ],
)
def test_the_command_takes_a_list_or_a_pattern(lanefree, tmp_path, given):
    status, printed, errors = lanefree(f"bench {BRIEF} --trainings {given}")
    assert status == 0, errors
    assert "(2 trainings)" in printed
    policies = json.loads((tmp_path / "b/summary.json").read_text())["policies"]
    assert [*policies] == ["fda-mpc", "fda-mpc-tuned", "mine+filter"]
    assert policies["mine+filter"]["trainings"] == ["runs/try-0+filter", "runs/try-1+filter"]
    last = rows_of(tmp_path / "b/results.csv")[-1]
    assert [last[name] for name in ("policy", "method", "training")] == [
        "runs/try-1+filter",
        "mine+filter",
        "2",
    ]


@pytest.mark.usefixtures("trained")
@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("runs/try-0,runs/try-1", "must be NAME=POLICY"),
        ("mine=,", "at least one training"),
        ("'mine=runs/ppo-*'", "No file or folder matches runs/ppo-*"),
        ("mine=runs/try-0,runs/try-2", "runs/try-2"),
        ("mine=runs/try-0,dagger", "the same training"),
        ("mine=runs/try-0,runs/try-1+filter", "Filter all or none"),
        ("fda-mpc=runs/try-0,runs/try-1", "another name"),
        ("dagger=runs/try-0,runs/try-1 --baselines", "another name"),
    ],
)
def test_bad_trainings_are_refused(lanefree, tmp_path, given, cause):
    status, _, errors = lanefree(f"bench {BRIEF} --trainings {given}")
    assert status == 2 and cause in errors and not (tmp_path / "b").exists()


def test_two_methods_may_not_share_a_name(tmp_path):
    with pytest.raises(InputError, match="named 'mine'"):
        bench([{"mine": ["dagger"]}, {"mine": ["dagger", "ppo"]}], "nudge", out=tmp_path)
