import minari
import numpy as np
import pytest

from lanefree_gym import InputError, Simulation, load_scenario
from tests.lanefree_gym.envs.faces import ROAD
from training.datasets import collect, read_run, read_transitions, recover_episode, replay

RING = load_scenario("ring-10", {"duration": 5})


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mixed") / "demos"
    collect([ROAD, RING], folder, episodes=1, noise=0.05)
    return folder


def test_each_trip_is_an_episode_from_its_entry_to_its_end(mixed):
    dataset, manifest = minari.MinariDataset(mixed / "data"), replay(mixed)
    count = manifest.runs[0].episodes
    notes = list(dataset.storage.get_episode_metadata(range(count)))
    assert [note["vehicle"] for note in notes] == list(range(count))
    assert count >= 28 > len({note["slot"] for note in notes})
    for note, trip in zip(notes, dataset.iterate_episodes(range(count)), strict=True):
        assert all(map(dataset.observation_space.contains, trip.observations))
        assert trip.observations.any(axis=1).all()
        assert (trip.terminations | trip.truncations).tolist() == [0] * (len(trip) - 1) + [1]
        driven = 0.25 * 30 * trip.observations[1:, 0].sum()
        assert driven > 245 or note["first_step"] + len(trip) == ROAD.steps or trip.terminations[-1]
    assert read_transitions(mixed).observations.shape == (dataset.total_steps, 129)


def test_a_runs_trips_are_lined_up_as_the_simulator_had_them(mixed):
    dataset, run = minari.MinariDataset(mixed / "data"), read_run(mixed, 0)
    simulation = Simulation(ROAD)
    simulation.reset(0)
    trips = list(dataset)
    for step, (actions, episodes) in enumerate(zip(run.actions, run.episodes, strict=True)):
        state = simulation.worlds.vehicles[0, simulation.agents]
        assert np.array_equal(episodes >= 0, state["on_road"])
        for vehicle, index in zip(state[episodes >= 0], episodes[episodes >= 0], strict=True):
            infos = trips[index].infos
            (position,) = infos["position"][infos["step"] == step]
            assert position == pytest.approx([vehicle["x"], vehicle["y"]], abs=1e-3)
        assert np.array_equal(simulation.step(actions[None]).rewards[0], run.rewards[step])
    assert read_run(mixed, 1).episodes[0].tolist() == list(range(len(dataset)))[-10:]


def test_a_rings_episode_is_recovered_and_a_trips_is_refused(mixed):
    dataset = minari.MinariDataset(mixed / "data")
    episode = dataset[len(dataset) - 1]
    env, seed = recover_episode(mixed, len(dataset) - 1)
    np.testing.assert_array_equal(env.reset(seed=seed)[0], episode.observations[0])
    assert [env.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
    with pytest.raises(InputError, match="a trip on the open road"):
        recover_episode(mixed, 0)


def test_version_0_is_read_beside_version_1_as_the_simulator_would_give_it(mixed, tmp_path):
    collect(RING, tmp_path / "ring", episodes=1, noise=0.05)
    assert read_transitions(tmp_path / "ring").observations.shape == (200, 117)
    rows = read_transitions([mixed, tmp_path / "ring"]).observations
    np.testing.assert_allclose(rows[-200:], rows[-400:-200], atol=1e-6)


def test_version_0_with_a_standing_obstacle_is_not_passed_off_as_version_1(mixed, tmp_path):
    collect("breakdown-10", tmp_path, episodes=1, overrides={"duration": 1})
    with pytest.raises(InputError, match="breakdown-10 in version 0"):
        read_transitions([mixed, tmp_path])


def test_minari_recovers_an_open_roads_environment(tmp_path):
    collect(ROAD, tmp_path / "road", episodes=1, overrides={"duration": 5})
    env = minari.MinariDataset(tmp_path / "road" / "data").recover_environment()
    assert env.reset(seed=0)[0].shape == (129,)
    assert env.unwrapped.simulation.scenario.road == ROAD.road
