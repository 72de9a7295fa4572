import copy
import functools
import pickle

import gymnasium
import numpy as np
import pettingzoo
import pettingzoo.test
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import experts
from lanefree_gym import InputError, Simulation
from tests.lanefree_gym.envs.faces import ROAD, every_face, make, make_open, play, reset, snapshot

V1 = "lanefree_gym:LaneFree-v1"
BLOCKED = {"obstacles": [{"x": 4, "y": y, "vx": 0, "width": 3.3} for y in (1.7, 5.1, 8.5)]}


def simulated_trips(seed, **options):
    """Each agent's trip under cruise control, straight from the simulator: its steps' records."""
    simulation = Simulation(ROAD, background="cruise", **{"safety_filter": True} | options)
    driver, trips = experts.make("cruise", simulation), {}
    simulation.reset(seed)
    for _ in range(ROAD.steps):
        before = simulation.worlds.vehicles[0, simulation.agents]
        seen = simulation.observations[0, simulation.agents]
        outcome = simulation.step(driver.actions())
        for place in np.flatnonzero(before["on_road"]):
            views, rewards = trips.setdefault(before["trip"][place], ([seen[place].tolist()], []))
            views.append(outcome.observations[0, place].tolist())
            rewards.append(outcome.rewards[0, place])
    return trips


@pytest.mark.parametrize("agents", [None, 2])
def test_each_trip_is_an_agent_that_lives_once_and_sees_what_the_simulator_gives(agents):
    env = make_open("parallel", agents=agents)
    driver, lives, endings, missed = experts.make("cruise", env), {}, {}, set()
    observations, _ = env.reset(seed=3)
    lives = {agent: ([seen.tolist()], []) for agent, seen in observations.items()}
    while env.agents:
        observations, rewards, terminations, truncations, infos = env.step(driver.act())
        assert not endings.keys() & observations.keys()
        assert env.state_space.contains(env.state())
        for agent, seen in observations.items():
            if agent in lives:
                lives[agent][1].append(rewards[agent])
            lives.setdefault(agent, ([], []))[0].append(seen.tolist())
            missed |= {agent} if infos[agent]["missed_exit"] else set()
            if terminations[agent] or truncations[agent]:
                endings[agent] = infos[agent]["finished"], terminations[agent]

    assert lives == {f"vehicle_{k}": life for k, life in simulated_trips(3, agents=agents).items()}
    assert env.simulation.worlds.clock["step"][0] == ROAD.steps
    assert endings.keys() == lives.keys() <= set(env.possible_agents)
    assert len(env.possible_agents) == (30 if agents is None else 3)
    assert (True, False) in endings.values()
    assert agents or missed


def test_a_crash_terminates_a_trip_and_the_others_drive_on():
    wall = {"obstacles": [each | {"x": 200} for each in BLOCKED["obstacles"]]}
    env = make_open("parallel", wall, safety_filter=False)
    env.reset(seed=0)
    results = play(env, experts.make("cruise", env), 60)
    crashes = [step[4][agent] for step in results for agent in step[2] if step[2][agent]]
    assert crashes
    assert all(info["crashed"] and not info["finished"] for info in crashes)
    assert env.agents


def test_the_state_has_zeros_for_free_slots_and_negative_y_on_a_ramp():
    env = make("parallel", None, scenario="merge-12000")
    env.reset(seed=0)
    play(env, experts.make("cruise", env), 40)
    rows = env.state().reshape(-1, 8)
    assert env.state_space.contains(env.state())
    assert rows[:, 1].min() < 0
    assert not rows[100:].any()


def test_the_learners_episode_is_its_trip():
    env = make_open("single")
    (views, rewards), *_ = simulated_trips(5, agents=1, version=0).values()
    driver = experts.make("cruise", env)
    observation, info = env.reset(seed=5)
    assert observation.tolist() == views[0]
    steps = [env.step(driver.act()) for _ in rewards]
    assert [step[0].tolist() for step in steps] == views[1:]
    assert [step[2:4] for step in steps] == [(False, False)] * (len(steps) - 1) + [(False, True)]
    assert steps[-1][4]["finished"]
    assert info.keys() == steps[0][4].keys()
    with pytest.raises(InputError, match="episode is over"):
        env.step([0, 0])


@pytest.mark.parametrize(("background", "limit"), [("cruise", 25), ("fda-mpc", None)])
def test_the_vector_form_gives_what_separate_environments_do(background, limit):
    options = {"scenario": ROAD, "background": background, "max_episode_steps": limit}
    ours = gymnasium.make_vec(V1, 3, **options)
    theirs = gymnasium.vector.SyncVectorEnv([lambda: gymnasium.make(V1, **options)] * 3)
    assert data_equivalence(ours.reset(seed=1), theirs.reset(seed=1), exact=True)
    ends = 0
    for actions in np.random.default_rng(0).uniform(-0.3, 0.3, (100, 3, 2)):
        results = ours.step(actions)
        assert data_equivalence(results, theirs.step(actions), exact=True)
        ends += np.count_nonzero(results[2] | results[3])
    assert ends >= 3


