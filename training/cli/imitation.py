"""`lanefree train bc` and `lanefree train dagger`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from training.cli.options import Cluster, Jobs, Overrides, parse_overrides
from training.cli.recipes import Out, scenarios_argument, summarise, with_options
from training.imitation.settings import TRAFFIC, Cloning, Dagger


@with_options(Cloning)
def bc(
    datasets: Annotated[list[Path], typer.Argument(help="Folders that `lanefree collect` made.")],
    out: Out,
    **settings: Any,
) -> None:
    """Clone the teacher of datasets. If it is stopped, the same command resumes it."""
    from training.imitation import train_bc

    summarise("Epoch", train_bc(datasets, out, progress=True, **settings), out)


@with_options(Dagger)
def dagger(
    out: Out,
    scenarios: Annotated[list[str] | None, scenarios_argument(TRAFFIC)] = None,
    overrides: Overrides = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
    **settings: Any,
) -> None:
    """Learn from a teacher's labels on the network's own driving. It resumes if stopped."""
    from training.imitation import train_dagger
    from training.parallel import Workers

    changes, workers = parse_overrides(overrides), Workers(jobs, cluster)
    policy = train_dagger(
        scenarios, out, overrides=changes, workers=workers, progress=True, **settings
    )
    summarise("Round", policy, out)
