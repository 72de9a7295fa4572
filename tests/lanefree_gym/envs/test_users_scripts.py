"""Scripts run from a user's own folder, beside whatever else is in it."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np

import lanefree_gym

ROOT = Path(lanefree_gym.__file__).parent.parent
STEP = """
import sys
sys.modules.update(dict.fromkeys(["torch", "pygame", "imageio_ffmpeg"]))  # As in the base install.
import gymnasium
env = gymnasium.make("lanefree_gym:LaneFree-v0", scenario="nudge", render_mode="rgb_array")
env.reset(seed=0)
env.step([0, 0])
print("frame of", env.render().shape[1])
"""


def run_beside(folder, own_module):
    (folder / own_module).write_text("raise SystemExit('the user\\'s module was run')")
    (folder / "main.py").write_text(STEP)
    variables = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    return subprocess.run(
        [sys.executable, "main.py"],
        cwd=folder,
        env=variables | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )


def test_the_base_install_steps_and_renders_beside_a_users_own_training_module(tmp_path):
    result = run_beside(tmp_path, "training.py")
    assert result.stdout == "frame of 960\n", result.stderr


def test_a_users_own_experts_module_is_named_and_not_run(tmp_path):
    errors = run_beside(tmp_path, "experts.py").stderr
    clash = f"Your own {tmp_path.resolve() / 'experts.py'} hides the `experts` package"
    assert f"UserWarning: {clash}" in errors
    assert f"ImportError: {clash}" in errors
    assert "was run" not in errors


def test_the_example_drives_every_vehicle_to_the_end():
    names = runpy.run_path(str(ROOT / "examples" / "step_expert.py"))
    assert sum(names["truncations"].values()) == 100


def test_the_birds_eye_example_draws_its_grid_trains_and_is_scored(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["birds_eye.py", "1"])
    names = runpy.run_path(str(ROOT / "examples" / "birds_eye.py"), run_name="__main__")
    assert "policy: " in capsys.readouterr().out

    cars = [{"x": 995, "y": 5, "vx": 20}, {"x": 10, "y": 7, "vx": 22}]
    simulation = lanefree_gym.Simulation(overrides={"traffic.vehicles": cars})
    simulation.reset(0)
    there, faster, *_ = names["grid"](lanefree_gym.View(simulation))[0, 0]
    assert np.argwhere(there).tolist() == [[6, 3]]
    assert faster[6, 3] == np.float32(0.4)
