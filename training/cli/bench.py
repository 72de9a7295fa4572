"""`lanefree bench`."""

import os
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
            show_default="the suite's baselines",
        ),
    ] = None,
    trainings: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=POLICY,...",
            help="Enter several trainings of one method as one policy, as in mine=a.zip,b.zip or "
            "'mine=runs/ppo-*'. Its intervals then cover training too. Repeatable.",
        ),
    ] = None,
    baselines: Annotated[
        bool, typer.Option("--baselines", help="Enter the suite's baselines besides your own.")
    ] = False,
    all_baselines: Annotated[
        bool, typer.Option("--all-baselines", help="Enter every built-in policy.")
    ] = False,
    safety_filter: SafetyFilter = False,
    suite: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="quick-v1, full-v1, quick-v2 or full-v2. Without a version, the newest.",
            show_default="quick",
        ),
    ] = None,
    track: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Only this track, such as all, share-10, roads or platoons. Repeatable.",
        ),
    ] = None,
    scenario: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SCENARIO",
            help="A name, such as merge-14000, or a TOML file, in place of a suite. Repeatable.",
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
    from training.benchmark.suites import named_suite
    from training.parallel import Workers
    from training.report.terminal_board import show_summary
    from training.scoring.tracks import MPCS

    with resumable("the finished runs"):
        summary = workflow.bench(
            [*(policy or ()), _methods(trainings or [])],
            named_suite(suite) if suite else None,
            scenarios=scenario,
            seeds=seeds,
            tracks=track or (),
            agents=None if agents is None else parse_seats(agents),
            overrides=changes(overrides, duration),
            baselines="all" if all_baselines else baselines,
            safety_filter=safety_filter,
            out=out,
            cache=cache,
            workers=Workers(jobs, cluster),
            progress=True,
        )
    show_summary(summary)
    print(f"\nOpen {out / 'report.html'} for the details and the replay.")
    errors = [
        f"{name} itself failed. {error}"
        for finished in summary.tracks
        for name, standing in finished.standings.items()
        for error in standing.errors
        if name in MPCS
    ]
    if errors:
        print(f"Error: the reference {errors[0]}", file=sys.stderr)
        raise typer.Exit(1)


def _methods(assignments: list[str]) -> dict[str, list[str]]:
    """The trainings under each name. A path that exists may have a comma in it."""
    methods: dict[str, list[str]] = {}
    for assignment in assignments:
        name, _, text = (part.strip() for part in assignment.partition("="))
        specs = [text] if os.path.exists(text) else map(str.strip, text.split(","))  # noqa: PTH110
        if not name or not text:
            raise InputError(
                f"--trainings {assignment!r} must be NAME=POLICY,..., as in mine=a.zip,b.zip."
            )
        methods.setdefault(name, []).extend(filter(None, specs))
    return methods
