"""`lanefree run`: one run, with its files."""

from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from experts.driver import Driver
from lanefree_gym.inputs import files_read
from lanefree_gym.scenarios import ScenarioLike, load_scenario
from lanefree_gym.simulation import Simulation, whole_number
from training.evaluation.entrants import EntrantLike, Seats, announce, enter
from training.evaluation.metrics import Metrics
from training.evaluation.records import claim_drive, write_with_scenario
from training.evaluation.rollout import Rollout
from training.evaluation.rows import describe, warned
from training.evaluation.runs import Run
from training.files import PathLike, reserved
from training.progress import progress_bar
from training.trajectories import write_trajectories


def run(
    scenario: ScenarioLike,
    policy: EntrantLike = "fda-mpc",
    *,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    agents: Seats = 1.0,
    safety_filter: bool = False,
    out: PathLike | None = None,
    trajectories: PathLike | None = None,
    video: PathLike | None = None,
    camera: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Metrics:
    """Drive one scenario with one policy.

    Args:
        out: a folder for metrics.json and the resolved scenario.toml.
        trajectories: a CSV file for the trajectory table.
        video: an MP4 or GIF file.
        camera: the options of `lanefree_gym.render.video.Video`.
    """
    with files_read() as inputs:
        resolved = load_scenario(scenario, overrides)
    job = Run(enter(policy, safety_filter), resolved, whole_number("seed", seed, 0), agents)
    inputs += job.entrant.policy.files
    claim_drive("run", resolved, scenario, inputs, out=out, elsewhere=[trajectories, video])

    if progress:
        announce([job.entrant])
    with reserved(out):
        metrics, table = _drive(job, trajectories is not None, video, camera or {}, progress)
        if out is not None:
            write_with_scenario(Path(out), "run", resolved, warned(describe(job) | metrics))
        if trajectories is not None and table is not None:
            write_trajectories(Path(trajectories), table)
    return metrics


def _drive(
    job: Run, trajectories: bool, video: PathLike | None, camera: Mapping[str, Any], progress: bool
) -> Rollout:
    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar("Driving", job.scenario.steps + 1, progress))
        film = None

        def on_step(simulation: Simulation, driver: Driver) -> None:
            nonlocal film
            if video is not None:
                from lanefree_gym.render.video import Video

                film = film or stack.enter_context(
                    Video(Path(video), simulation, planner=driver, **camera)
                )
                film.capture()
            advance(1)

        return job.drive(trajectories, on_step)
