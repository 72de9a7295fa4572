import numpy as np
import pytest

from lanefree_gym import Simulation, load_scenario
from tests.lanefree_gym.envs.faces import ROAD
from training.datasets import collect
from training.imitation import train_bc, train_dagger
from training.imitation.examples import Examples
from training.workspace import Workspace

RING = load_scenario("ring-10", {"duration": 5})


def test_mirroring_the_road_ahead_gives_what_the_mirrored_road_shows():
    def seen(y, **edge):
        settings = {"road": {"kind": "straight", **edge}, "traffic.scatter": {"x": 0, "y": 0}}
        settings["traffic.vehicles"] = [{"x": 0, "y": y, "vx": 20}]
        return Simulation("nudge", overrides=settings).reset(0)[0]

    right = seen(2.0, right_edge=[[80, 0], [160, 3]])
    left = seen(8.2, left_edge=[[80, 10.2], [160, 7.2]])
    mirrored = Examples.without_limits(right, np.zeros((1, 2))).mirrored().observations
    assert not np.allclose(right[:, 117:], left[:, 117:])
    np.testing.assert_allclose(mirrored, left, atol=1e-5)


def test_cloning_takes_a_rings_dataset_with_a_ramps(tmp_path):
    manifests = [
        collect(scenario, tmp_path / scenario.name, episodes=1, overrides={"duration": 8})
        for scenario in (ROAD, RING)
    ]
    policy = train_bc([tmp_path / ROAD.name, tmp_path / RING.name], tmp_path / "bc", epochs=1)
    assert policy.observation_version == 1
    assert policy.training["examples"] in [manifest.transitions for manifest in manifests]


def test_dagger_labels_only_vehicles_that_are_on_the_road(tmp_path, monkeypatch):
    saved, save = {}, Workspace.save

    def spy(workspace, name, arrays):
        saved[name] = arrays
        save(workspace, name, arrays)

    monkeypatch.setattr(Workspace, "save", spy)
    options = {"rounds": 2, "helped": 1, "updates": 2, "vehicles": 1, "spells": 2}
    policy = train_dagger([ROAD, RING], tmp_path / "out", **options)
    observations = np.concatenate([saved[f"round_{k}"]["observations"] for k in range(2)])
    assert observations.shape == (policy.training["examples"], 129)
    assert observations.any(axis=1).all()
    assert observations[:, -3].any()  # Some are bound for the exit.


@pytest.mark.parametrize(("name", "limited"), [("ring", 1), ("breakdown", 0), ("narrowing", 0)])
def test_the_cautious_limits_apply_only_without_a_bottleneck(name, limited, tmp_path, monkeypatch):
    saved = {}
    monkeypatch.setattr(Workspace, "save", lambda _, key, arrays: saved.update({key: arrays}))
    monkeypatch.setattr(Workspace, "finish", lambda *_, **notes: None)
    scenario = f"{name}-{20_000 if name == 'narrowing' else 300}"
    options = {"rounds": 1, "updates": 1, "segments": 1, "overrides": {"duration": 5}}
    train_dagger(scenario, tmp_path, teacher="cruise", **options)
    assert (saved["round_0"]["highest"] < 1).any() == limited
