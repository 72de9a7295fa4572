"""The scoreboard in the terminal."""

import re
import textwrap

from rich.console import Console
from rich.text import Text

from training.report.cells import LEGEND, MARKS, Cell, Tone, cell, collisions, heading
from training.report.tables import brief_table
from training.report.text import printable
from training.report.verdict import cautions, verdict
from training.scoring.board import scoreboard
from training.scoring.summary import Summary

_STYLES: dict[Tone, str] = {
    "win": "bold green",
    "ahead": "green",
    "level": "",
    "behind": "yellow",
    "far-behind": "red",
    "failed": "bold red",
}
_FOLDS = 24, 10  # Names are folded at the first of these widths that lets the board fit.

_Column = tuple[str, list[Text]]


def show_summary(summary: Summary) -> None:
    """Print who won and the scoreboard, and the main figures too if there is just one track."""
    console, board = Console(highlight=False), scoreboard(summary)
    labels = [Text(printable(contest.name)) for contest in board.contests]
    columns = [(summary.suite, [*labels, Text("collisions")])]
    for policy, total in zip(board.policies, collisions(board), strict=True):
        cells = [cell(contest.scores.get(policy)) for contest in board.contests]
        columns.append((heading(summary, policy), _aligned([*cells, Cell(total)])))

    console.print(Text(printable(verdict(summary).headline), "bold"))
    _show(console, columns)
    key = [f"  {mark} {meaning}" for mark, meaning in MARKS.items()]
    for line in ["", LEGEND, *key, *map(printable, cautions(summary))]:
        console.print(Text(line))
    if len(summary.tracks) == 1:
        table = brief_table(summary.tracks[0])
        by_column = zip(table.header, *table.rows, strict=True)
        _show(console, [(name, [Text(printable(x)) for x in texts]) for name, *texts in by_column])


def _show(console: Console, columns: list[_Column]) -> None:
    for block in _blocks(columns, console.width):
        console.print(Text("\n").join([Text(), *block]), soft_wrap=True)


def _aligned(cells: list[Cell]) -> list[Text]:
    """The figures end at one place, and the marks follow."""
    room = max(len(each.marks) for each in cells)
    return [Text(each.figure + each.marks.ljust(room), _STYLES[each.tone]) for each in cells]


def _blocks(columns: list[_Column], width: int) -> list[list[Text]]:
    """A table's lines. If it is too wide, it goes on in further blocks under the same labels."""
    labels, *figures = columns
    for fold in _FOLDS:
        if (lines := _lines(columns, fold, gap=2))[0].cell_len <= width:
            return [lines]
    blocks = [[labels]]
    for column in figures:
        wider = _lines([*blocks[-1], column], _FOLDS[-1], gap=1)
        if len(blocks[-1]) > 1 and wider[0].cell_len > width:
            blocks.append([labels])
        blocks[-1].append(column)
    return [_lines(block, _FOLDS[-1], gap=1) for block in blocks]


def _lines(columns: list[_Column], fold: int, gap: int) -> list[Text]:
    names = [[Text(part, "bold") for part in _folded(name, fold)] for name, _ in columns]
    depth, padded = max(map(len, names)), []
    for place, (parts, (_, cells)) in enumerate(zip(names, columns, strict=True)):
        texts = [text.copy() for text in (*[Text()] * (depth - len(parts)), *parts, *cells)]
        width = max(text.cell_len for text in texts)
        for text in texts:
            text.align("right" if place else "left", width)
        padded.append(texts)
    return [Text(" " * gap).join(row) for row in zip(*padded, strict=True)]


def _folded(name: str, width: int) -> list[str]:
    """Broken before a bracket, and as needed before a suffix or after a hyphen or a slash."""
    lines = [""]
    for piece in re.split(r"(?=\+| \()|(?<=[-/:])", printable(name)):
        if len(lines[-1] + piece) <= width and not piece.startswith(" ("):
            lines[-1] += piece
        else:
            lines += textwrap.wrap(piece.strip(), width)
    return [line for line in lines if line]
