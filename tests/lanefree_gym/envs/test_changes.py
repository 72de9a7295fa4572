"""Settings that change between episodes, and options that are assigned."""

import copy

import gymnasium
import numpy as np
import pettingzoo.test
import pytest

import experts
import lanefree_gym
from lanefree_gym import InputError
from lanefree_gym.render.renderer import Renderer
from tests.lanefree_gym.envs.faces import BUSY, ID, coast, every_face, make, play, reset, snapshot

CHANGES = {"road.width": 14, "time_step": 0.2, "cost.speed": 0.03, "expert.horizon": 40}
DENSER = {"traffic.density": 100}


def few(face, overrides=BUSY, **options):
    return make(face, overrides, agents=1 if face in ("single", "vector") else 4, **options)


@every_face
@pytest.mark.parametrize("policy", ["fda-mpc", "potential-lines"])
def test_after_a_change_all_is_as_if_it_had_been_made_that_way(face, policy):
    changes = CHANGES | ({} if face in ("parallel", "aec") else DENSER)
    options = {"background": policy, "render_mode": "rgb_array"}
    options["render_options"] = {"size": (400, 120), "plans": True}
    env, fresh = few(face, **options), few(face, BUSY | changes, **options)
    driver = env.screen.planner = experts.make(policy, env)
    reset(env, 0)
    play(env, driver, 3)
    env.render()

    np.testing.assert_equal(reset(env, 1, {"overrides": changes}), reset(fresh, 1))
    env.render()
    other = fresh.screen.planner = experts.make(policy, fresh)
    np.testing.assert_equal(play(env, driver, 6), play(fresh, other, 6))
    np.testing.assert_equal(env.render(), fresh.render())
    assert env.metadata["render_fps"] == 5
    if face in ("parallel", "aec"):
        assert env.state_space.contains(env.state())
        assert env.state_space == few(face).state_space


@every_face
def test_changes_last_and_add_up(face):
    env = few(face, background="cruise")
    reset(env, 0, {"overrides": {"road.width": 14}})
    reset(env, 0, {"overrides": {"duration": 9}})
    env.reset()
    scenario = env.simulation.scenario
    assert (scenario.road.width, scenario.duration, scenario.road.length) == (14, 9, 600)


@pytest.mark.parametrize("face", ["parallel", "single", "vector", "sb3"])
def test_the_time_limit_follows_the_duration(face):
    env = make(face, agents=1, background="cruise")
    reset(env, 0, {"overrides": {"duration": 0.75}})
    ends = [env.step(coast(env))[2 if face == "sb3" else 3] for _ in range(3)]
    assert [np.all(end["vehicle_0"] if face == "parallel" else end) for end in ends] == [0, 0, 1]


@pytest.mark.parametrize(
    ("face", "options", "changes", "cause"),
    [
        ("parallel", {}, DENSER, "number of agents from 36 to 60"),
        ("aec", {"agents": 0.5}, DENSER, "number of agents from 18 to 30"),
        ("sb3", {}, {"traffic.scripted_share": 0.5}, "number of agents from 36 to 18"),
        ("parallel", {"agents": 2}, DENSER, "vehicles from 36 to 60, and with it state_space"),
        ("single", {"agents": [30]}, {"traffic.density": 20}, "agent = 30"),
        ("vector", {"render_options": {"follow": 30}}, {"traffic.density": 20}, "follow = 30"),
        ("single", {}, {"road.widht": 14}, "road.width"),
        ("sb3", {}, "road.width=14", "must be a dict"),
        ("vector", {}, {"road.length": 90_000, "expert.horizon": 2000}, "too many for the FDA-MPC"),
    ],
)
def test_a_change_that_does_not_fit_is_refused_and_changes_nothing(face, options, changes, cause):
    env = make(face, **options)
    driver = experts.FdaMpc(env)
    reset(env, 0)
    play(env, driver, 2)
    twin, twins_driver = copy.deepcopy((env, driver))
    with pytest.raises(InputError, match=cause):
        if face == "sb3":
            env.set_options({"overrides": changes})
        env.reset(options={"overrides": changes})
    np.testing.assert_equal(play(env, driver, 2), play(twin, twins_driver, 2))
    env.reset(), twin.reset()
    assert snapshot(env) == snapshot(twin)


def test_some_worlds_cannot_change_without_the_others():
    env = make("vector", background="cruise")
    env.reset(seed=0)
    with pytest.raises(InputError, match="share one scenario"):
        env.reset(options={"overrides": CHANGES, "reset_mask": np.array([True, False])})


def test_options_that_are_set_in_training_apply_at_the_time_limit():
    env = make("sb3", BUSY | {"duration": 0.5})
    env.reset()
    env.set_options([{"overrides": {"road.width": 14}}] * env.num_envs)
    widths = [env.step(coast(env)) and env.simulation.scenario.road.width for _ in range(4)]
    assert widths == [10.2, 14, 14, 14]
    with pytest.raises(InputError, match="same options"):
        env.set_options([{}] * (env.num_envs - 1) + [{"overrides": CHANGES}])


