"""The scoreboard and its verdict, from made-up runs whose right reading is plain."""

import pytest

from tests.training.evaluation.drivers import small_ring
from training.benchmark.suites import named_suite
from training.evaluation.rows import scenario_file
from training.report.cells import board_table, cell
from training.report.exports import markdown
from training.report.terminal_board import show_summary
from training.report.verdict import verdict
from training.scoring.board import scoreboard
from training.scoring.summary import PolicySummary, Summary, summarise_track
from training.scoring.tracks import Track

PUBLISHED = 100, 110, 120
AHEAD = 102, 112.2, 122.4


def runs(policy, returns, **more):
    shared = {"scenario_file": scenario_file(small_ring()), "error": None, "vehicle_km": 500}
    shared |= {"policy": policy, "collisions": 0, "missed_exits": 0, "throughput_veh_h": 1000}
    return [shared | more | {"return": value} for value in returns]


def summary_of(*mine, tuned=PUBLISHED, published=PUBLISHED, mpc_collisions=0, tracks=("all",)):
    """The same runs of one scenario in each track. The first policy of `mine` is the user's."""
    seeds = len(mine[0])
    rows = runs("fda-mpc", published[:seeds], collisions=mpc_collisions)
    rows += runs("fda-mpc-tuned", tuned[:seeds]) + [row for own in mine for row in own]
    tracks = [summarise_track(Track(name, (small_ring(),), range(seeds)), rows) for name in tracks]
    named = mine[0][0].get("method", mine[0][0]["policy"])
    policies = {name: PolicySummary("", False, "", name == named) for name in tracks[0].standings}
    return Summary("full-v2", policies, tracks)


def first_cell(summary):
    board = scoreboard(summary)
    return cell(board.contests[0].scores[board.policies[0]])


@pytest.mark.parametrize(
    ("mine", "expected", "headline"),
    [
        (runs("mine", AHEAD), ("+2.0%", "*", "win"), "beaten by mine in the track all."),
        (runs("mine", AHEAD, collisions=1), ("+2.0%", "!", "ahead"), "No policy beat"),
        (runs("mine", AHEAD, missed_exits=1), ("+2.0%", "x", "ahead"), "No policy beat"),
        (runs("mine", AHEAD, throughput_veh_h=950), ("+2.0%", "", "ahead"), "No policy beat"),
        (runs("mine", AHEAD, throughput_veh_h=990), ("+2.0%", "*", "win"), "beaten by mine"),
        (runs("mine", (99, 125, 121)), ("+4.5%", "?", "level"), "No policy beat"),
        (runs("mine", PUBLISHED), ("+0.0%", "?", "level"), "No policy beat"),
        (runs("mine", (95, 104.5, 114)), ("−5.0%", "", "behind"), "mine was clearly behind it"),
        (runs("mine", (-50, -55, -60)), ("−150%", "", "far-behind"), "clearly behind"),
        (runs("mine", (200,)), ("+100%", "?", "level"), "One seed cannot tell"),
        (runs("mine", AHEAD, error="oops"), ("failed", "", "failed"), "could be compared"),
        (runs("fda-mpc-no-broadcast", AHEAD), ("+2.0%", "", "ahead"), "No policy beat"),
    ],
)
def test_only_a_learners_clear_and_safe_gain_is_a_win(mine, expected, headline):
    summary = summary_of(mine)
    assert first_cell(summary) == expected
    assert headline in verdict(summary).headline


@pytest.mark.parametrize(
    ("tuned", "figures"),
    [
        ((110, 120, 130), ["−6.5%", "−8.3%", "0"]),
        ((89, 99, 109), ["+2.0% *", "0", "−10.0%"]),
    ],
)
def test_every_cell_is_against_the_better_mpc_and_the_users_comes_first(tuned, figures):
    summary = summary_of(runs("mine", AHEAD), tuned=tuned)
    table = board_table(summary, scoreboard(summary))
    assert table.header[2:] == ["mine", "fda-mpc", "fda-mpc-tuned"]
    assert table.rows[0][2:] == figures


def test_against_a_negative_return_the_plain_difference_keeps_its_sign():
    losses = -100, -110, -120
    summary = summary_of(runs("mine", (-90, -100, -110)), published=losses, tuned=losses)
    assert first_cell(summary) == ("+10.0", "*", "win")


def test_nothing_is_scored_against_one_mpc_alone():
    summary = summary_of(runs("mine", AHEAD), tuned=(None,) * 3)
    assert first_cell(summary).figure == "–"


def test_a_gain_that_one_training_lacks_is_no_win():
    def trainings(*gains, **more):
        returns = ([value + gain for value in PUBLISHED] for gain in gains)
        return [runs(f"run-{n}", own, method="mine", **more) for n, own in enumerate(returns)]

    assert first_cell(summary_of(*trainings(9, 8, -2))) == ("+4.5%", "?", "level")
    assert first_cell(summary_of(*trainings(5, 5.1, 4.9))) == ("+4.5%", "*", "win")
    as_often = summary_of(*trainings(5, 5.1, 4.9, collisions=1), mpc_collisions=1)
    assert first_cell(as_often).marks == "*!"


def test_the_account_counts_what_went_wrong():
    account = verdict(summary_of(runs("mine", AHEAD, collisions=1, missed_exits=2))).policies[
        "mine"
    ]
    assert account == "3 collisions in 1,500 vehicle-km. Missed exits: 6."


def test_the_markdown_opens_with_the_board():
    text = markdown(summary_of(runs("mine", AHEAD, collisions=2)))
    rows = [line for line in text.splitlines() if line.startswith("|")]
    assert rows[2:4] == [
        "| all | Every vehicle on the policy | +2.0% ! | 0 | +0.0% ? |",
        "| Collisions |  | 6 | 0 | 0 |",
    ]


@pytest.mark.parametrize(("others", "most_lines"), [(4, 40), (12, 80)])
def test_the_full_board_fits_a_terminal_and_loses_no_cell(capsys, monkeypatch, others, most_lines):
    monkeypatch.setenv("COLUMNS", "80")
    names = ["generalist+filter", "potential-lines", "platoon", "flock", *"abcdefgh"][:others]
    summary = summary_of(
        runs("runs/ppo/agent.zip+filter", (50, 55, 60), collisions=999, missed_exits=1),
        *(runs(name, (80, 88, 96), collisions=1) for name in names),
        tracks=[track.name for track in named_suite("full").tracks],
    )
    show_summary(summary)
    printed = capsys.readouterr().out
    lines = printed.splitlines()
    assert len(lines) <= most_lines and max(map(len, lines)) <= 80
    assert (printed.count("−50.0%!x"), printed.count("−20.0%!")) == (13, 13 * others)


def test_a_name_cannot_command_the_terminal(capsys):
    show_summary(summary_of(runs("[red]a\x1b[2J", AHEAD)))
    printed = capsys.readouterr().out
    assert "[red]a" in printed and "\x1b" not in printed
