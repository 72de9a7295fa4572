"""The batched environment, against PettingZoo's and against its own parts."""

import copy

import numpy as np
import pytest

import experts
from lanefree_gym import InputError, batched_env, load_scenario
from lanefree_gym.seeds import BENCHMARK_SEEDS
from tests.lanefree_gym.envs.faces import BUSY, ROAD, make
from tests.lanefree_gym.envs.test_episodes import GAP_ALONG, REAR_END

RING = load_scenario("ring-100", BUSY | {"duration": 15})


def lives_in_pettingzoo(scenario, seed, **options):
    """For each agent, what it saw first, and what each step then gave it."""
    env = make("parallel", None, scenario=scenario, **options)
    driver = experts.make("random", env)
    lives = {agent: [seen.tolist()] for agent, seen in env.reset(seed=seed)[0].items()}
    while env.agents:
        observations, rewards, terminations, truncations, infos = env.step(driver.act())
        for agent, seen in observations.items():
            if agent in lives:
                paid = np.float32(rewards[agent]), infos[agent]["obstacles"]
                lives[agent].append((seen.tolist(), *paid, terminations[agent], truncations[agent]))
            else:
                lives[agent] = [seen.tolist()]
    return lives


@pytest.mark.parametrize("scenario", [RING, ROAD], ids=["ring", "open"])
@pytest.mark.parametrize(
    "options", [{}, {"agents": 0.5, "action_mode": "discrete", "neighbour_share": 0.5}]
)
def test_it_gives_the_numbers_that_pettingzoo_gives(scenario, options):
    options = options | {"background": "cruise"}
    env = batched_env(scenario, 2, after_crash="leave", **options)
    driver, lives = experts.make("random", env), {}
    observations, info = env.reset(seed=6)
    while not info["reset"][1]:
        before, acting = observations, np.flatnonzero(info["mask"][1])
        trips = env.simulation.worlds.vehicles["trip"][1].copy()
        observations, rewards, terminated, truncated, info = env.step(driver.act())
        last = observations.copy()
        last[terminated | truncated] = info["final_observations"]
        for agent in acting:
            given = (each[1, agent] for each in (rewards, info["obstacles"], terminated, truncated))
            life = lives.setdefault(f"vehicle_{trips[agent]}", [before[1, agent].tolist()])
            life.append((last[1, agent].tolist(), *given))
    assert lives == lives_in_pettingzoo(scenario, 7, **options)
    assert any(life[-1][-1] for life in lives.values())


def test_a_crashed_agent_starts_again_at_once_and_the_worlds_at_the_time_limit():
    env, ends = batched_env(REAR_END, 2), {}
    first, info = env.reset(seed=0)
    keys, first_state = info.keys(), env.state()
    for step in range(1, 13):
        before = copy.deepcopy(env.simulation)
        observations, rewards, terminated, truncated, info = env.step(np.zeros((2, 3, 2)))
        assert info.keys() == keys
        assert info["mask"].all()
        if terminated.any() or truncated.any():
            ends[step] = terminated[0].tolist(), truncated[0].tolist()
        if terminated.any():
            assert (rewards[terminated] < 0).all()
            assert (info["final_observations"][:, GAP_ALONG] < 0).all()
            assert not (observations[terminated] == info["final_observations"]).all(axis=1).any()
    assert ends == {5: ([True, True, False], [False] * 3), 12: ([False] * 3, [True] * 3)}

    last = before.step(np.zeros((2, 3, 2))).observations
    np.testing.assert_equal(info["final_observations"], last.reshape(6, -1))
    assert info["final_state"][..., 0] == pytest.approx(before.worlds.vehicles["x"] / 1000)
    np.testing.assert_equal((observations, env.state()), (first, first_state))
    assert len(set(env.simulation.seeds) - {0, 1, *BENCHMARK_SEEDS}) == 2


