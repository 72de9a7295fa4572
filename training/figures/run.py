"""All the figures of one run, from its files."""

import json
from pathlib import Path

import numpy as np

from lanefree_gym.arguments import whole_number
from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios import load_scenario, read_table
from training.figures.contours import speed_contours
from training.figures.sheet import save
from training.figures.traffic import field_contours, histograms, time_space
from training.figures.vehicles import formation, motion
from training.files import PathLike, require_separate
from training.trajectories import MAX_ROWS, ROW

FORMATS = "png", "svg", "pdf"


def plot_run(
    run: PathLike,
    trajectories: PathLike,
    out: PathLike | None = None,
    *,
    vehicle: int = 0,
    time: float | None = None,
    file_format: str = "png",
) -> list[Path]:
    """Draw a run's figures, and return their paths.

    Args:
        run: the folder that holds the run's scenario.toml.
        trajectories: the run's trajectory table, as CSV.
        out: the folder for the figures, if not `figures` inside the run's.
        vehicle: whose motion and obstacle field to show.
        time: when, in s, to show the field, if not halfway through.
    """
    if file_format not in FORMATS:
        raise unknown("format", file_format, FORMATS)
    settings = Path(run, "scenario.toml")
    if not settings.is_file():
        raise InputError(
            f"There is no {settings}: give the folder that `lanefree run --out` wrote."
        )
    scenario = load_scenario(settings)
    table = read_table(trajectories, ROW, MAX_ROWS).rows
    at_once = np.unique(table["time"], return_counts=True)[1].max()
    if at_once > scenario.vehicle_count:
        raise InputError(
            f"{trajectories} is not from the run in {run}: it has {at_once} vehicles at once, and "
            f"that scenario has {scenario.vehicle_count}."
        )

    figures = {
        "motion": motion(table, vehicle),
        "field": field_contours(table, scenario, vehicle, time),
        "histograms": histograms(table, scenario),
        "time-space": time_space(table, scenario),
        "speed-contours": speed_contours(table, scenario, _seed_of(run)),
    }
    for index, entity in enumerate(scenario.entities):
        figures[f"{entity.kind}-{index}"] = formation(table, scenario, entity.members)
    folder = Path(run, "figures") if out is None else Path(out)
    paths = [folder / f"{name}.{file_format}" for name in figures]
    require_separate(paths, [trajectories])
    for figure, path in zip(figures.values(), paths, strict=True):
        save(figure, path)
    return paths


def _seed_of(run: PathLike) -> int | None:
    """Without it, the figures only lack who was bound for an exit."""
    try:
        return whole_number("seed", json.loads(Path(run, "metrics.json").read_bytes())["seed"], 0)
    except (OSError, ValueError, LookupError, TypeError, InputError):
        return None
