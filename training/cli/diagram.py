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
        typer.Option(
            metavar="50,100", help="On the ring, in veh/km.", show_default="the ten published ones"
        ),
    ] = None,
    seeds: Annotated[int, typer.Option(help="Runs at each density or demand.")] = 5,
    seed: Annotated[int, typer.Option(help="The first seed.")] = BENCHMARK_SEEDS.start,
    duration: Duration = None,
    safety_filter: SafetyFilter = False,
    overrides: Overrides = None,
    out: Annotated[
        Path, typer.Option(help="For diagram.png, results.csv and summary.json.")
    ] = Path("results/diagram"),
    jobs: Jobs = None,
    cluster: Cluster = None,
    road: Annotated[
        str,
        typer.Argument(help="ring, narrowing, merge, exit, weave, or an open road's TOML file."),
    ] = "ring",
    demands: Annotated[
        str | None,
        typer.Option(
            metavar="8000,12000",
            help="On an open road, in veh/h.",
            show_default="6000 to 20000, or 0.5 to 1.5 times a file's",
        ),
    ] = None,
) -> None:
    """Measure flow against density on the ring, or throughput and delay against demand."""
    chosen = _numbers("--densities", densities, "50,100")
    flows = _numbers("--demands", demands, "8000,12000")

    from training.evaluation import diagram as workflow
    from training.parallel import Workers
    from training.report.terminal import show_curve

    with resumable("the finished runs"):
        curves = workflow.diagram(
            policy or ["fda-mpc"],
            chosen,
            road=road,
            demands=flows,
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


def _numbers(flag: str, text: str | None, example: str) -> list[float] | None:
    try:
        return None if text is None else [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{flag} {text!r} must be numbers, as in {example}.") from None
