"""`lanefree diagram`."""

from pathlib import Path
from typing import Annotated

import typer

from lanefree_gym.errors import InputError
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.cli.evaluation_options import POLICY_HELP, Duration, changes
from training.cli.options import Cluster, Jobs, Overrides, SafetyFilter
from training.cli.streams import resumable


def diagram(
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POLICY", help=f"{POLICY_HELP} Repeat it for several.", show_default="fda-mpc"
        ),
    ] = None,
    densities: Annotated[
        str | None,
        typer.Option(metavar="50,100", help="In veh/km.", show_default="the ten published ones"),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Runs at each density.")] = 5,
    seed: Annotated[int, typer.Option(help="The first seed.")] = BENCHMARK_SEEDS.start,
    duration: Duration = None,
    safety_filter: SafetyFilter = False,
    overrides: Overrides = None,
    out: Annotated[
        Path, typer.Option(help="For diagram.png, results.csv and summary.json.")
    ] = Path("results/diagram"),
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Measure flow against density on the ring, beside the published flows."""
    chosen = None if densities is None else _parse_densities(densities)

    from training.evaluation import diagram as workflow
    from training.parallel import Workers
    from training.report.terminal import show_curve

    with resumable("the finished runs"):
        curves = workflow.diagram(
            policy or ["fda-mpc"],
            chosen,
            seeds=seeds,
            first_seed=seed,
            overrides=changes(overrides, duration),
            safety_filter=safety_filter,
            out=out,
            workers=Workers(jobs, cluster),
            progress=True,
        )
    for curve in curves:
        show_curve(curve)
    print(f"Wrote diagram.png, results.csv and summary.json in {out}")
    if any(curve.failures for curve in curves):
        raise typer.Exit(1)


def _parse_densities(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--densities {text!r} must be numbers, as in 50,100.") from None
