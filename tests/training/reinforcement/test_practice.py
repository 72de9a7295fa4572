import copy

import numpy as np
import pytest

from lanefree_gym import InputError, load_scenario
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.reinforcement.practice import Practice
from training.reinforcement.settings import Ppo


def practice(*scenarios, overrides=None, **options):
    env = Practice([load_scenario(each, overrides) for each in scenarios], Ppo(**options))
    env.reset()
    return env


def everyone(env, action):
    return np.tile(np.float32(action), (env.num_envs, 1))


def test_traffic_that_starts_at_rest_is_practised_from_a_cruise_too():
    env = practice("ring-50", "mixed-100", "nudge", vehicles=60)
    assert [stream.slots for stream in env.streams] == [100, 100, 90, 60]
    speeds = [stream.simulation.worlds.vehicles["vx"].mean() for stream in env.streams]
    assert speeds[0] == 0
    assert min(speeds[1:]) > 15


def test_a_decision_is_held_and_earns_the_mean_reward_and_the_pace_bonus():
    env = practice("nudge", vehicles=1, hold=3, pace_bonus=0.5, gamma=0.9, effort=30, courtesy=2)
    twin = copy.deepcopy(env.streams[0].simulation)
    actions = everyone(env, [-0.4, 0.1])
    outcomes = [twin.step(actions[None]) for _ in range(3)]
    pace = twin.worlds.vehicles["vx"][0] / twin.worlds.vehicles["desired_speed"][0]
    costs = np.array([outcome.costs[0] for outcome in outcomes]) @ [30, 30, 1, 1, 2, 1, 1]
    earned = np.mean(1 / (1 + costs / 2), axis=0) + 0.5 * pace * (2 - pace)

    observations, rewards, dones, _ = env.step(actions)
    np.testing.assert_array_equal(observations, outcomes[-1].observations[0])
    np.testing.assert_allclose(rewards, earned * 3 * 0.1 / 1.5, rtol=1e-5)
    assert not dones.any()


def test_driving_above_the_desired_speed_earns_no_more_bonus():
    scaled, overrides = {}, {"traffic.vehicles": [{"x": 0, "y": 5, "vx": 30, "desired_speed": 20}]}
    for bonus in (0, 1):
        env = practice("nudge", overrides=overrides, vehicles=1, pace_bonus=bonus)
        scaled[bonus] = env.step(everyone(env, [1, 0]))[1] * (1 + bonus) / (3 * (1 - Ppo().gamma))
    np.testing.assert_allclose(scaled[1] - scaled[0], 1, rtol=1e-5)


def test_a_crash_ends_the_episode_with_a_penalty_and_no_bootstrap():
    cars = [{"x": 0, "y": 5, "vx": 30}, {"x": 8, "y": 5, "vx": 0}, {"x": 500, "y": 5, "vx": 30}]
    overrides = {"traffic.vehicles": cars, "traffic.scatter": {"x": 0, "y": 0}}
    env = practice("nudge", overrides=overrides, vehicles=1, hold=4)
    _, rewards, dones, infos = env.step(everyone(env, [0, 0]))
    assert dones.tolist() == [True, True, False]
    assert max(rewards[:2]) < 0 < rewards[2]
    assert not any(info.get("TimeLimit.truncated") for info in infos)


def test_the_time_limit_truncates_and_keeps_the_last_observation():
    env = practice("nudge", overrides={"duration": 1}, vehicles=1, hold=3)
    twin = copy.deepcopy(env.streams[0].simulation)
    actions = everyone(env, [1, 0])
    last = [twin.step(actions[None]) for _ in range(4)][-1].observations[0]

    assert not env.step(actions)[2].any()
    _, _, dones, infos = env.step(actions)
    assert dones.all()
    assert all(info["TimeLimit.truncated"] for info in infos)
    np.testing.assert_array_equal([info["terminal_observation"] for info in infos], last)
    assert env.streams[0].simulation.worlds.clock["step"][0] == 0


def test_episodes_vary_in_road_width_and_never_use_a_benchmark_seed():
    env = practice("ring-50", vehicles=1, width_spread=0.1)
    widths, seeds = set(), set()
    for _ in range(10):
        env.reset()
        widths.add(env.streams[0].simulation.scenario.road.width)
        seeds.update(env.streams[0].simulation.seeds)
    assert len(widths) == len(seeds) == 10
    assert 9.18 <= min(widths) < 10.2 < max(widths) <= 11.22
    assert not any(seed in BENCHMARK_SEEDS for seed in seeds)


def test_the_safety_filter_keeps_reckless_learners_apart():
    crashes = {}
    for safety_filter in (False, True):
        env = practice("ring-100", safety_filter=safety_filter)
        crashes[safety_filter] = sum(env.step(everyone(env, [1, 1]))[2].sum() for _ in range(40))
    assert crashes[False] > 0 == crashes[True]


def test_too_many_vehicles_are_refused():
    with pytest.raises(InputError, match="limit is 100,000"):
        practice("ring-100", vehicles=60_000)


def test_a_shared_reward_evens_out_what_neighbours_earn():
    own, shared = (practice("nudge", vehicles=1, neighbour_share=share) for share in (0, 0.5))
    actions = np.float32([[0, 0], [-1, 0], [0, 0]])  # The last two drive side by side.
    (_, braking, beside), (_, helped, charged) = own.step(actions)[1], shared.step(actions)[1]
    assert braking < helped < charged * 1.01 < beside


def test_the_road_ahead_can_be_asked_for_on_a_ring():
    assert practice("breakdown-20").observation_space.shape == (117,)
    assert practice("breakdown-20", road_ahead=True).observation_space.shape == (129,)
