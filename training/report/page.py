"""report.html: one file, which needs no network."""

import base64
import io
from collections.abc import Sequence

import jinja2
from matplotlib.figure import Figure

from training.benchmark.summary import Summary
from training.evaluation.records import provenance
from training.report.plots import plots
from training.report.replays import Finished, choose_replays
from training.report.tables import policies_table, sections
from training.report.verdict import METHOD, verdict


def report_page(summary: Summary, finished: Sequence[Finished]) -> str:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("training.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("report.html").render(
        suite=summary.suite,
        verdict=verdict(summary),
        method=METHOD,
        policies=policies_table(summary),
        sections=sections(summary),
        plots=[(caption, _data_url(figure)) for caption, figure in plots(summary, finished)],
        episodes=choose_replays(finished),
        starts=len({(track.name, run.scenario.name, run.seed) for track, run, _ in finished}),
        provenance=provenance("bench"),
    )


def _data_url(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
