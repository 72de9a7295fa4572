"""Discrete actions, shared rewards, and a user's own reward and observation."""

import copy

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete

import experts
from lanefree_gym import DISCRETE_ACTIONS, InputError, Simulation, View, batched_env
from tests.lanefree_gym.envs.faces import (
    BUSY,
    ROAD,
    every_face,
    everyone,
    make,
    make_open,
    play,
    reset,
    snapshot,
)
from tests.lanefree_gym.envs.test_episodes import REAR_END
from tests.lanefree_gym.sim.setups import coast, random_actions, started


def space_of(env, kind):
    space = getattr(env, f"single_{kind}_space", None) or getattr(env, f"{kind}_space")
    return space("vehicle_0") if callable(space) else space


def test_the_discrete_actions_brake_coast_or_speed_up_and_steer_right_straight_or_left():
    cars = [{"x": 100 * k, "y": 10, "vx": 20} for k in range(9)]
    wide = {"traffic.vehicles": cars, "road.width": 20}
    simulation = Simulation(REAR_END, overrides=wide, action_mode="discrete")
    simulation.reset(0)
    expected = [[ax, ay] for ax in (-2.065, 0, 0.5) for ay in (-0.88, 0, 0.88)]
    np.testing.assert_allclose(simulation.step([range(9)]).accelerations[0], expected, atol=1e-6)


@every_face
def test_a_discrete_action_is_its_row_of_the_table_and_the_background_stays_as_it_is(face):
    options = {"agents": 1, "background": "potential-lines"}
    discrete, plain = make(face, action_mode="discrete", **options), make(face, **options)
    assert space_of(discrete, "action") == Discrete(9)
    reset(discrete, 0), reset(plain, 0)
    for action in (0, 8, 5):
        found = discrete.step(everyone(discrete, action))
        np.testing.assert_equal(found, plain.step(everyone(plain, DISCRETE_ACTIONS[action])))
    assert snapshot(discrete) == snapshot(plain)


@every_face
@pytest.mark.parametrize("bad", [9, -1, 0.5, np.nan, "left", True, [0, 0]])
def test_a_bad_discrete_action_is_named_and_changes_nothing(face, bad):
    env = make(face, action_mode="discrete", agents=1, background="cruise")
    reset(env, 0)
    before = snapshot(env)
    with pytest.raises(InputError, match="whole numbers from 0 to 8"):
        env.step(everyone(env, bad))
    assert snapshot(env) == before


def test_a_driver_gives_the_nearest_discrete_action():
    simulation = started("ring-100", action_mode="discrete")
    driver = experts.make("random", simulation)
    distances = np.linalg.norm(driver.actions()[..., None, :] - DISCRETE_ACTIONS, axis=-1)
    np.testing.assert_equal(driver.act(), distances.argmin(axis=-1))


def test_a_discrete_policy_drives_in_every_mode_that_has_its_actions():
    def policy(observations):
        return np.full(len(observations), 6)

    policy.action_mode = "discrete"
    assert (experts.make(policy, started("nudge", action_mode="discrete")).act() == 6).all()
    assert (experts.make(policy, started("nudge")).act() == DISCRETE_ACTIONS[6]).all()
    with pytest.raises(InputError, match="made for action_mode = 'discrete'"):
        experts.make(policy, started("nudge", action_mode="unit-box"))


def naively_shared(vehicles, rewards, share, lap):
    vehicles, shared = vehicles[: len(rewards)], rewards.copy()
    driving = vehicles["on_road"] | vehicles["finished"]
    takes_part = driving & ~vehicles["crashed"] & ~vehicles["appeared"]
    for ego in np.flatnonzero(takes_part):
        apart = abs(vehicles["position"] - vehicles["position"][ego])
        near = takes_part & (np.minimum(apart, lap - apart) < 50)
        near[ego] = False
        if near.any():
            shared[ego] = (1 - share) * rewards[ego] + share * rewards[near].mean()
    return shared


