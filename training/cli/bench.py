"""`lanefree bench`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from lanefree_gym.errors import InputError
from training.cli.evaluation_options import POLICY_HELP, Agents, Duration, changes, parse_seats
from training.cli.options import Cluster, Jobs, Overrides, SafetyFilter
from training.cli.streams import resumable


def bench(
    policy: Annotated[
        list[str] | None,
        typer.Option(
            metavar="POLICY",
            help=f"{POLICY_HELP} Repeat it for several.",
            show_default="the built-in policies",
        ),
    ] = None,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Enter the built-in policies besides --policy.")
    ] = False,
    safety_filter: SafetyFilter = False,
    suite: Annotated[
        str | None, typer.Option(metavar="quick|full", help="The protocol.", show_default="quick")
    ] = None,
    track: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only this track, such as all, share-10, platoons or unseen. Repeatable.",
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SCENARIO", help="A name or TOML file, in place of a suite. Repeatable."
        ),
    ] = None,
    agents: Agents = None,
    seeds: Annotated[
        int | None, typer.Option(help="Runs of each scenario.", show_default="the suite's, or 3")
    ] = None,
    duration: Duration = None,
    overrides: Overrides = None,
    out: Annotated[
        Path, typer.Option(help="For report.html, results.csv and the summaries.")
    ] = Path("results/bench"),
    cache: Annotated[
        Path | None,
        typer.Option(help="Where finished runs are kept for reuse.", show_default="OUT/cache"),
    ] = None,
    jobs: Jobs = None,
    cluster: Cluster = None,
) -> None:
    """Compare policies with the FDA-MPC on the very same traffic."""
    if scenario and suite:
        raise InputError(f"Give either --suite {suite} or --scenario, and not both.")
    if agents is not None and not scenario:
        raise InputError("--agents needs --scenario. In a suite, choose with --track share-10.")

    from training.benchmark import bench as workflow
    from training.benchmark.suites import TUNED, named_suite
    from training.parallel import Workers
    from training.report.tables import brief_table, brief_trips
    from training.report.terminal import show
    from training.report.verdict import verdict

    with resumable("the finished runs"):
        summary = workflow.bench(
            policy or (),
            named_suite(suite) if suite else None,
            scenarios=scenario,
            seeds=seeds,
            tracks=track or (),
            agents=None if agents is None else parse_seats(agents),
            overrides=changes(overrides, duration),
            baselines=baselines,
            safety_filter=safety_filter,
            out=out,
            cache=cache,
            workers=Workers(jobs, cluster),
            progress=True,
        )
    for finished in summary.tracks:
        show(brief_table(finished))
        if trips := brief_trips(finished):
            show(trips)
    headline, accounts = verdict(summary)
    print(headline, *(f"  {name}: {account}" for name, account in accounts.items()), sep="\n")
    print(
        f"\nOpen {out / 'report.html'}. Beside it are results.csv and summary.json, .md and .tex."
    )
    errors = [
        f"{name} itself failed. {error}"
        for finished in summary.tracks
        for name, standing in finished.standings.items()
        for error in standing.errors
        if name in (summary.reference, TUNED)
    ]
    if errors:
        print(f"Error: the reference {errors[0]}", file=sys.stderr)
        raise typer.Exit(1)
