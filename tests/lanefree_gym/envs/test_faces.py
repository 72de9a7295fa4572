"""What every face of the environment must do."""

import copy
import multiprocessing
import pickle

import gymnasium
import joblib
import numpy as np
import pytest
from pettingzoo.utils import OrderEnforcingWrapper, aec_to_parallel, parallel_to_aec
from pettingzoo.utils.wrappers import BaseParallelWrapper

import experts
from lanefree_gym import InputError, Simulation
from tests.lanefree_gym.envs.faces import (
    BUSY,
    ID,
    coast,
    every_face,
    everyone,
    make,
    play,
    reset,
    snapshot,
)


def _monitored(env):
    from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

    return VecNormalize(VecMonitor(env))


WRAPPED = [
    ("parallel", BaseParallelWrapper),
    ("parallel", parallel_to_aec),
    ("aec", OrderEnforcingWrapper),
    ("aec", aec_to_parallel),
    ("single", gymnasium.wrappers.RecordEpisodeStatistics),
    ("vector", gymnasium.wrappers.vector.NormalizeObservation),
    ("sb3", _monitored),
    ("batched", copy.deepcopy),
]


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize(("face", "wrap"), WRAPPED)
def test_the_expert_drives_every_face_as_it_drives_the_bare_simulation(face, wrap, wrapped):
    agents = 1 if face in ("single", "vector") else 5
    env = make(face, agents=agents)
    env = wrap(env) if wrapped else env
    expert = experts.FdaMpc(env)
    reset(env, 3)
    play(env, expert, 8)

    bare = Simulation(overrides=BUSY, agents=agents)
    expert = experts.FdaMpc(bare)
    bare.reset(3)
    for _ in range(8):
        bare.step(expert.act())
    assert bare.worlds.vehicles["ax"][0, :agents].any()
    assert snapshot(env)[0][0] == bare.worlds.vehicles[0].tolist()


def _pickled(it):
    return pickle.loads(pickle.dumps(it))


def _over_shared_buffers(it):
    buffers = []
    return pickle.loads(pickle.dumps(it, 5, buffer_callback=buffers.append), buffers=buffers)


def _over_read_only_buffers(it):
    buffers = []
    content = pickle.dumps(it, 5, buffer_callback=buffers.append)
    return pickle.loads(content, buffers=[buffer.raw().tobytes() for buffer in buffers])


@every_face
@pytest.mark.parametrize(
    "clone", [copy.deepcopy, _pickled, _over_shared_buffers, _over_read_only_buffers]
)
def test_a_copy_taken_mid_episode_continues_identically(face, clone):
    env = make(face, agents=1 if face in ("single", "vector") else 4, render_mode="rgb_array")
    expert = experts.FdaMpc(env)
    reset(env, 1)
    play(env, expert, 7)
    env.render()
    twin, twins_expert = clone((env, expert))

    expected = play(env, expert, 20)
    assert snapshot(twin) != snapshot(env)
    np.testing.assert_equal(play(twin, twins_expert, 20), expected)
    np.testing.assert_equal(twin.render(), env.render())
    if face != "sb3":
        env.reset(), twin.reset()
    else:
        np.testing.assert_equal(twin.reset(), env.reset())
    assert snapshot(twin) == snapshot(env)


@every_face
def test_a_seed_decides_the_episode_and_those_after_it(face):
    def starts(seed):
        env = make(face, background="cruise")
        reset(env, seed)
        first = snapshot(env)[0]
        env.reset()
        return first, snapshot(env)[0]

    first, second = starts(5)
    assert (first, second) == starts(5)
    assert first != second
    assert first != starts(6)[0]


@every_face
@pytest.mark.parametrize("used", [False, True])
def test_copies_of_an_environment_that_was_never_seeded_go_their_own_ways(face, used):
    env = make(face, background="cruise")
    if used:
        env.reset()
    seeds = []
    for each in (env, copy.deepcopy(env), _pickled(env), _pickled(env)):
        for _ in range(2):
            each.reset()
            seeds += each.simulation.seeds
    assert len(set(seeds)) == len(seeds)


@pytest.mark.parametrize("face", ["parallel", "aec", "single"])
def test_assigning_np_random_seeds_an_environment(face):
    env, other = make(face, background="cruise"), make(face, background="cruise")
    for each in (env, other):
        each.np_random = np.random.default_rng(3)
        each.reset(), each.reset()
    assert snapshot(env) == snapshot(other)


@every_face
def test_a_reset_gives_the_same_info_keys_as_a_step(face):
    def keys(result):
        infos = (result or env.last())[-1]
        return list(infos[{"parallel": "vehicle_0", "sb3": 0}[face]] if by_agent else infos)

    by_agent = face in ("parallel", "sb3")
    env = make(face, agents=1, background="cruise")
    first = reset(env, 0)
    at_reset = keys([env.reset_infos] if face == "sb3" else first)
    assert "crashed" in at_reset
    assert at_reset == keys(env.step(coast(env)))


@pytest.mark.parametrize("face", ["parallel", "single", "vector", "sb3"])
def test_changing_what_was_returned_changes_nothing_inside(face):
    env = make(face, background="cruise")
    for call in (lambda: reset(env, 0), lambda: env.step(coast(env))):
        result = call()
        observations = result[0] if isinstance(result, tuple) else result
        kept = env.simulation.observations.copy()
        for rows in observations.values() if face == "parallel" else [observations]:
            rows[:] = 9
        np.testing.assert_equal(env.simulation.observations, kept)


@every_face
def test_the_safety_filter_is_an_option(face):
    env = make(face, safety_filter=True, background="cruise")
    assert env.simulation.interventions.shape == env.simulation.observations.shape[:2]


