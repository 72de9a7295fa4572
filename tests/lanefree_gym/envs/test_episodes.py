"""How episodes end and begin again on each face."""

import gymnasium
import numpy as np
import pytest

import experts
import lanefree_gym
from lanefree_gym import InputError, Scenario
from lanefree_gym.task import layout
from lanefree_gym.task.reward import COST_TERMS
from tests.lanefree_gym.envs.faces import BUSY, ID, coast, make, snapshot

# Coasting, vehicle 0 closes the 11 m to vehicle 1 at 10 m/s: they touch in the fifth step.
REAR_END = Scenario(
    duration=3,
    road={"kind": "straight"},
    traffic={
        "vehicles": [
            {"x": 0, "y": 2, "vx": 30, "length": 4},
            {"x": 15, "y": 2, "vx": 20, "length": 4, "desired_speed": 20},
            {"x": 0, "y": 8, "vx": 25},
        ]
    },
)
GAP_ALONG = layout.NAMES.index("neighbour_0.gap_along")


def rear_end(face, **options):
    return make(face, None, scenario=REAR_END, **options)


def test_crashed_agents_terminate_and_the_rest_are_truncated_at_the_end():
    env, ends = rear_end("parallel"), {}
    env.reset(seed=0)
    for step in range(1, 13):
        observations, rewards, terminations, truncations, infos = env.step(coast(env))
        for agent in rewards:
            assert infos[agent]["crashed"] is terminations[agent] is (rewards[agent] < 0)
            if terminations[agent] or truncations[agent]:
                overlaps = bool(observations[agent][GAP_ALONG] < 0)
                ends[agent] = step, terminations[agent] and overlaps, truncations[agent]
    assert ends == {
        "vehicle_0": (5, True, False),
        "vehicle_1": (5, True, False),
        "vehicle_2": (12, False, True),
    }
    assert env.agents == []
    assert env.step({}) == ({}, {}, {}, {}, {})
    assert env.simulation.worlds.clock["step"][0] == 12
    with pytest.raises(InputError, match="episode is over"):
        env.step({"vehicle_2": [0, 0]})


def test_agents_that_reenter_pay_for_a_crash_and_stay_until_the_end():
    env, crashes = rear_end("parallel", after_crash="reenter"), []
    env.reset(seed=0)
    for step in range(1, 13):
        assert env.agents == env.possible_agents
        observations, rewards, terminations, truncations, infos = env.step(coast(env))
        assert list(terminations.values()) == [False] * 3
        assert list(truncations.values()) == [step == 12] * 3
        crashes += [
            (step, agent) for agent in infos if infos[agent]["crashed"] and rewards[agent] < 0
        ]
        np.testing.assert_equal(list(observations.values()), list(env.simulation.observations[0]))
    assert crashes == [(5, "vehicle_0"), (5, "vehicle_1")]
    assert env.simulation.worlds.vehicles["reentries"].tolist() == [[1, 1, 0]]


def test_actions_reach_the_right_vehicles_after_others_have_left():
    env = rear_end("parallel", agents=[2, 0, 1])
    env.reset(seed=0)
    for _ in range(5):
        env.step(coast(env))
    observations, *_ = env.step({"vehicle_0": [1, 0], "vehicle_2": [-1, 0]})
    assert list(observations) == ["vehicle_2"]
    x, _, vx, *_, on_road = env.state().reshape(3, 8).T
    assert (x[2], vx[2], on_road.tolist()) == (37.375, 24, [0, 0, 1])


def test_the_reward_follows_from_the_terms_in_the_info():
    env = make("parallel")
    env.reset(seed=0)
    _, rewards, _, _, infos = env.step({agent: [0.5, -0.5] for agent in env.agents})
    for agent, info in infos.items():
        assert list(info) == [*COST_TERMS, "crashed"]
        assert info["acceleration"] == pytest.approx(0.005 * 0.25**2)
        assert rewards[agent] == pytest.approx(1 / (1 + sum(info[term] for term in COST_TERMS)))


@pytest.mark.parametrize("face", ["parallel", "sb3"])
def test_the_terms_can_be_left_out_of_the_infos(face):
    env = rear_end(face, cost_infos=False)
    first = env.reset()
    for infos in (first[1] if face == "parallel" else env.reset_infos, env.step(coast(env))[-1]):
        assert list(infos.values() if face == "parallel" else infos[:3]) == [{}, {}, {}]


@pytest.mark.parametrize(
    ("actions", "cause"),
    [
        ({"vehicle_0": [0, 0], "vehicle_2": [0, 0]}, "'vehicle_1' is missing"),
        ({f"vehicle_{number}": [0, 0] for number in range(4)}, "Unknown agent 'vehicle_3'"),
        ({f"car_{number}": [0, 0] for number in range(3)}, "Unknown agent 'car_0'"),
        ({"vehicle_0": [0, 0], "vehicle_1": [np.nan, 0], "vehicle_2": [0, 0]}, "of vehicle_1"),
        (np.zeros((3, 2)), "must be a dict"),
    ],
)
def test_the_agent_at_fault_is_named_and_changes_nothing(actions, cause):
    env = rear_end("parallel")
    env.reset(seed=0)
    before = snapshot(env)
    with pytest.raises(InputError, match=cause):
        env.step(actions)
    assert snapshot(env) == before


