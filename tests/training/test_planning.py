import json

import numpy as np
import pytest

from lanefree_gym import InputError, load_scenario
from training.planning import plan


def test_plan_writes_its_cost_its_picture_and_the_trajectories(lanefree, tmp_path):
    assert lanefree("plan platoon-slalom --out . --trajectories table.csv")[0] == 0
    metrics = json.loads((tmp_path / "metrics.json").read_text())
    assert metrics["cost"] == pytest.approx(7.21, abs=0.05)
    assert metrics["collisions"] == 0
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert load_scenario(tmp_path / "scenario.toml") == load_scenario("platoon-slalom")
    rows = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True)
    assert rows[rows["time"] == 0]["y"][:5].tolist() == [6.2, 6.1, 6.05, 6, 6.15]
    assert len(np.unique(rows["vehicle"])) == 11


def test_plan_leaves_other_peoples_files_alone(tmp_path):
    (tmp_path / "metrics.json").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        plan("platoon-slalom", out=tmp_path)
    assert (tmp_path / "metrics.json").read_text() == "mine"


def test_one_entity_of_several_can_be_planned():
    short = {"duration": 5}
    costs = [plan("flock-traffic", overrides=short, entity=entity)["cost"] for entity in (0, 1)]
    assert costs[0] != costs[1]
    with pytest.raises(InputError, match="entity = 2"):
        plan("flock-traffic", overrides=short, entity=2)


def test_an_open_road_is_refused(tmp_path):
    with pytest.raises(InputError, match="open road, which starts empty"):
        plan("merge-8000", overrides={"duration": 20}, out=tmp_path / "plan")
    assert not (tmp_path / "plan").exists()
