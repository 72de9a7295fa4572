"""The libraries' own suites, unmodified."""

import functools

import gymnasium
import pettingzoo
import pettingzoo.test
import pytest
from gymnasium.utils.env_checker import check_env

import lanefree_gym
from tests.lanefree_gym.envs.faces import BUSY, ID, make

STEADY = {"after_crash": "reenter", "action_mode": "discrete"}


@pytest.fixture(autouse=True)
def no_display(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")


@pytest.mark.parametrize("options", [{}, {"agents": 0.3}, {"action_mode": "unit-box"}, STEADY])
def test_pettingzoos_parallel_api_test_passes(options):
    pettingzoo.test.parallel_api_test(make("parallel", **options), num_cycles=100)


def test_pettingzoos_seed_tests_pass():
    pettingzoo.test.parallel_seed_test(functools.partial(make, "parallel", agents=10), 50)
    pettingzoo.test.seed_test(functools.partial(make, "aec", agents=10), 50)


@pytest.mark.parametrize("options", [{}, STEADY])
def test_pettingzoos_api_test_passes(options):
    pettingzoo.test.api_test(make("aec", **options), num_cycles=40)


@pytest.mark.parametrize("scenario", ["mixed-50", "nudge"])
def test_pettingzoos_state_test_passes(scenario):
    pettingzoo.test.state_test(lanefree_gym.env(scenario), lanefree_gym.parallel_env(scenario))


def test_pettingzoos_max_cycles_test_passes():
    pettingzoo.test.max_cycles_test(lanefree_gym)


def test_pettingzoos_render_test_passes():
    pytest.importorskip("pygame")
    pettingzoo.test.render_test(functools.partial(lanefree_gym.env, "nudge"))


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="This PettingZoo has no registry.")
@pytest.mark.parametrize("kind", ["parallel", "aec"])
def test_pettingzoos_registry_makes_the_environments(kind):
    env = pettingzoo.make(kind, "lanefree_gym/LaneFree-v0", scenario="nudge")
    env.reset(seed=0)
    assert env.agents == ["vehicle_0", "vehicle_1", "vehicle_2"]


@pytest.mark.filterwarnings("error::UserWarning")
def test_gymnasiums_check_env_passes():
    pytest.importorskip("pygame")
    check_env(gymnasium.make(ID, overrides=BUSY).unwrapped)


@pytest.mark.filterwarnings("error::UserWarning")
def test_stable_baselines_check_env_passes():
    checker = pytest.importorskip("stable_baselines3.common.env_checker")
    checker.check_env(gymnasium.make(ID, overrides=BUSY))


def test_record_video_films_an_episode_at_true_speed(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gymnasium.make(ID, scenario="nudge", overrides={"duration": 3}, render_mode="rgb_array")
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    while not env.step([0, 0])[3]:
        pass
    env.close()
    with moviepy.VideoFileClip(next(tmp_path.glob("videos/*.mp4"))) as clip:
        assert clip.duration == pytest.approx(3, abs=0.25)
