import copy
import pickle

import gymnasium
import numba
import numpy as np
import pytest

import experts
from lanefree_gym import InputError, Simulation, memory
from lanefree_gym.task.step import Outcome
from tests.lanefree_gym.envs.faces import ROAD
from tests.lanefree_gym.sim.setups import coast, random_actions, started, state


def bits(simulation, outcome, world=slice(None)):
    vehicles = simulation.worlds.vehicles[world]
    arrays = [array[world] for array in outcome] + [vehicles[name] for name in vehicles.dtype.names]
    return [np.ascontiguousarray(array).tobytes() for array in arrays]


def steer_left(observations):
    return np.full((len(observations), 2), [0, 0.1])


@pytest.mark.parametrize("after_crash", ["leave", "reenter"])
def test_a_world_has_the_same_bits_in_any_batch_and_on_any_threads(after_crash):
    batches = [
        started("mixed-250", worlds=7, seed=3, threads=threads, after_crash=after_crash)
        for threads in (1, 2, 3)
    ]
    alone = started("mixed-250", seed=3 + 5, after_crash=after_crash)
    rng = np.random.default_rng(13)
    for _ in range(40):
        actions = random_actions(batches[0], rng)
        outcomes = [batch.step(actions) for batch in batches]
        serial, *threaded = map(bits, batches, outcomes)
        assert threaded == [serial, serial]
        assert bits(alone, alone.step(actions[5:6]), 0) == bits(batches[0], outcomes[0], 5)
    assert alone.worlds.clock["collisions"][0] > 0


@pytest.mark.parametrize("after_crash", ["leave", "reenter"])
@pytest.mark.parametrize("scenario", ["mixed-200", "humans-100", "flock-traffic", ROAD])
def test_leaving_out_what_nobody_reads_changes_no_bit(scenario, after_crash):
    options = {"worlds": 2, "agents": [3, 1], "background": "random", "after_crash": after_crash}
    full, lean = (started(scenario, **options) for _ in range(2))
    rng, kept = np.random.default_rng(17), []
    for step in range(70):
        actions = random_actions(full, rng)
        expected = Outcome(*(array[:, [3, 1]] for array in full.step_all(actions)))
        assert bits(lean, lean.step(actions)) == bits(full, expected)
        if step == 50:
            np.testing.assert_equal(lean.reset([9], [1]), full.reset([9], [1]))
        if step % 5 == 0:
            kept.append((lean.observations, full.observations.copy()))
    for found, expected in kept:
        np.testing.assert_equal(found, expected)


def test_a_reset_leaves_no_trace_of_the_last_episode():
    used, rng = started("mixed-200", seed=1), np.random.default_rng(14)
    for _ in range(40):
        used.step(random_actions(used, rng))
    fresh = Simulation("mixed-200")
    assert np.array_equal(used.reset(2), fresh.reset(2))
    for _ in range(40):
        actions = random_actions(used, rng)
        assert bits(used, used.step(actions)) == bits(fresh, fresh.step(actions))
    assert used.worlds.clock[["step", "collisions"]] == fresh.worlds.clock[["step", "collisions"]]


def test_resetting_some_worlds_leaves_the_others_running():
    simulation = started("mixed-50", worlds=3)
    before = coast(simulation, 5).observations
    observations = simulation.reset([42], worlds=[1])
    assert np.array_equal(observations[[0, 2]], before[[0, 2]])
    assert np.array_equal(observations[1], Simulation("mixed-50").reset(42)[0])
    assert simulation.worlds.clock["step"].tolist() == [5, 0, 5]
    assert simulation.seeds == [0, 42, 2]


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_taken_mid_episode_continues_identically(clone):
    original = started("mixed-200", worlds=2, agents=0.5, background=steer_left)
    rng = np.random.default_rng(15)
    for _ in range(15):
        original.step(random_actions(original, rng))
    twin = clone(original)
    for _ in range(15):
        actions = random_actions(original, rng)
        assert bits(original, original.step(actions)) == bits(twin, twin.step(actions))
    for agent in range(len(twin.agents)):
        assert np.array_equal(
            twin.crash_observation(1, agent), original.crash_observation(1, agent)
        )


def test_a_step_changes_neither_its_actions_nor_earlier_outcomes():
    simulation = started("mixed-50")
    actions = 3 * random_actions(simulation, np.random.default_rng(16))
    first = simulation.step(actions)
    kept = copy.deepcopy((actions, *first))
    simulation.step(actions)
    simulation.reset(1)
    assert all(map(np.array_equal, kept, (actions, *first)))


