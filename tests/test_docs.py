"""The README, the docs and the examples work as written."""

import re
import runpy
import shlex
from pathlib import Path

import pytest
import typer.main

from training import bench
from training.cli import app

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="([^"]+)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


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
    for _, _, text in (block for block in blocks(page) if block[0] == "sh"):
        for line in re.findall(r"(?:^|&& )lanefree (.*)", text.replace("\\\n", " "), re.MULTILINE):
            command, words = typer.main.get_command(app), shlex.split(line, comments=True)
            while hasattr(command, "commands") and not words[0].startswith("-"):
                command = command.commands[words.pop(0)]
            flags = {
                flag for option in command.params for flag in option.opts + option.secondary_opts
            }
            assert {word for word in words if word.startswith("--")} <= flags | {"--help"}, line


@each(PAGES)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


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