def test_a_world_whose_agents_have_all_left_begins_again_alone():
    env = batched_env(REAR_END, 2, agents=2, background="cruise", after_crash="leave")
    env.reset(seed=0)
    actions = np.zeros((2, 2, 2))
    actions[1, 0, 0] = -1  # In the second world, the one behind brakes.
    resets = [env.step(actions)[-1]["reset"].tolist() for _ in range(5)]
    assert resets == [[False, False]] * 4 + [[True, False]]
    assert env.simulation.worlds.clock["step"].tolist() == [0, 5]


def test_the_state_is_scaled_and_zero_off_the_road():
    env = batched_env(REAR_END, after_crash="leave")
    env.reset(seed=0)
    vehicle = env.simulation.worlds.vehicles[0, 1]
    expected = [15 / 1000, 2 / 10.2, 20 / 30, 0, 4 / 10, vehicle["width"] / 2, 20 / 30, 1]
    assert env.state()[0, 1] == pytest.approx(expected)
    for _ in range(5):
        env.step(np.zeros((1, 3, 2)))
    assert env.state()[0].any(axis=1).tolist() == [False, False, True]
    assert env.single_state_space.contains(env.state()[0])


def test_a_mixed_batch_gives_what_each_scenario_gives_alone():
    mixed = batched_env([REAR_END, RING, ROAD], worlds=4)
    alone = [batched_env(*each, version=1) for each in [(REAR_END, 1), (RING, 1), (ROAD, 2)]]
    rows = [slice(0, 1), slice(1, 2), slice(2, 4)]
    assert mixed.shape == (4, 36)
    assert mixed.reset(seed=3)[0].shape == (4, 36, 129)
    for env, seed in zip(alone, (3, 4, 5), strict=True):
        env.reset(seed=seed)
    resets = np.zeros(4, int)
    for actions in np.random.default_rng(0).uniform(-1, 1, (120, 4, 36, 2)):
        *found, info = mixed.step(actions)
        found += [info["mask"], info["speed"], mixed.state()]
        resets, finals = resets + info["reset"], []
        for env, worlds in zip(alone, rows, strict=True):
            *expected, told = env.step(actions[worlds, : env.shape[1]])
            finals += list(told["final_observations"])
            expected += [told["mask"], told["speed"], env.state()]
            for whole, part in zip(found, expected, strict=True):
                np.testing.assert_array_equal(whole[worlds, : part.shape[1]], part)
                assert not whole[worlds, part.shape[1] :].any()
        np.testing.assert_equal(list(info["final_observations"]), finals)
        assert info["final_state"].shape == (info["reset"].sum(), *mixed.single_state_space.shape)
    assert resets.tolist() == [10, 2, 1, 1]


def test_overrides_change_every_scenario_of_a_mixed_batch_or_none():
    env = batched_env([REAR_END, RING])
    env.reset(seed=0, options={"overrides": {"road.width": 14}})
    with pytest.raises(InputError, match="number of agents from 36 to 60"):
        env.reset(options={"overrides": {"road.width": 12, "road.length": 1000}})
    assert [part.simulation.scenario.road.width for part in env.parts] == [14, 14]


def test_an_option_that_is_assigned_to_a_mixed_batch_is_refused():
    with pytest.raises(InputError, match=r"each of env\.parts"):
        batched_env([REAR_END, RING]).safety_filter = True


def test_a_mixed_batch_is_driven_part_by_part():
    env = batched_env([REAR_END, RING])
    with pytest.raises(InputError, match=r"one for each of env\.parts"):
        experts.make("cruise", env)
    drivers = [experts.make("potential-lines", part) for part in env.parts]
    env.reset(seed=0)
    *_, info = env.step(env.join([driver.act() for driver in drivers]))
    assert info["acceleration"].any(axis=1).all()


@pytest.mark.parametrize(
    ("scenarios", "worlds", "cause"), [([], 1, "empty"), ([RING, ROAD], 1, "worlds = 1")]
)
def test_a_mixed_batch_needs_a_world_for_each_scenario(scenarios, worlds, cause):
    with pytest.raises(InputError, match=cause):
        batched_env(scenarios, worlds)
