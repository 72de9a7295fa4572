import copy
import errno
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from PIL import Image, ImageSequence

import lanefree_gym
from lanefree_gym import InputError
from lanefree_gym.errors import MissingExtraError
from lanefree_gym.render.renderer import Renderer
from lanefree_gym.render.video import Video
from tests.lanefree_gym.render.scenes import coast, scene

CARS = {"x": 0, "y": 2}, {"x": 30, "y": 7, "vx": 5}


def film(path, time_step=0.25, **options):
    """Film two seconds, and return the last frame as the renderer draws it."""
    simulation = scene(*CARS, duration=2, time_step=time_step)
    with Video(path, simulation, **options) as video:
        video.capture()
        for _ in range(simulation.scenario.steps):
            coast(simulation)
            video.capture()
    return Renderer(simulation, **options).frame().astype(int)


@pytest.mark.parametrize("time_step", [0.02, 0.1, 0.25, 1.0])
def test_a_gif_plays_at_true_speed_and_ends_on_the_last_frame(tmp_path, time_step):
    last = film(tmp_path / "new" / "run.gif", time_step, size=(400, 100))
    with Image.open(tmp_path / "new" / "run.gif") as gif:
        durations = [frame.info["duration"] for frame in ImageSequence.Iterator(gif)]
        error = np.abs(np.array(gif.convert("RGB")) - last)
    assert durations == [50] * 41
    assert error.mean() < 0.5 and error.max() < 40
    assert [path.name for path in (tmp_path / "new").iterdir()] == ["run.gif"]


def test_an_mp4_of_any_size_and_name_plays_at_true_speed(tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    path = tmp_path / "-a 100%d run.MP4"
    last = film(path, size=(401, 101))
    facts, *frames = ffmpeg.read_frames(path.rename(tmp_path / "run.mp4"))
    assert (facts["fps"], len(frames)) == (20, 41)
    shown = np.frombuffer(frames[-1], np.uint8).reshape(102, 402, 3)[:101, :401]
    assert np.abs(shown - last).mean() < 4


@pytest.mark.parametrize("name", ["run.gif", "run.mp4"])
def test_an_interrupted_video_leaves_the_old_file(tmp_path, name):
    pytest.importorskip("imageio_ffmpeg")
    (tmp_path / name).write_text("old")
    with pytest.raises(KeyboardInterrupt), Video(tmp_path / name, scene(*CARS)) as video:
        video.capture()
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_an_unknown_format_or_an_empty_video_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.gif or \.mp4"):
        Video(tmp_path / "run.avi", scene(*CARS))
    with pytest.raises(InputError, match="no frames"), Video(tmp_path / "a.gif", scene(*CARS)):
        pass
    assert not list(tmp_path.iterdir())


def test_an_environment_in_place_of_its_simulation_is_refused():
    with pytest.raises(InputError, match=r"env\.unwrapped\.simulation"):
        Video("run.gif", lanefree_gym.parallel_env("nudge"))


def test_without_the_extra_gifs_work_and_the_rest_names_its_install_command(tmp_path, monkeypatch):
    for module in ("pygame", "imageio_ffmpeg"):
        monkeypatch.setitem(sys.modules, module, None)
    film(tmp_path / "run.gif")
    with pytest.raises(MissingExtraError, match=r"pip install \"\.\[render\]\""):
        Video(tmp_path / "run.mp4", scene(*CARS))
    with pytest.raises(MissingExtraError, match=r"pip install \"\.\[render\]\""):
        lanefree_gym.parallel_env("nudge", render_mode="human")


def test_the_window_shows_each_step_until_the_user_closes_it(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    pygame = pytest.importorskip("pygame")
    env = lanefree_gym.parallel_env("nudge", render_mode="human")
    actions = dict.fromkeys(env.possible_agents, (0, 0))
    env.reset(seed=0)
    env.step(actions)
    shown = pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1)
    np.testing.assert_equal(shown, Renderer(env.simulation).frame())
    np.testing.assert_equal(copy.deepcopy(env).state(), env.state())

    pygame.event.post(pygame.event.Event(pygame.QUIT))
    env.step(actions), env.step(actions)
    assert not pygame.display.get_init()
    env.close()


def test_ffmpegs_complaint_is_reported_where_a_dead_pipe_is_an_invalid_argument(
    tmp_path, monkeypatch
):
    ffmpeg = Mock(returncode=None)
    ffmpeg.stdin.write.side_effect = OSError(errno.EINVAL, "Invalid argument")  # As on Windows.
    ffmpeg.communicate = lambda: (setattr(ffmpeg, "returncode", 1), b"No space left")
    monkeypatch.setattr("imageio_ffmpeg.get_ffmpeg_exe", lambda: "ffmpeg")
    monkeypatch.setattr("subprocess.Popen", lambda *arguments, **options: ffmpeg)
    with pytest.raises(OSError, match="ffmpeg failed: No space left"):
        film(tmp_path / "run.mp4")
