import numpy as np
import pytest

from experts.learned.folder import LearnedPolicy, read_policy
from lanefree_gym import InputError, Simulation
from tests.experts.networks import observations, random_network
from tests.training.reinforcement.test_training import LONE_CAR, weights
from training import train_backprop
from training.backprop import descent
from training.backprop.optimiser import Optimiser
from training.policies import save_policy

SMALL = {"vehicles": 1, "horizon": 8, "updates": 6, "stages": 3, "evaluation": 2}


@pytest.fixture
def idler(tmp_path):
    """A policy that does next to nothing."""
    save_policy(tmp_path / "idler", LearnedPolicy(random_network(scale=0.05)))
    return tmp_path / "idler"


def driven(policy, simulation, steps):
    seen = simulation.reset(0)
    for _ in range(steps):
        seen = simulation.step(policy(seen)).observations
    return simulation.worlds.vehicles[0, 0]


def test_a_lone_car_learns_to_speed_up(idler, tmp_path):
    options = SMALL | {"init": idler, "updates": 40, "stages": 1, "learning_rate": 0.02}
    policy = train_backprop("nudge", tmp_path / "out", overrides=LONE_CAR, **options)
    assert driven(policy, Simulation("nudge", overrides=LONE_CAR), 160)["vx"] > 20 + 6


def test_a_lone_car_learns_to_steer_clear_of_an_edge_ahead(idler, tmp_path):
    """Its reward is blind to the edge, which only the guidance tells it of."""
    car = {"x": 0, "y": 1.5, "vx": 25, "desired_speed": 25}
    changes = {"traffic.vehicles": [car], "road.right_edge": [[400, 0], [450, 3]], "duration": 12}
    options = SMALL | {"init": idler, "updates": 40, "stages": 1, "learning_rate": 0.01}
    policy = train_backprop("nudge", tmp_path / "out", overrides=changes, **options)
    assert driven(policy, Simulation("nudge", overrides=changes), 48)["y"] > 1.5 + 2


def test_a_follower_that_starts_beside_its_place_learns_to_take_it(idler, tmp_path):
    cars = [{"x": x, "y": y, "vx": 25, "desired_speed": 25} for x, y in [(20, 2), (0, 8)]]
    changes = {"traffic.vehicles": cars, "entities": [{"kind": "platoon", "members": [0, 1]}]}
    changes |= {"duration": 12, "reward.weights.formation": 0}  # Only the loss's own term is left.
    options = SMALL | {"init": idler, "updates": 40, "stages": 1, "learning_rate": 0.01}
    options |= {"horizon": 24, "sorting": 0}
    policy = train_backprop("nudge", tmp_path / "out", overrides=changes, **options)
    simulation = Simulation("nudge", overrides=changes)
    driven(policy, simulation, 48)
    assert np.ptp(simulation.worlds.vehicles["y"]) < 3


@pytest.mark.parametrize("encoder", [(), (4,)])
def test_training_starts_from_the_very_policy_given(encoder):
    network = random_network(encoder=encoder, scale=0.1).for_version(1)
    seen = np.c_[observations(), observations()[:, :12]]
    assert Optimiser(network, 0.1).network()(seen) == pytest.approx(network(seen), abs=1e-5)


def test_a_stopped_training_resumes_to_the_same_weights(tmp_path, monkeypatch):
    scenarios, options = ["breakdown-30", "exit-6000"], SMALL | {"updates": 12, "shocks": 5}
    whole = train_backprop(scenarios, tmp_path / "whole", **options)
    validate, calls = descent.validate, []

    def stop_in_the_second_stage(*arguments):
        calls.append(None)
        if len(calls) == 2:
            raise KeyboardInterrupt
        return validate(*arguments)

    monkeypatch.setattr(descent, "validate", stop_in_the_second_stage)
    with pytest.raises(KeyboardInterrupt):
        train_backprop(scenarios, tmp_path / "parts", **options)
    resumed = train_backprop(scenarios, tmp_path / "parts", **options)
    assert np.array_equal(weights(resumed), weights(whole))
    assert not np.array_equal(weights(read_policy(tmp_path / "whole/stages/2")), weights(whole))


def test_the_recorded_command_makes_the_same_policy(lanefree, tmp_path):
    first = train_backprop("ring-20", tmp_path / "first", **SMALL)
    status, output, _ = lanefree(f"{first.command.removeprefix('lanefree ')} --out again")
    assert (status, "lanefree bench --policy ./again" in output) == (0, True)
    assert np.array_equal(weights(read_policy(tmp_path / "again")), weights(first))
    assert [command.split()[2] for command in first.commands] == ["dagger", "backprop"]


@pytest.mark.parametrize(
    ("scenario", "options", "cause"),
    [
        (["ring-20", "platoon-slalom"], {}, "differ in limits"),
        ("ring-100", {"horizon": 1000, "vehicles": 5000}, "the limit is"),
        ("ring-100", {"overrides": {"duration": 5}}, "lasts 20 steps"),
        ("ring-100", {"init": "fda-mpc"}, "fda-mpc"),
    ],
)
def test_what_cannot_be_trained_is_refused_before_anything_is_written(
    scenario, options, cause, tmp_path
):
    with pytest.raises(InputError, match=cause):
        train_backprop(scenario, tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