class Centring(experts.Driver):
    def __init__(self, env, gain):
        super().__init__(env)
        self.push = gain * self.simulation.scenario.road.width

    def actions(self):
        return np.full(self.shape, self.push)


def test_a_users_driver_follows_a_change_with_its_own_arguments():
    env = make("parallel")
    driver = Centring(env, gain=0.05)
    env, driver = copy.deepcopy((env, driver))
    env.reset(options={"overrides": {"road.width": 14}})
    assert driver.actions() == pytest.approx(0.7)


def test_a_driver_of_vehicles_that_are_gone_refuses_each_time():
    env = make("single", background="cruise")
    driver = experts.FdaMpc(env, np.array([30]))
    env.reset(options={"overrides": {"traffic.density": 20}})
    for _ in range(2):
        with pytest.raises(InputError, match="from 0 to 11"):
            driver.actions()


def test_a_renderer_follows_a_change_and_keeps_its_frames_size():
    env = make("parallel")
    env.reset(seed=0)
    renderer = Renderer(env.simulation)
    height, width, _ = renderer.frame().shape
    env.reset(seed=0, options={"overrides": {"road.width": 20}})
    np.testing.assert_equal(
        renderer.frame(), Renderer(env.simulation, size=(width, height)).frame()
    )


@every_face
def test_an_unknown_reset_option_warns(face):
    with pytest.warns(UserWarning, match="Unknown reset option 'road.width'"):
        reset(make(face, background="cruise"), 0, {"road.width": 14})


@pytest.mark.parametrize(
    ("face", "slip"), [("vector", "reset_maks"), ("single", "override"), ("sb3", "overides")]
)
def test_a_misspelt_reset_option_is_refused(face, slip):
    with pytest.raises(InputError, match="Did you mean"):
        reset(make(face, background="cruise"), 0, {slip: {}})


def assign(env, name, value):
    return env.set_attr(name, value) if hasattr(env, "set_attr") else setattr(env, name, value)


@every_face
def test_the_safety_filter_and_the_render_mode_can_be_assigned(face):
    options = {"safety_filter": True, "render_mode": "rgb_array"}
    env, fresh = few(face, background="cruise"), few(face, background="cruise", **options)
    for name, value in options.items():
        assign(env, name, value)
    assert env.simulation.safety_filter
    reset(env, 0), reset(fresh, 0)
    np.testing.assert_equal(env.render(), fresh.render())


@every_face
@pytest.mark.parametrize("name", ["overrides", "scenario", "background", "action_mode"])
def test_an_option_that_is_fixed_cannot_be_assigned(face, name):
    with pytest.raises(InputError, match=f"{name} is fixed"):
        assign(make(face, background="cruise"), name, "other")


def test_slots_cannot_be_changed_one_by_one():
    env = make("sb3")
    with pytest.raises(InputError, match="all slots share"):
        env.set_attr("safety_filter", True, indices=[0])
    with pytest.raises(InputError, match="all slots share"):
        env.env_method("reset", indices=0)
    assert env.get_attr("safety_filter", [0, 1]) == [False, False]
    with pytest.warns(UserWarning, match="no setting 'safety_fliter'"):
        env.set_attr("safety_fliter", True)


def test_max_cycles_can_be_assigned_to_the_aec_form():
    env = make("aec", agents=1, background="cruise")
    env.max_cycles = 3
    env.reset(seed=0)
    for _ in env.agent_iter(9):
        env.step(None if env.last()[3] else [0, 0])
    assert (env.agents, env.simulation.worlds.clock["step"][0]) == ([], 3)


def test_assigned_max_cycles_do_not_outlast_an_obstacles_path():
    weaving = [{"x": 90, "y": 2, "vx": 20, "weave": {"amplitude": 1, "period": 9}}]
    env = lanefree_gym.parallel_env("nudge", overrides={"obstacles": weaving, "duration": 2})
    with pytest.warns(UserWarning, match="at most 8|Unknown reset option") as warned:
        pettingzoo.test.parallel_api_test(env)
    assert "at most 8" in str(warned[0].message)
    assert env.max_cycles == 8
    env.max_cycles = 8
    with pytest.raises(InputError, match="at most 4"):
        env.reset(options={"overrides": {"duration": 1}})


def test_the_spec_states_the_time_limit():
    assert gymnasium.make(ID).spec.max_episode_steps == 2400
    assert gymnasium.make(ID, max_episode_steps=7).spec.max_episode_steps == 7
    assert make("vector", BUSY | {"duration": 5}).spec.max_episode_steps == 20
    assert gymnasium.spec("LaneFree-v0").max_episode_steps is None
    env = make("single")
    env.reset(options={"overrides": {"duration": 900}})
    assert env.spec.max_episode_steps == 3600
