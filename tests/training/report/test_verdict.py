import pytest

from tests.training.evaluation.drivers import small_ring
from training.benchmark.suites import Track
from training.benchmark.summary import Entry, Summary, summarise_track
from training.evaluation.rows import scenario_file
from training.report.verdict import verdict


def summary_of(returns, collisions=0, track="all", seats=1.0, tuned=(100, 110, 120), name="mine"):
    """One scenario, in which the MPC's returns are 100, 110 and 120."""
    scenario = small_ring()
    shared = {"scenario_file": scenario_file(scenario), "error": None, "vehicle_km": 500}
    rows = [
        shared | {"policy": policy, "return": value, "collisions": count}
        for policy, values, count in [
            ("fda-mpc", (100, 110, 120), 0),
            ("fda-mpc-tuned", tuned, 0),
            (name, returns, collisions),
        ]
        for value in values[: len(returns)]
    ]
    tracks = [summarise_track(Track(track, (scenario,), range(len(returns)), seats), rows)]
    return Summary("custom", dict.fromkeys(tracks[0].standings, Entry("", False, "")), tracks)


@pytest.mark.parametrize(
    ("returns", "collisions", "headline", "account"),
    [
        (
            (102, 112.2, 122.4),
            0,
            "beaten by mine",
            "higher than the MPC's when driving every vehicle (+2.0%)",
        ),
        ((102, 112.2, 122.4), 1, "No policy beat", "3 collisions in 1,500 vehicle-km"),
        ((99, 125, 121), 0, "No policy beat", "not clearly different"),
        (
            (90, 99, 108),
            0,
            "No policy beat",
            "lower than the MPC's when driving every vehicle (−10.0%)",
        ),
        ((99.99, 109.99, 119.99), 0, "No policy beat", "(−0.0%)"),
        ((100, 110, 120), 0, "No policy beat", "the same as"),
        ((200,), 0, "One seed cannot tell", "No collision in 500 vehicle-km"),
    ],
)
def test_only_a_clear_and_safe_gain_is_called_a_win(returns, collisions, headline, account):
    found = verdict(summary_of(returns, collisions))
    assert headline in found.headline and account in found.policies["mine"]


@pytest.mark.parametrize(
    ("track", "setting"), [("share-50", "as 50% of the traffic"), ("platoons", "in platoons")]
)
def test_tracks_with_the_same_share_are_told_apart(track, setting):
    assert setting in verdict(summary_of((90, 99, 108), track=track, seats=0.5)).policies["mine"]


@pytest.mark.parametrize(
    ("returns", "tuned", "wins"),
    [
        ((102, 112, 122), (105, 115, 125), False),
        ((107, 117, 127), (105, 115, 125), True),
        ((98, 108, 118), (95, 105, 115), False),
        ((102, 112, 122), (95, 105, 115), True),
    ],
)
def test_a_win_is_over_the_better_mpc(returns, tuned, wins):
    assert ("beaten by mine" in verdict(summary_of(returns, tuned=tuned)).headline) == wins


def test_the_margin_over_the_tuned_mpc_is_stated():
    account = verdict(summary_of((95, 105, 115), tuned=(110, 120, 130))).policies["mine"]
    assert "Against fda-mpc-tuned, where that is the better: −12.5% when" in account


def test_optimal_control_is_not_said_to_beat_itself():
    summary = summary_of((107, 117, 127), name="fda-mpc-tuned-no-broadcast")
    assert "No policy beat" in verdict(summary).headline