@pytest.mark.parametrize(("agents", "expected"), [(2, [0, 1]), (0.3, [0, 1, 2]), ([7, 2], [7, 2])])
def test_agents_drive_the_vehicles_chosen_and_the_background_the_rest(agents, expected):
    simulation = started("ring-10", agents=agents, background=steer_left)
    throttle = np.linspace(0.5, 1, len(expected))
    outcome = simulation.step([[[push, 0] for push in throttle]])
    assert state(simulation)["ax"][expected] == pytest.approx(0.5 * throttle)
    assert np.flatnonzero(state(simulation)["ay"] == 0).tolist() == sorted(expected)
    assert np.array_equal(outcome.observations[0], simulation.observations[0, expected])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"worlds": 0}, "worlds = 0"),
        ({"worlds": 10**9}, "worlds = 1000000000"),
        ({"threads": 1.5}, "threads = 1.5"),
        ({"agents": 11}, "agents = 11"),
        ({"agents": 1.5}, "agents = 1.5"),
        ({"agents": [1, 1]}, "none twice"),
        ({"agents": [10]}, "agent = 10"),
        ({"action_mode": "unitbox"}, "'unit-box'"),
        ({"after_crash": "stay"}, "after_crash 'stay'"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        Simulation("ring-10", **options)


@pytest.mark.parametrize(
    ("misuse", "cause"),
    [
        (lambda it: it.step(np.full((2, 10, 2), np.nan)), "NaN"),
        (lambda it: it.step(np.zeros((10, 2))), r"shape \(2, 10, 2\)"),
        (lambda it: it.step("left"), "numbers"),
        (lambda it: it.step([[0], [0, 1]]), "numbers"),
        (lambda it: it.reset([1, -1]), "seed = -1"),
        (lambda it: it.reset([1]), "1 seeds for 2 worlds"),
        (lambda it: it.reset(0, worlds=[2]), "world = 2"),
    ],
)
def test_bad_input_is_named_and_leaves_the_state_as_it_was(misuse, cause):
    simulation, untouched = (started("ring-10", worlds=2) for _ in range(2))
    with pytest.raises(InputError, match=cause):
        misuse(simulation)
    assert bits(simulation, coast(simulation)) == bits(untouched, coast(untouched))
    assert simulation.seeds == untouched.seeds


def test_a_step_before_the_first_reset_is_refused():
    with pytest.raises(InputError, match="reset"):
        coast(Simulation("ring-10"))


def test_kernels_get_the_same_types_from_settings_that_skipped_validation():
    """The types of a process's first step hold for all its later ones."""
    usual = Simulation("ring-20")
    whole = {"cost": {"time_gap": 1, "speed": 1}, "zone": {"dense": 9}, "reward": {"cost_scale": 2}}
    sections = {
        name: getattr(usual.scenario, name).model_copy(update=update)
        for name, update in whole.items()
    }
    unusual = Simulation(usual.scenario.model_copy(update=sections), np.int8(1), threads=4)
    assert numba.typeof(unusual.rules) == numba.typeof(usual.rules)
    assert type(unusual.threads) is int


def test_assigning_a_copy_of_the_worlds_puts_their_state_back():
    simulation = started("mixed-50")
    saved = copy.deepcopy(simulation.worlds)
    for array in saved:
        array.flags.writeable = False
    expected = bits(simulation, coast(simulation, 3))
    simulation.worlds = saved
    assert bits(simulation, coast(simulation, 3)) == expected


@pytest.mark.parametrize(
    "name",
    ["worlds", "observations", "scenario", "rules", "agents", "world_count", "action_mode"],
)
def test_an_attribute_that_would_not_fit_the_rest_cannot_be_assigned(name):
    simulation, other = started("ring-10"), started("ring-50", worlds=2)
    with pytest.raises(InputError, match=name):
        setattr(simulation, name, "unitbox" if name == "action_mode" else getattr(other, name))
    assert coast(simulation).rewards.shape == (1, 10)


@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        ("order", ..., 10**9),
        ("clock", "step", -(10**9)),
        ("vehicles", "rank", -(10**9)),
        ("vehicles", "track", 10**9),
        ("vehicles", "scripted", False),
        ("vehicles", "x", np.nan),
        ("vehicles", "vx", 1e300),
    ],
)
def test_worlds_that_were_edited_into_nonsense_are_refused_until_a_reset(part, field, value):
    simulation = started("mixed-50", worlds=2, overrides={"traffic.scripted_share": 0.5})
    getattr(simulation.worlds, part)[field][1] = value
    for use in (lambda: coast(simulation), experts.FdaMpc(simulation).actions):
        with pytest.raises(InputError, match="World 1 has been edited"):
            use()
    simulation.reset(0)
    assert np.isfinite(coast(simulation).observations).all()


def test_a_driver_cannot_be_moved_to_another_simulation():
    driver = experts.FdaMpc(started("ring-10"))
    driver.simulation = started("ring-50")
    with pytest.raises(InputError, match="keeps to its simulation"):
        driver.actions()


def test_a_batch_that_cannot_fit_is_refused_with_the_memory_that_it_needs(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: (1e8, "here"))
    with pytest.raises(InputError, match=r"5,000 worlds of ring-100 would need about [\d.]+ GB"):
        gymnasium.make_vec("LaneFree-v0", 5000)
    with pytest.raises(InputError, match="lighter background"):
        gymnasium.make_vec("LaneFree-v0", 150)
    assert gymnasium.make_vec("LaneFree-v0", 150, background="cruise").num_envs == 150


def test_a_large_batch_is_weighed_in_its_own_action_mode():
    def policy(observations):
        return observations[:, :2]

    policy.action_mode = "unit-box"
    large = Simulation("ring-100", 101, agents=1, background=policy, action_mode="unit-box")
    assert large.world_count == 101
