"""`lanefree plan`: one open-loop solve, played back in the simulator, with its files."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from experts.open_loop import ITERATIONS, OpenLoopPlan
from lanefree_gym.inputs import files_read
from lanefree_gym.scenarios import ScenarioLike, load_scenario
from training import figures
from training.evaluation.records import claim_drive, write_with_scenario
from training.evaluation.rollout import rollout
from training.files import PathLike, reserved
from training.trajectories import write_trajectories

PICTURE_FILE = "plan.png"


def plan(
    scenario: ScenarioLike,
    *,
    seed: int = 0,
    overrides: Mapping[str, Any] | None = None,
    entity: int = 0,
    iterations: int = ITERATIONS,
    out: PathLike | None = None,
    trajectories: PathLike | None = None,
) -> dict[str, Any]:
    """Plan one entity's whole drive at once, and measure it. `cost` is the problem's objective J.

    Args:
        out: a folder for metrics.json, the resolved scenario.toml and plan.png.
        trajectories: a CSV file for the trajectory table.
    """
    with files_read() as inputs:
        resolved = load_scenario(scenario, overrides)
    claim_drive(
        "plan", resolved, scenario, inputs, out=out, beside=[PICTURE_FILE], elsewhere=[trajectories]
    )

    with reserved(out):
        solved = OpenLoopPlan(resolved, seed, entity=entity, iterations=iterations)
        metrics, table = rollout(
            resolved, seed, solved.driver, agents=solved.vehicles, background=_coast,
            trajectories=True,
        )  # fmt: skip
        assert table is not None
        del metrics["cost"], metrics["decision_us"]  # The solver's own figures take their place.
        result: dict[str, Any] = {
            "cost": solved.cost,
            "iterations": solved.iterations,
            "seconds": solved.seconds,
            **metrics,
        }

        if out is not None:
            about = {"scenario": resolved.name, "seed": seed, "entity": entity}
            write_with_scenario(Path(out), "plan", resolved, about | result)
            figures.save(
                figures.formation(table, resolved, solved.vehicles), Path(out, PICTURE_FILE)
            )
        if trajectories is not None:
            write_trajectories(Path(trajectories), table)
    return result


def _coast(observations: np.ndarray) -> np.ndarray:
    """What the plan expects of the other vehicles."""
    return np.zeros((len(observations), 2))
