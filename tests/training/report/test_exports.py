import csv
import re

import pytest
from markdown_it import MarkdownIt

from lanefree_gym import load_scenario
from tests.training.evaluation.drivers import small_ring
from training.benchmark.suites import Track
from training.benchmark.summary import Entry, Summary, summarise_track
from training.evaluation.entrants import enter
from training.evaluation.records import scenario_file
from training.evaluation.replay import Replay
from training.evaluation.runs import Result, Run
from training.report.replays import choose_replays
from training.report.tables import Table
from training.report.terminal import show
from training.report.verdict import verdict


def test_names_in_the_csv_are_not_formulas_and_name_no_path(report):
    with (report.folder / "results.csv").open(encoding="utf-8", newline="") as file:
        row = list(csv.DictReader(file))[2]
    assert (row["policy"], row["scenario"]) == (f"'{report.policy}", f"'{report.scenario}")
    stored = report.folder / row["scenario_file"]
    assert stored.resolve().parent == report.folder.resolve() / "scenarios"
    assert load_scenario(stored).name == report.scenario


def test_names_in_markdown_stay_text(report):
    parser = MarkdownIt().enable("table")
    tokens = parser.parse((report.folder / "summary.md").read_text("utf-8"))
    cells = [tokens[at + 1] for at, token in enumerate(tokens) if token.type == "td_open"]
    texts = [[(part.type, part.content) for part in cell.children] for cell in cells]
    assert texts.count([("text", report.policy)]) == 4
    assert not [part for t in tokens for part in t.children or () if part.type == "html_inline"]


def test_names_in_latex_stay_text(report):
    text = (report.folder / "summary.tex").read_text("ascii").split("\n", 1)[1]
    assert r"a\_b \& 50\% \textbar{} \$x\textasciicircum{}\{\$ \textbackslash{}" in text
    assert not re.search(r"(?<!\\)[%#_].", text)
    for columns, body in re.findall(r"tabular}{(\w+)}(.*?)\\end{tabular}", text, re.DOTALL):
        rows = [line for line in body.splitlines() if line.endswith(r"\\")]
        assert {row.count(" & ") + 1 for row in rows} == {len(columns)}


def test_names_in_the_terminal_stay_text(report, capsys):
    show(Table(report.scenario, ["Policy"], [[report.policy]]))
    assert report.policy in capsys.readouterr().out


def summary_of(returns, collisions=0):
    """One scenario, in which the MPC's returns are 100, 110 and 120."""
    scenario = small_ring()
    shared = {"scenario_file": scenario_file(scenario), "error": None, "vehicle_km": 500}
    rows = [
        shared | {"policy": policy, "return": value, "collisions": count}
        for policy, values, count in [
            ("fda-mpc", (100, 110, 120), 0),
            ("mine", returns, collisions),
        ]
        for value in values[: len(returns)]
    ]
    track = summarise_track(Track("all", (scenario,), range(len(returns))), rows)
    return Summary("custom", dict.fromkeys(["fda-mpc", "mine"], Entry("", False, "")), [track])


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
        ((100, 110, 120), 0, "No policy beat", "the same as"),
        ((200,), 0, "One seed cannot tell", "No collision in 500 vehicle-km"),
    ],
)
def test_only_a_clear_and_safe_gain_is_called_a_win(returns, collisions, headline, account):
    found = verdict(summary_of(returns, collisions))
    assert headline in found.headline and account in found.policies["mine"]


def test_replays_keep_to_their_budget_and_favour_each_scenario_and_its_collisions():
    scenarios, entrant = (small_ring(40), small_ring(60)), enter("cruise")
    track = Track("all", scenarios, range(3))
    finished = [
        (track, Run(entrant, scenario, seed), Result({}, Replay("x" * 100, int(seed == 2))))
        for scenario in scenarios
        for seed in track.seeds
    ]
    chosen = [(e["scenario"], e["seed"]) for e in choose_replays(finished, budget=350)]
    assert chosen == [("ring-40", 0), ("ring-40", 2), ("ring-60", 2)]
