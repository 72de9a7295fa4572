"""`lanefree plan`: one open-loop solve, played back in the simulator, with its files."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from experts.open_loop import ITERATIONS, OpenLoopPlan
from lanefree_gym.scenarios import ScenarioLike, load_scenario, to_toml
from training import figures
from training.evaluation.records import claim_with_scenario, provenance, require_writable
from training.evaluation.rollout import rollout
from training.files import write_json, write_text
from training.trajectories import write_trajectories

PathLike = str | os.PathLike[str]
FILES = "metrics.json", "scenario.toml", "plan.png"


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
        out: a folder for `FILES`.
        trajectories: a CSV file for the trajectory table.
    """
    resolved = load_scenario(scenario, overrides)
    if trajectories is not None:
        require_writable(Path(trajectories))
    if out is not None:
        claim_with_scenario(Path(out), "plan", resolved, scenario, [FILES[2]])

    solved = OpenLoopPlan(resolved, seed, entity=entity, iterations=iterations)
    metrics, table = rollout(
        resolved, seed, solved.driver, agents=solved.vehicles, background=_coast,
        trajectories=True,
    )  # fmt: skip
    assert table is not None
    del metrics["decision_us"]
    result: dict[str, Any] = {
        "cost": solved.cost,
        "iterations": solved.iterations,
        "seconds": solved.seconds,
    }
    result |= {name: value for name, value in metrics.items() if name != "cost"}

    if out is not None:
        about = {"scenario": resolved.name, "seed": seed, "entity": entity}
        write_json(Path(out, FILES[0]), provenance("plan") | about | result)
        write_text(Path(out, FILES[1]), to_toml(resolved))
        figures.save(figures.formation(table, resolved, solved.vehicles), Path(out, FILES[2]))
    if trajectories is not None:
        write_trajectories(Path(trajectories), table)
    return result


def _coast(observations: np.ndarray) -> np.ndarray:
    """What the plan expects of the other vehicles."""
    return np.zeros((len(observations), 2))