@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_workers_give_what_one_process_gives(start):
    if start not in multiprocessing.get_all_start_methods():
        pytest.skip(f"This system cannot {start}.")
    here = gymnasium.make_vec(ID, 1, overrides=BUSY)
    expected = [here.reset(seed=2)[0]] + [here.step([[0.3, 0.1]])[0] for _ in range(5)]
    there = gymnasium.make_vec(ID, 1, "async", {"context": start}, overrides=BUSY)
    try:
        found = [there.reset(seed=2)[0]] + [there.step(np.array([[0.3, 0.1]]))[0] for _ in range(5)]
    finally:
        there.close()
    np.testing.assert_equal(found, expected)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_a_child_forked_after_threads_have_run_carries_on():
    env = gymnasium.make_vec(ID, 12, threads=2, background="cruise")
    env.reset(seed=0)
    env.step(coast(env))
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(env.step(coast(env))[0]), daemon=True)
    child.start()
    assert ours.poll(60)
    np.testing.assert_equal(ours.recv(), env.step(coast(env))[0])
    child.join()


def _stepped(env, steps=3):
    return [env.step([0.3, 0.1])[0] for _ in range(steps)]


def test_a_joblib_worker_that_has_stepped_before_steps_an_environment_sent_to_it():
    env = gymnasium.make(ID, overrides=BUSY)
    env.reset(seed=0)

    def in_worker(sent):
        own = gymnasium.make(ID, overrides=BUSY)
        own.reset(), _stepped(own)
        return _stepped(sent)

    # With no least size, every array arrives as a read-only map of a file.
    (found,) = joblib.Parallel(2, max_nbytes=0)([joblib.delayed(in_worker)(env)])
    np.testing.assert_equal(found, _stepped(env))


def test_an_environment_that_joblib_saved_continues_identically(tmp_path):
    env = make("sb3", safety_filter=True)
    reset(env, 0)
    joblib.dump(env, tmp_path / "env")
    twin = joblib.load(tmp_path / "env", mmap_mode="r")
    for each in (env, twin):
        play(each, experts.make("random", each), 20)
    assert snapshot(twin) == snapshot(env)
    assert twin.simulation.interventions.sum() == env.simulation.interventions.sum() > 0


def _spoilt(face, good, bad):
    """The good actions with the last one replaced."""
    if face == "parallel":
        return good | {list(good)[-1]: bad}
    if face == "batched":
        return [good[0], [*good[1][:-1], bad]]
    return bad if face in ("aec", "single") else [*good[:-1], bad]


@every_face
@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ([np.nan, 0], "finite"),
        ([0, np.inf], "finite"),
        ([0, 0, 0], "shape"),
        (0.5, "shape"),
        (["left", "fast"], "numbers"),
        (None, "numbers"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(face, bad, cause):
    env = make(face, agents=1 if face in ("single", "vector") else 3)
    expert = experts.FdaMpc(env)
    reset(env, 0)
    play(env, expert, 2)
    twin, twins_expert = copy.deepcopy((env, expert))
    with pytest.raises(InputError, match=cause):
        env.step(_spoilt(face, coast(env), bad))
    assert snapshot(env) == snapshot(twin)
    np.testing.assert_equal(play(env, expert, 2), play(twin, twins_expert, 2))


@every_face
def test_actions_out_of_range_are_clipped(face):
    def after(size):
        env = make(face, agents=1, background="cruise")
        reset(env, 0)
        env.step(everyone(env, [-size, size]))
        return snapshot(env)

    assert after(1e6) == after(1.0) != after(0.9)


@every_face
def test_a_step_or_a_frame_before_reset_is_refused(face):
    env = make(face, agents=1, background="cruise", render_mode="rgb_array")
    action = {} if face == "parallel" else coast(env) if face != "aec" else [0, 0]
    for call in (lambda: env.step(action), env.render):
        with pytest.raises(InputError, match=r"call reset\(\) first"):
            call()


@every_face
@pytest.mark.parametrize("seed", [-1, 1.5, "7"])
def test_a_bad_seed_changes_nothing(face, seed):
    env = make(face, background="cruise")
    reset(env, 0)
    twin = copy.deepcopy(env)
    with pytest.raises(InputError, match="seed"):
        reset(env, seed)
    assert snapshot(env) == snapshot(twin)
    env.reset(), twin.reset()
    assert snapshot(env) == snapshot(twin)


@every_face
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"actoin_mode": "unit-box"}, "Did you mean 'action_mode'"),
        ({"overrides": {"road.widht": 14}}, "road.width"),
        ({"overrides": {"traffic.density": 2000}}, "doesn't fit"),
        ({"overrides": {"road.length": 300}}, "too short for a ring"),
        ({"agents": 1, "background": "fda-mcp"}, "Did you mean 'fda-mpc'"),
        ({"render_mode": "ansi"}, "Unknown render_mode"),
        ({"render_options": {"veiw": "road"}}, "Did you mean 'view'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_a_bad_option_is_named(face, options, cause):
    with pytest.raises(InputError, match=cause):
        make(face, **options)


def test_a_function_of_observations_can_be_the_background():
    env = make("single", background=lambda batch: np.tile([-1.0, 0.0], (len(batch), 1)))
    env.reset(seed=0)
    env.step([0, 0])
    assert env.simulation.worlds.vehicles["ax"][0].tolist() == [0] + [-4] * 35


def test_a_policy_with_other_spaces_is_refused_and_changes_nothing():
    env = make("single", background=lambda batch: np.zeros((len(batch), 3)))
    env.reset(seed=0)
    before = snapshot(env)
    with pytest.raises(InputError, match=r"shape \(35, 2\)"):
        env.step([0, 0])
    assert snapshot(env) == before
