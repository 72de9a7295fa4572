"""The paths of weaving and recorded obstacles, tabulated at every step."""

import numpy as np

from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.settings import Obstacle, Recording


def tabulate(scenario: Scenario) -> np.ndarray:
    """(tracks, steps, 4) states, reaching one planning horizon past the episode's end."""
    weaving = [obstacle for obstacle in scenario.obstacles if obstacle.weave]
    if not weaving and not scenario.recordings:
        return np.empty((0, 0, 4))
    time = np.arange(scenario.steps + scenario.expert.horizon + 1) * scenario.time_step
    tracks = [_weave(obstacle, time) for obstacle in weaving]
    tracks += [_replay(recording, time) for recording in scenario.recordings]
    return np.ascontiguousarray(np.transpose(tracks, (0, 2, 1)))


def _weave(obstacle: Obstacle, time: np.ndarray) -> list[np.ndarray]:
    assert obstacle.weave is not None
    amplitude, rate = obstacle.weave.amplitude, 2 * np.pi / obstacle.weave.period
    return [
        obstacle.x + obstacle.vx * time,
        obstacle.y + amplitude * (1 - np.cos(rate * time)),
        np.full_like(time, obstacle.vx),
        amplitude * rate * np.sin(rate * time),
    ]


def _replay(recording: Recording, time: np.ndarray) -> list[np.ndarray]:
    recorded, *states = np.array(recording.path).T
    time, recorded = time.round(9), recorded.round(9)  # 3 * 0.1 is the recording's 0.3.
    return [np.interp(time, recorded, state, left=np.nan, right=np.nan) for state in states]
