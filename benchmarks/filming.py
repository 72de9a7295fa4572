"""Timing the frames of any Gymnasium environment."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.timing import Rate, Stopwatch, require

SIZE = 600, 150  # HighwayEnv's default
SPAN = 110  # m of road in view, about HighwayEnv's default
FRAMES = 20


def film(env: Any, act: Callable[[], Any], scene: str) -> Rate:
    """A frame after each step. Neither the steps nor the first frame are timed."""
    env.reset(seed=0)
    watch, last = Stopwatch(), np.array(env.render())
    for _ in range(FRAMES):
        env.step(act())
        with watch:
            frame = env.render()
        require(frame.shape == (*SIZE[::-1], 3), f"a frame has the shape {frame.shape}")
        require((frame != last).any(), "the picture stands still")
        last = np.array(frame)
    view = f"{SIZE[0]} by {SIZE[1]} pixels of the {SPAN} m around the agent"
    return Rate(FRAMES / watch.seconds, f"{view}; {scene}")