def test_a_slot_has_an_episode_for_each_trip_and_is_idle_between():
    env = make_open("sb3")
    driver, observations = experts.make("cruise", env), reset(env, 3)
    assert not observations.any()
    assert all(info["idle"] for info in env.reset_infos)
    episodes, current = [], [[seen.tolist()] for seen in observations[:24]]
    for _ in range(ROAD.steps):
        before = observations
        observations, rewards, dones, infos = env.step(driver.act())
        idle = np.array([info["idle"] for info in infos])
        assert (idle == ~before.any(axis=1)).all()
        assert not rewards[idle].any()
        for slot, info in enumerate(infos[:24]):
            current[slot].append(info.get("terminal_observation", observations[slot]).tolist())
            if dones[slot]:
                assert info["TimeLimit.truncated"] == (not info["idle"])
                episodes += [] if info["idle"] else [current[slot]]
                current[slot] = [observations[slot].tolist()]
    assert sorted(episodes) == sorted(views for views, _ in simulated_trips(3).values())


def test_running_on_moves_only_the_worlds_listed_and_stops_where_it_is_told():
    simulation = Simulation(ROAD, 3, agents=1, background="cruise")
    simulation.reset(0)
    simulation.run_on([0], until=2)
    simulation.run_on([2])
    assert simulation.worlds.clock["step"][:2].tolist() == [2, 0]
    assert simulation.worlds.vehicles["appeared"][:, 0].tolist() == [False, False, True]


def test_a_background_is_asked_only_about_the_worlds_that_run_on():
    def policy(observations):
        asked.append(len(observations))
        return np.zeros((len(observations), 2))

    def asked_for_first_world(worlds):
        simulation = Simulation(ROAD, worlds, agents=1, background=policy)
        simulation.reset(0)
        simulation.run_on()
        simulation.reset([5], [0])
        asked.clear()
        simulation.run_on([0])
        return asked.copy()

    asked = []
    assert asked_for_first_world(4) == asked_for_first_world(1) != []


@every_face
def test_an_entry_that_lets_no_agent_in_is_an_error(face):
    env = make_open(face, BLOCKED | {"duration": 5})
    with pytest.raises(InputError, match=r"No agent's trip entered .* after 20 steps"):
        reset(env, 0)
        play(env, experts.make("cruise", env), 20)


def test_max_cycles_cannot_outlast_the_demand():
    with pytest.raises(InputError, match="at most 120, where the demand ends"):
        make_open("parallel", max_cycles=121)


@every_face
def test_the_demand_changes_between_episodes(face):
    env, fresh = make_open(face), make_open(face, {"demand.flow": 1800})
    reset(env, 0)
    first = reset(env, 1, {"overrides": {"demand.flow": 1800}})
    assert data_equivalence(first, reset(fresh, 1), exact=True)
    results = [play(each, experts.make("cruise", each), 12) for each in (env, fresh)]
    assert data_equivalence(*results, exact=True)


def test_changes_that_a_face_cannot_hold_are_refused():
    with pytest.raises(InputError, match="not in possible_agents"):
        reset(make_open("parallel"), 0, {"overrides": {"demand.flow": 4000}})
    with pytest.raises(InputError, match="whether the road is open"):
        reset(make("single", background="cruise"), 0, {"overrides": ROAD.model_dump()})


@every_face
def test_copies_and_pickles_continue_identically(face):
    env = make_open(face)
    pair = env, experts.make("cruise", env)
    reset(env, 0)
    play(*pair, 8)
    pairs = pair, copy.deepcopy(pair), pickle.loads(pickle.dumps(pair))
    first, *others = [(play(*each, 12), snapshot(each[0])) for each in pairs]
    assert all(data_equivalence(first, other, exact=True) for other in others)


@pytest.mark.parametrize(("version", "size"), [(0, 117), (1, 129)])
@pytest.mark.parametrize("scenario", ["nudge", ROAD], ids=["level", "open"])
def test_an_id_fixes_the_observation_on_any_road(scenario, version, size):
    name, options = f"LaneFree-v{version}", {"scenario": scenario, "background": "cruise"}
    assert gymnasium.make(name, **options).reset(seed=0)[0].shape == (size,)
    assert gymnasium.make_vec(name, 2, **options).reset(seed=0)[0].shape == (2, size)
    with pytest.raises(InputError, match=f"make LaneFree-v{1 - version}"):
        gymnasium.make(name, version=1 - version, **options)
    if hasattr(pettingzoo, "make"):
        env = pettingzoo.make("aec", f"lanefree_gym/{name}", **options)
        env.reset(seed=0)
        assert (env.last()[0].shape, env.metadata["name"]) == ((size,), name)


@pytest.mark.filterwarnings("ignore:No agents present but")  # A trip may be due after the end.
@pytest.mark.filterwarnings("ignore:max_cycles = 1000")
@pytest.mark.parametrize("options", [{"safety_filter": False}, {"agents": 2}])
def test_pettingzoos_suites_pass(options):
    parallel, aec = (functools.partial(make_open, face, **options) for face in ("parallel", "aec"))
    pettingzoo.test.parallel_api_test(parallel(), ROAD.steps)
    pettingzoo.test.api_test(aec(), 500)
    pettingzoo.test.parallel_seed_test(parallel, 50)
    pettingzoo.test.seed_test(aec, 200)
    pettingzoo.test.state_test(aec(), parallel())


@pytest.mark.filterwarnings("error::UserWarning")
def test_the_checks_of_gymnasium_and_stable_baselines_pass():
    env = gymnasium.make(V1, scenario=ROAD, background="cruise")
    check_env(env.unwrapped, skip_render_check=True)
    pytest.importorskip("stable_baselines3.common.env_checker").check_env(env)
