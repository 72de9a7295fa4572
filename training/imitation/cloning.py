"""Behaviour cloning: fitting a network to recorded demonstrations."""

import math
import os
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from experts.learned.folder import LearnedPolicy
from lanefree_gym.errors import InputError
from training.datasets import Manifest, read_transitions, verify
from training.datasets.reading import Folder, listed
from training.imitation.examples import Examples
from training.imitation.learner import Student, error_of
from training.imitation.settings import Cloning
from training.progress import progress_bar
from training.workspace import digest, open_workspace


def train_bc(
    datasets: Folder | Sequence[Folder], out: Folder, *, progress: bool = False, **options: Any
) -> LearnedPolicy:
    """Clone the expert into the policy folder `out`. The same call resumes a stopped training.

    Args:
        datasets: folders that `collect` made. The labels are the expert's, without noise.
        out: a new or empty folder.
        progress: whether to show a progress bar.
        options: the fields of `training.imitation.settings.Cloning`.
    """
    settings = Cloning.checked(options)
    folders = listed(datasets)
    manifests = [verify(folder) for folder in folders]
    held_out = _held_out_runs(manifests, settings)
    checksums = [run.sha256 for manifest in manifests for run in manifest.runs]
    recipe = {"method": "bc", **settings.model_dump(mode="json"), "data": digest(checksums)}

    with open_workspace(Path(out), recipe) as workspace:
        if policy := workspace.result():
            return policy
        data = read_transitions(folders, settings.every)
        examples = Examples.without_limits(data.observations, data.expert_actions)
        validating = np.array([start in held_out for start in data.starts])[data.runs]
        validation, rows = examples.take(validating), np.flatnonzero(~validating)
        batches = math.ceil(len(rows) / settings.batch_size)
        student = Student(settings, max(each.recipe.observation_version for each in manifests))
        workspace.resume(student)

        with progress_bar("Epochs", settings.epochs, progress) as advance:
            advance(len(workspace.history))
            for epoch in range(len(workspace.history), settings.epochs):
                order = np.random.default_rng([settings.seed, epoch]).permutation(rows)
                parts = map(examples.take, np.array_split(order, batches))
                figures = {
                    "training_error": student.fit(parts, batches),
                    "validation_error": error_of(student.network(), validation),
                }
                workspace.checkpoint(student, figures)
                advance(1)
        return workspace.finish(
            student,
            settings.command("bc", [os.fspath(folder) for folder in folders]),
            examples=len(rows),
            time_steps=sorted(
                {each["time_step"] for m in manifests for each in m.recipe.scenarios}
            ),
            held_out_runs=sorted(map(list, held_out)),
        )


def _held_out_runs(manifests: Sequence[Manifest], settings: Cloning) -> set[tuple[str, int]]:
    """The scenario names and seeds of the runs that are kept for validation.

    They are whole runs, since neighbouring rows and vehicles give each other away. Every scenario
    with two runs or more is on both sides of the split.
    """
    starts = sorted(
        {
            (manifest.recipe.scenarios[run.scenario]["name"], run.seed)
            for manifest in manifests
            for run in manifest.runs
        }
    )
    if len(starts) < 2:
        raise InputError(
            "Cloning is validated on runs that it has not seen, so it needs at least two, and "
            f"has {len(starts)}. Collect with --episodes 2 or more."
        )
    rng = np.random.default_rng(settings.seed)
    groups = [list(group) for _, group in groupby(starts, lambda start: start[0])]
    held_out = set()
    for group in [group for group in groups if len(group) > 1] or [starts]:
        count = min(max(1, round(settings.held_out * len(group))), len(group) - 1)
        held_out |= {group[place] for place in rng.permutation(len(group))[:count]}
    return held_out
