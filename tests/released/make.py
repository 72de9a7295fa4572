"""How `stored/` was made, by the code of commit a1d4266. It is not to be made again.

PYTHONPATH=CHECKOUT_OF_THAT_COMMIT python tests/released/make.py
"""

import os
import shlex
from pathlib import Path
from unittest import mock

import numpy as np
from commands import FINISHED, SCENARIOS, STOPPED
from episodes import EPISODES
from typer.testing import CliRunner

from lanefree_gym.scenarios import load_scenario, to_toml
from training.cli import app
from training.datasets import collection, read_transitions
from training.policies import load_learned
from training.workspace import Workspace


def lanefree(command, out):
    return CliRunner().invoke(app, [*shlex.split(command), "--out", out], catch_exceptions=False)


def stop_after(owner, name):
    function = getattr(owner, name)

    def stopping(*arguments):
        function(*arguments)
        raise KeyboardInterrupt

    return mock.patch.object(owner, name, stopping)


def main():
    stored = Path(__file__).with_name("stored")
    stored.mkdir()
    os.chdir(stored)
    for out, command in FINISHED.items():
        result = lanefree(command, out)
        assert result.exit_code == 0, result.output
    with stop_after(Workspace, "checkpoint"), stop_after(collection, "_save"):
        for out, command in STOPPED.items():
            result = lanefree(command, out)
            assert result.exit_code == 130, result.output
    for name, (scenario, overrides) in SCENARIOS.items():
        Path(name).write_text(to_toml(load_scenario(scenario, overrides)))

    rows = read_transitions("dataset")
    golden = {"dataset/labels": rows.expert_actions}
    golden["policy/actions"] = load_learned("./policy")(rows.observations)
    for name, play in EPISODES.items():
        golden |= {f"{name}/{key}": values for key, values in play().items()}
    np.savez_compressed("golden.npz", **golden)

    for path in [*Path().rglob("*.png"), *Path().rglob("*.html")]:  # Large, and never read back.
        path.unlink()
    for path in list(Path().rglob("events.out.*")):  # Their names hold the machine's.
        path.rename(path.with_name("events.out.tfevents.0"))


if __name__ == "__main__":
    main()
