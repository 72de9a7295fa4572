import csv
import re

from markdown_it import MarkdownIt

from lanefree_gym import load_scenario
from training.report.terminal import show
from training.report.text import TextTable


def test_names_in_the_csv_are_not_formulas_and_name_no_path(report):
    with (report.folder / "results.csv").open(encoding="utf-8", newline="") as file:
        row = list(csv.DictReader(file))[4]
    assert (row["policy"], row["scenario"]) == (f"'{report.policy}", f"'{report.scenario}")
    stored = report.folder / row["scenario_file"]
    assert stored.resolve().parent == report.folder.resolve() / "scenarios"
    assert load_scenario(stored).name == report.scenario


def test_names_in_markdown_stay_text(report):
    parser = MarkdownIt().enable("table")
    tokens = parser.parse((report.folder / "summary.md").read_text("utf-8"))
    cells = [tokens[at + 1] for at, token in enumerate(tokens) if token.type == "td_open"]
    texts = [[(part.type, part.content) for part in cell.children] for cell in cells]
    assert texts.count([("text", report.policy)]) == 5
    assert not [part for t in tokens for part in t.children or () if part.type == "html_inline"]


def test_names_in_latex_stay_text(report):
    text = (report.folder / "summary.tex").read_text("ascii").split("\n", 1)[1]
    assert r"a\_b \& 50\% \textbar{} \$x\textasciicircum{}\{\$ \textbackslash{}" in text
    assert not re.search(r"(?<!\\)[%#_].", text)
    for columns, body in re.findall(r"tabular}{(\w+)}(.*?)\\end{tabular}", text, re.DOTALL):
        rows = [line for line in body.splitlines() if line.endswith(r"\\")]
        assert {row.count(" & ") + 1 for row in rows} == {len(columns)}


def test_names_in_the_terminal_stay_text(report, capsys):
    show(TextTable(report.scenario, ["Policy"], [[report.policy]]))
    assert report.policy in capsys.readouterr().out
