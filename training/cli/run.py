"""`lanefree run`."""

import json
from pathlib import Path
from typing import Annotated, Literal

import typer

from lanefree_gym.errors import InputError
from training.cli.evaluation_options import (
    POLICY_HELP,
    Agents,
    Duration,
    Trajectories,
    changes,
    parse_seats,
)
from training.cli.options import Overrides, SafetyFilter, ScenarioArgument

_OUT = Path("results/run")
_VIDEO = "Video"


def run(
    scenario: ScenarioArgument,
    policy: Annotated[str, typer.Option(help=POLICY_HELP)] = "fda-mpc",
    seed: Annotated[int, typer.Option(min=0, help="With the scenario, it decides the start.")] = 0,
    duration: Duration = None,
    agents: Agents = None,
    safety_filter: SafetyFilter = False,
    overrides: Overrides = None,
    out: Annotated[Path, typer.Option(help="For metrics.json and scenario.toml.")] = _OUT,
    trajectories: Trajectories = None,
    video: Annotated[
        Path | None, typer.Option(help="Film the run, as .mp4 or .gif.", rich_help_panel=_VIDEO)
    ] = None,
    view: Annotated[
        Literal["follow", "road"] | None,
        typer.Option(
            help="Follow a vehicle, or show the whole road in strips.",
            show_default="follow",
            rich_help_panel=_VIDEO,
        ),
    ] = None,
    follow: Annotated[
        int | None, typer.Option(min=0, help="The vehicle to follow.", rich_help_panel=_VIDEO)
    ] = None,
    plans: Annotated[
        bool, typer.Option("--plans", help="Draw the MPC's plans.", rich_help_panel=_VIDEO)
    ] = False,
    field: Annotated[
        bool, typer.Option("--field", help="Draw the obstacle field.", rich_help_panel=_VIDEO)
    ] = False,
) -> None:
    """Drive one scenario with one policy, and measure it."""
    options = {"view": view, "follow": follow, "plans": plans or None, "field": field or None}
    camera = {name: value for name, value in options.items() if value is not None}
    if camera and video is None:
        raise InputError(f"--{next(iter(camera))} is an option of the video: add --video FILE.")

    from training.evaluation import single
    from training.evaluation.records import METRICS_FILE, SCENARIO_FILE
    from training.report.terminal import show_metrics, show_written

    metrics = single.run(
        scenario,
        policy,
        seed=seed,
        overrides=changes(overrides, duration),
        agents=1.0 if agents is None else parse_seats(agents),
        safety_filter=safety_filter,
        out=out,
        trajectories=trajectories,
        video=video,
        camera=camera,
        progress=True,
    )
    show_metrics(f"{policy} on {scenario}, seed {seed}", metrics)
    if warning := json.loads((out / METRICS_FILE).read_bytes()).get("warning"):
        print(f"Warning: {warning}")
    show_written(out / METRICS_FILE, out / SCENARIO_FILE, trajectories, video)
