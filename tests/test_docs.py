"""The README, the docs and the examples work as written."""

import importlib
import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer.main
from typer.testing import CliRunner

from training import bench
from training.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def commands(page):
    """The words after `lanefree` in each command of a page."""
    script = "".join(text for language, _, text in blocks(page) if language == "sh")
    lines = re.findall(r"(?:^|&& )lanefree (.*)", script.replace("\\\n", " "), re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def prose(page):
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def public_names():
    rows = re.findall(r"(?m)^\| `([\w.]+)` \|(.*)", prose(ROOT / "docs" / "names.md"))
    return {module: set(re.findall(r"`(\w+)`", names)) for module, names in rows}


def each(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@each([page for page in PAGES if any(language == "python" for language, *_ in blocks(page))])
def test_the_python_runs(page, tmp_path, monkeypatch):
    """A page's blocks share a namespace. One with a title is a file that later ones use.

    One with a `stack` needs other versions of the libraries, and is left to `.ci/stacks`.
    """
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, title, text in blocks(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)


@each(PAGES)
def test_the_commands_and_their_flags_exist(page):
    for words in commands(page):
        command = typer.main.get_command(app)
        while hasattr(command, "commands") and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        assert {word for word in words if word.startswith("--")} <= flags | {"--help"}, words


@each(PAGES)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_walkthrough_ends_in_the_scoreboard_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = ROOT / "docs" / "walkthrough.md"
    shorter = {
        "run": "--duration 2 --follow 0",
        "train": "--set duration=10 --rounds 1 --updates 2 --vehicles 10 --jobs 1",
        "bench": "--duration 5 --jobs 1",
    }
    for words in commands(page):
        result = CliRunner().invoke(app, [*words, *shorter[words[0]].split()])
        assert result.exit_code == 0, result.output
    (board,) = (text for language, _, text in blocks(page) if language == "text")
    heading, *rows = map(str.split, board.splitlines())
    printed = [line.split() for line in result.output.splitlines()]
    below = printed[printed.index(heading) + 1 :][: len(rows)]
    assert [(row[0], len(row)) for row in below] == [(row[0], len(row)) for row in rows]
    assert Path("merge.gif").read_bytes().startswith(b"GIF")
    assert "Next collision" in Path("results/bench/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", public_names())
def test_a_public_module_has_the_listed_names_and_exports_no_others(name):
    module, listed = importlib.import_module(name), public_names()[name]
    assert [each for each in listed if not hasattr(module, each)] == []
    if hasattr(module, "__path__"):
        assert set(module.__all__) == listed


def test_the_docs_and_the_examples_import_only_public_names():
    public = public_names()
    assert public.keys() >= {"lanefree_gym", "experts", "training"}
    for file in [*PAGES, *(ROOT / "examples").rglob("*.py")]:
        pattern = r"(?m)^from ((?:lanefree_gym|experts|training)\S*) import ([\w, ]+)"
        for module, names in re.findall(pattern, file.read_text(encoding="utf-8")):
            for name in re.findall(r"\w+", names):
                assert name in public.get(module, ()) or f"{module}.{name}" in public, file.name


def test_the_first_example_steps_the_expert(capsys):
    runpy.run_path(str(ROOT / "examples" / "step_expert.py"))
    assert capsys.readouterr().out


@pytest.mark.parametrize(("example", "saved"), [("train_dqn", "dqn.zip"), ("train_mappo", "mappo")])
def test_a_training_example_saves_a_policy_for_any_density(example, saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", [example, "2000"])
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    summary = bench(saved, ["ring-20", "ring-300"], seeds=1, overrides={"duration": 1})
    assert summary.tracks[0].standings[saved].means["return"].value > 0
