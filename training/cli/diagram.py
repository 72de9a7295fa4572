"""`lanefree diagram`."""

from pathlib import Path
from typing import Annotated

import typer

from lanefree_gym.errors import InputError
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.cli.evaluation_options import POLICY_HELP, Duration, changes
from training.cli.options import Cluster, Jobs, Overrides, SafetyFilter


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
    from training.report.tables import Table, number
    from training.report.terminal import show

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
    header = [
        "veh/km",
        "veh/h",
        "Range",
        "Published",
        "Error",
        "Collisions",
        "Off road",
        "Emergencies",
    ]
    for curve in curves:
        rows = [
            [
                f"{point.density:g}",
                f"{point.flow_veh_h:,.0f}",
                f"{min(point.flows):,.0f}–{max(point.flows):,.0f}",
                number(point.published_flow_veh_h, ",.0f"),
                number(point.error, "+z.1%"),
                f"{point.collisions:,}",
                f"{point.off_road:,}",
                number(point.emergency_share, ".3%"),
            ]
            for point in curve.points
        ]
        show(Table(curve.policy, header, rows, labels=0))
        if curve.mean_absolute_error is not None:
            print(
                f"Mean absolute error against the published flows: {curve.mean_absolute_error:.2%}"
            )
        if curve.emergency_share is not None:
            print(f"Emergencies: {curve.emergency_share:.3%} of plans")
        for failure in curve.failures:
            print(f"{curve.policy} failed: {failure}")
    print(f"Wrote diagram.png, results.csv and summary.json in {out}")
    if any(curve.failures for curve in curves):
        raise typer.Exit(1)


def _parse_densities(text: str) -> list[float]:
    try:
        return [float(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"--densities {text!r} must be numbers, as in 50,100.") from None