def pace(view, outcome):
    return view.ego.vx / view.ego.desired_speed - outcome.crashed


@pytest.mark.parametrize(("scenario", "lap"), [("mixed-100", 1000), (ROAD, np.inf)])
@pytest.mark.parametrize("reward_fn", [None, pace])
def test_a_share_of_the_reward_is_the_mean_of_those_within_50_m(scenario, lap, reward_fn):
    options = {"agents": 0.5, "background": "random", "after_crash": "reenter"}
    alone = started(scenario, reward_fn=reward_fn, **options)
    sharing = started(scenario, reward_fn=reward_fn, neighbour_share=0.3, **options)
    rng, changes = np.random.default_rng(0), 0
    for actions in (random_actions(alone, rng) for _ in range(60)):
        own = alone.step_all(actions).rewards[0]
        expected = naively_shared(alone.worlds.vehicles[0], own, 0.3, lap)
        np.testing.assert_allclose(sharing.step(actions).rewards[0], expected[alone.agents])
        changes += np.count_nonzero(expected != own)
    assert changes > 50


def where_and_how_fast(view):
    return np.stack([view.ego.position, view.ego.vx], axis=-1)


OWN = {"observation_fn": where_and_how_fast, "observation_space": Box(0, 1e4, (2,))}


def first_agents(face, result):
    """The observation, and any reward, of the first agent of the first world."""
    index = {"parallel": "vehicle_0", "single": (), "batched": (0, 0)}.get(face, 0)
    parts = result if isinstance(result, tuple) else [result]
    return [np.asarray(part)[index] if index == () else part[index] for part in parts[:-1] or parts]


@pytest.mark.parametrize("face", ["parallel", "single", "vector", "sb3", "batched"])
@pytest.mark.parametrize("reentry", [False, True])
def test_own_functions_see_a_crash_where_it_happened(face, reentry):
    options = {"after_crash": "reenter"} if reentry and face != "parallel" else {}
    options |= {"agents": 1, "background": "cruise", "reward_fn": lambda view, _: view.ego.position}
    env = make(face, None, scenario=REAR_END, **OWN, **options)
    assert space_of(env, "observation") == OWN["observation_space"]
    assert first_agents(face, reset(env, 0))[0].tolist() == [0, 30]
    for step in range(1, 6):
        result = env.step(everyone(env, [0, 0]))
        seen, reward, *_ = first_agents(face, result)
        if step == 5 and face in ("sb3", "batched"):
            assert seen[0] != 37.5  # It has re-entered.
            info = result[-1]
            seen = (
                info[0]["terminal_observation"] if face == "sb3" else info["final_observations"][0]
            )
        assert (seen.tolist(), seen.dtype, reward) == ([7.5 * step, 30], np.float32, 7.5 * step)


@every_face
@pytest.mark.parametrize("maker", [make, make_open])
def test_functions_that_pass_on_the_built_in_numbers_change_nothing(face, maker):
    options = {"agents": 1 if face in ("single", "vector") else None, "version": 0}
    options |= {"background": "cruise", "safety_filter": False}
    plain = maker(face, **options)
    own = maker(
        face,
        reward_fn=lambda view, outcome: outcome.rewards,
        observation_fn=lambda view: view.observations,
        observation_space=space_of(plain, "observation"),
        **options,
    )
    np.testing.assert_equal(reset(own, 0), reset(plain, 0))
    drivers = [experts.make("random", env) for env in (own, plain)]
    for _ in range(1 if face == "single" else 12):
        np.testing.assert_equal(play(own, drivers[0], 2), play(plain, drivers[1], 2))


