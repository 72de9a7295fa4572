"""`lanefree plot`."""

from pathlib import Path
from typing import Annotated, Literal

import typer


def plot(
    run: Annotated[Path, typer.Argument(help="The folder that `lanefree run --out` wrote.")],
    trajectories: Annotated[Path, typer.Option(help="That run's trajectory table.")],
    out: Annotated[
        Path | None, typer.Option(help="The folder for the figures.", show_default="RUN/figures")
    ] = None,
    vehicle: Annotated[int, typer.Option(min=0, help="Whose motion and field to show.")] = 0,
    time: Annotated[
        float | None, typer.Option(help="When to show the field, in s.", show_default="halfway")
    ] = None,
    file_format: Annotated[
        Literal["png", "svg", "pdf"], typer.Option("--format", help="The kind of file.")
    ] = "png",
) -> None:
    """Draw the papers' figures for a run: motion, histograms, speeds, field and gaps."""
    from training.figures import plot_run

    paths = plot_run(run, trajectories, out, vehicle=vehicle, time=time, file_format=file_format)
    print("Wrote", ", ".join(map(str, paths)))
