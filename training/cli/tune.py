"""`lanefree tune`."""

from pathlib import Path
from typing import Annotated

import typer

from training.cli.evaluation_options import Duration, changes
from training.cli.options import Cluster, Jobs, Overrides
from training.cli.streams import resumable


def tune(
    scenarios: Annotated[
        list[str] | None,
        typer.Argument(
            help="Names that `lanefree scenarios` lists, or TOML files.",
            show_default="a mix of rings",
        ),
    ] = None,
    start: Annotated[
        str, typer.Option(metavar="POLICY", help="A built-in MPC, or an earlier result.")
    ] = "fda-mpc-tuned",
    generations: Annotated[int, typer.Option(help="Raise it to carry a search on.")] = 20,
    population: Annotated[int, typer.Option(help="Planners tried in each generation.")] = 12,
    seed: Annotated[int, typer.Option(help="Of the search, which draws the runs' seeds.")] = 0,
    duration: Duration = None,
    overrides: Overrides = None,
    out: Annotated[Path, typer.Option(help="For planner.toml and tuning.json.")] = Path(
        "runs/tuned"
    ),
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Search for the MPC's best constants on your scenarios and reward."""
    from training.parallel import Workers
    from training.tuning import search

    with resumable("the finished runs"):
        tuned = search.tune(
            scenarios or (),
            start=start,
            generations=generations,
            population=population,
            seed=seed,
            overrides=changes(overrides, duration),
            out=out,
            workers=Workers(jobs, cluster),
            progress=True,
        )
    before, after = tuned.start_score, tuned.found_score
    print(f"On fresh seeds, the start scores {before:.4f} and the search's result {after:.4f}.")
    print(f"Kept the {'result' if after > before else 'start'}. Drive with it by --policy {out}")