def test_the_offsets_go_the_short_way_round_and_leave_out_the_ego_and_the_absent():
    cars = [{"x": x, "y": y, "vx": 20} for x, y in [(990, 2), (5, 6), (500, 2), (505, 2)]]
    simulation = started(REAR_END, {"road.kind": "ring", "traffic.vehicles": cars}, agents=[1, 0])
    simulation.worlds.vehicles["on_road"][0, 3] = False
    dx, dy = View(simulation).offsets()
    assert dx[0].tolist() == [[-15, np.inf, 495, np.inf], [np.inf, 15, -490, np.inf]]
    assert dy[0, :, :3].tolist() == [[-4, 0, -4], [0, 4, 0]]


def test_nothing_in_a_view_can_be_changed():
    view = View(started("nudge"))
    for array in (*view.vehicles, *view.ego, view.observations, view.numbers, view.time):
        with pytest.raises(ValueError, match="read-only"):
            array[...] = 0


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda good: good * np.nan, r"returned nan at \[0, 0"),
        (lambda good: good + np.inf, r"returned inf at \[0, 0"),
        (lambda good: good[0], r"returned shape \(36,.*must be \(2, 36"),
        (lambda good: good[..., None], r"returned shape \(2, 36, .*must be \(2, 36"),
        (lambda good: None, "must return an array of numbers, not None"),
    ],
)
def test_a_function_that_returns_nonsense_is_named(spoil, cause):
    def my_reward(view, outcome):
        return spoil(outcome.rewards)

    def my_eyes(view):
        return spoil(where_and_how_fast(view))

    env = make("batched", reward_fn=my_reward)
    env.reset(seed=0)
    with pytest.raises(InputError, match=f"The reward_fn my_reward {cause}"):
        env.step(np.zeros((2, 36, 2)))
    with pytest.raises(InputError, match=f"The observation_fn my_eyes {cause}"):
        make("batched", **OWN | {"observation_fn": my_eyes}).reset(seed=0)


@pytest.mark.filterwarnings("ignore:invalid value")
def test_what_a_function_returns_for_a_free_slot_is_ignored():
    env = batched_env(ROAD, reward_fn=pace, **OWN)  # A free slot's pace is 0 / 0.
    observations, info = env.reset(seed=0)
    for _ in range(20):
        acted = info["mask"]
        observations, rewards, *_, info = env.step(np.zeros((*env.shape, 2)))
        assert ((rewards != 0) == acted).all()
        assert (observations.any(axis=-1) == acted | info["mask"]).all()
    assert acted.any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"neighbour_share": 1.5}, "from 0 to 1"),
        ({"neighbour_share": np.nan}, "from 0 to 1"),
        ({"reward_fn": "mine:pace"}, "must be a function"),
        ({"observation_fn": where_and_how_fast}, "needs an observation_space"),
        ({"observation_space": Box(0, 1)}, "none is given"),
    ],
)
def test_a_bad_task_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        batched_env("nudge", **options)


def test_a_policy_with_its_own_observation_gets_what_the_environment_gave_it():
    def policy(observations):
        given.append(observations)
        return np.zeros((len(observations), 2))

    policy.observation_fn, given = where_and_how_fast, []
    trained_in = started("ring-100", BUSY, worlds=2, **OWN)
    traffic = started("ring-100", BUSY, worlds=2, agents=1, background=policy)
    expected = coast(trained_in, 2).observations[:, 1:].reshape(-1, 2)
    coast(copy.deepcopy(traffic), 3)
    np.testing.assert_array_equal(given[-1], expected, strict=True)


def test_an_observation_that_its_space_cannot_hold_is_refused():
    def too_bright(view):
        return np.full((*view.ego.vx.shape, 1), 300)

    space = Box(0, 255, (1,), np.uint8)
    env = batched_env("ring-10", observation_fn=too_bright, observation_space=space)
    with pytest.raises(InputError, match="too_bright returned 300"):
        env.reset(seed=0)


def test_a_driver_sees_edits_to_the_first_observations_too_and_the_agents_are_fixed():
    env = batched_env("ring-10")
    env.reset(seed=0)[0][:] = 0.5
    assert (env.simulation.observations == 0.5).all()
    with pytest.raises(InputError, match="agents"):
        env.agents = 5