def test_taking_turns_gives_the_same_returns_as_acting_at_once():
    together, turns = make("parallel", max_cycles=40), make("aec", max_cycles=40)
    expected, found = (dict.fromkeys(together.possible_agents, 0.0) for _ in range(2))
    together.reset(seed=0), turns.reset(seed=0)
    driver = experts.make("random", together)
    while together.agents:
        for agent, reward in together.step(driver.act())[1].items():
            expected[agent] += reward
    driver = experts.make("random", turns)
    for agent in turns.agent_iter():
        found[agent] += turns.last()[1]
        turns.step(driver.act())
    assert together.simulation.worlds.clock["collisions"][0] > 0
    assert found == expected


def test_an_action_for_a_finished_agents_turn_is_refused_and_can_be_put_right():
    env = rear_end("aec")
    env.reset(seed=0)
    while not env.last()[2]:
        env.step([0, 0])
    with pytest.raises(InputError, match="must be None"):
        env.step([0, 0])
    env.step(None), env.step(None)
    assert env.agents == ["vehicle_2"]


def test_the_single_learners_episode_ends_with_its_crash():
    env = rear_end("single", background="cruise")
    env.reset(seed=0)
    assert [env.step([0, 0])[2:4] for _ in range(5)] == [(False, False)] * 4 + [(True, False)]
    with pytest.raises(InputError, match="episode is over"):
        env.step([0, 0])


@pytest.mark.parametrize("background", ["fda-mpc", "random"])
def test_the_native_vector_environment_equals_separate_environments(background):
    heedless = {"duration": 8, "traffic.scripted_share": 0.8}  # The MPC alone dodges everyone.
    options = {"overrides": BUSY | heedless, "background": background}
    native = gymnasium.make_vec(ID, 3, **options)
    separate = gymnasium.make_vec(ID, 3, "sync", **options)
    assert type(native).__name__ == "LaneFreeVectorEnv"
    np.testing.assert_equal(native.reset(seed=4), separate.reset(seed=4))
    ends = np.zeros(2, int)
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (120, 3, 2))):
        actions[0, 0], actions[1] = -1, 0  # One stops in the traffic's way, and one coasts.
        *found, infos = native.step(actions)
        *expected, expected_infos = separate.step(actions)
        np.testing.assert_equal(found, expected)
        np.testing.assert_equal({name: infos[name] for name in expected_infos}, expected_infos)
        ends += np.sum(found[2:], axis=1)
        if step == 50 and "autoreset_mode" in separate.metadata:  # Gymnasium 1.0 has no masks.
            mask, seeds = np.array([True, False, True]), [None, 8, 9]
            np.testing.assert_equal(
                native.reset(seed=seeds, options={"reset_mask": mask}),
                separate.reset(seed=seeds, options={"reset_mask": mask}),
            )
    assert ends.all(), "Both crashes and time limits should have been met."


def test_max_episode_steps_truncates_the_vector_environment():
    env = make("vector", max_episode_steps=2, background="cruise")
    env.reset(seed=0)
    assert [env.step(coast(env))[3].all() for _ in range(5)] == [0, 1, 0, 0, 1]


def test_a_slot_that_crashes_starts_again_and_the_time_limit_truncates_all():
    env = rear_end("sb3")
    env.seed(0)
    env.reset()
    steps = [env.step(coast(env)) for _ in range(12)]
    observations, rewards, dones, infos = steps[4]
    assert dones[:3].tolist() == [True, True, False]
    assert rewards[0] < 0 and infos[0]["TimeLimit.truncated"] is False
    assert infos[0]["terminal_observation"][GAP_ALONG] < 0
    assert not np.array_equal(observations[0], infos[0]["terminal_observation"])
    assert 0 < steps[5][1][0] <= 1

    observations, _, dones, infos = steps[-1]
    assert dones.all() and all(info["TimeLimit.truncated"] for info in infos)
    assert env.simulation.worlds.clock["step"].tolist() == [0, 0]
    np.testing.assert_equal(observations.reshape(2, 3, -1), env.simulation.observations)


def test_stable_baselines_learns_on_the_slots():
    sb3 = pytest.importorskip("stable_baselines3")
    env = sb3.common.vec_env.VecMonitor(rear_end("sb3"))
    model = sb3.PPO("MlpPolicy", env, n_steps=16, batch_size=48, n_epochs=1, seed=0).learn(96)
    assert len(model.ep_info_buffer) >= env.num_envs


@pytest.mark.parametrize(
    ("face", "options", "cause"),
    [
        (
            "parallel",
            {"after_crash": "reenter", "scenario": "exit-900", "overrides": {}},
            "open road",
        ),
        ("sb3", {"after_crash": "leave"}, "must be 'reenter'"),
        ("single", {"agents": 2}, "must choose one vehicle"),
        ("parallel", {"max_cycles": 0}, "max_cycles = 0"),
    ],
)
def test_options_that_a_face_cannot_honour_are_refused(face, options, cause):
    with pytest.raises(InputError, match=cause):
        make(face, **options)


def test_max_cycles_may_not_outlast_an_obstacles_path():
    weaving = {"obstacles": [{"x": 90, "y": 2, "vx": 20, "weave": {"amplitude": 1, "period": 9}}]}
    with pytest.raises(InputError, match="at most 12"):
        lanefree_gym.parallel_env(REAR_END, overrides=weaving, max_cycles=13)


def test_sorting_the_list_of_agents_sends_no_action_astray():
    env = lanefree_gym.parallel_env("ring-20")
    env.reset(seed=0)
    env.agents.sort()
    actions = {agent: np.float32([agent == "vehicle_2", 0]) for agent in env.agents}
    *_, infos = env.step(actions)
    assert np.flatnonzero(env.simulation.worlds.vehicles["vx"][0]).tolist() == [2]
    assert [agent for agent, info in infos.items() if info["acceleration"]] == ["vehicle_2"]
