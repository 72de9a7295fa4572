"""report.html: one file, which needs no network."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import jinja2
from matplotlib.figure import Figure

from training.evaluation.records import provenance
from training.report import cells
from training.report.plots import plots
from training.report.replays import Finished, choose_replays
from training.report.tables import policies_table, sections
from training.report.verdict import METHOD, cautions, verdict
from training.scoring.board import Scoreboard, scoreboard
from training.scoring.summary import Summary
from training.scoring.tracks import MPCS


def report_page(summary: Summary, finished: Sequence[Finished]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("training.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    board = scoreboard(summary)
    return templates.get_template("report.html").render(
        summary=summary,
        board=board,
        cells=cells,
        verdict=verdict(summary),
        cautions=cautions(summary),
        method=METHOD,
        policies=policies_table(summary),
        sections=sections(summary),
        plots=[(caption, _data_url(figure)) for caption, figure in plots(summary, finished)],
        replays=_replays(summary, board, finished),
        start_count=len({(track.name, run.scenario.name, run.seed) for track, run, _ in finished}),
        provenance=provenance("bench"),
    )


def _replays(
    summary: Summary, board: Scoreboard, finished: Sequence[Finished]
) -> list[dict[str, Any]]:
    """Each start, with the pair that it opens on: the user's policy, and the better MPC."""
    better = {
        (contest.track.name, contest.name): name
        for contest in board.contests
        for name, score in contest.scores.items()
        if score.is_better_mpc
    }
    by_track = {track.name: track.better_mpc for track in summary.tracks}
    starts = choose_replays(finished)
    for start in starts:
        start["runs"].sort(key=lambda run: board.policies.index(run["policy"]))
        mpc = better.get((start["track"], start["scenario"]), by_track[start["track"]])
        names = [run["policy"] for run in start["runs"]]
        start["pair"] = min(names, key=lambda name: (name in MPCS, name == mpc)), mpc
    return starts


def _data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
