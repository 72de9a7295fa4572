"""How the scoreboard reads, in every format. Its marks say all that colour does."""

from typing import Literal, NamedTuple

from training.report.text import ABSENT, TextTable, number
from training.scoring.board import Score, Scoreboard
from training.scoring.summary import Summary

LEGEND = "Each figure is a policy's return against the better MPC's, whose own is 0."
MARKS = {
    "*": "a win: clearly higher, and no worse in collisions, exits or throughput",
    "?": "unclear: the 95% interval includes zero, or there is one seed",
    "!": "collided",
    "x": "missed an exit",
}
RISKS = "!x"

Tone = Literal["win", "ahead", "level", "behind", "far-behind", "failed"]

_FAR_BEHIND = -0.1


class Cell(NamedTuple):
    figure: str = ""
    marks: str = ""
    tone: Tone = "level"


def cell(score: Score | None) -> Cell:
    """That of a policy which did not enter is empty."""
    if score is None:
        return Cell()
    standing, margin = score.standing, score.margin
    if standing.failed_runs:
        return Cell("failed", tone="failed")
    risks = "!" * bool(standing.collisions) + "x" * bool(standing.missed_exits)
    if margin is None or score.is_better_mpc:
        return Cell(ABSENT if margin is None else "0", risks)
    tones: dict[int, Tone] = {
        1: "win" if score.wins else "ahead",
        0: "level",
        -1: "far-behind" if margin.value < _FAR_BEHIND * score.better_return else "behind",
    }
    marks = "*" * score.wins + "?" * (not margin.sign) + risks
    return Cell(relative(margin.value, score), marks, tones[margin.sign])


def relative(difference: float, score: Score) -> str:
    """As a share of the better MPC's return. If that is not positive, a share would mislead."""
    if score.better_return <= 0:
        return number(difference, "+.1f")
    share = difference / score.better_return
    return number(share, "+.1%" if abs(share) < 1 else "+,.0%")


def collisions(board: Scoreboard) -> list[str]:
    """Each policy's, in all that it drove without failing."""
    totals = []
    for policy in board.policies:
        entered = [each.scores[policy] for each in board.contests if policy in each.scores]
        counts = [s.standing.collisions for s in entered if s.standing.collisions is not None]
        totals.append(number(sum(counts) if counts else None, ","))
    return totals


def heading(summary: Summary, policy: str) -> str:
    count = len(summary.policies[policy].trainings)
    return f"{policy} ({count} training{'s' * (count > 1)})" if count else policy


def board_table(summary: Summary, board: Scoreboard) -> TextTable:
    rows = []
    for contest in board.contests:
        cells = (cell(contest.scores.get(policy)) for policy in board.policies)
        texts = (f"{each.figure} {each.marks}".strip() for each in cells)
        rows.append([contest.name, contest.track.title, *texts])
    labels = ["Scenario" if board.by_scenario else "Track", "Traffic"]
    header = [*labels, *(heading(summary, policy) for policy in board.policies)]
    return TextTable("Scoreboard", header, [*rows, ["Collisions", "", *collisions(board)]], 2)


def legend() -> str:
    return " ".join([LEGEND, *(f"({mark}) {meaning}." for mark, meaning in MARKS.items())])
