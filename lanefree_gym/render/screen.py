"""An environment's render modes."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.render.camera import camera_of
from lanefree_gym.render.renderer import Renderer
from lanefree_gym.render.window import Window
from lanefree_gym.scenarios import Scenario
from lanefree_gym.simulation import Simulation


class Screen:
    """Gives an environment's frames, or plays them in a window.

    Args:
        simulation: what to draw.
        mode: the `render_mode`, which is None or one of `modes`.
        options: the `render_options`, which are the fields of `Camera`.
    """

    def __init__(
        self,
        simulation: Simulation,
        mode: str | None,
        modes: Sequence[str],
        options: Mapping[str, Any] | None,
    ) -> None:
        if not isinstance(options, Mapping | None):
            raise InputError(f"render_options = {options!r} must be a dict.")
        self.planner: object = None
        """Set this to the agents' driver, to see its plans and emergencies."""
        self._simulation, self._modes = simulation, modes
        self._camera = camera_of(options or {}, simulation.scenario)
        self._renderers: dict[int, Renderer] = {}
        self._window: Window | None = None
        self._mode: str | None = None
        self.mode = mode

    @property
    def mode(self) -> str | None:
        return self._mode

    @mode.setter
    def mode(self, mode: str | None) -> None:
        if mode is not None and mode not in self._modes:
            raise unknown("render_mode", mode, self._modes)
        if mode != self._mode:
            window = Window(self._simulation.scenario.name) if mode == "human" else None
            self.close()
            self._mode, self._window = mode, window

    def check(self, scenario: Scenario) -> None:
        """Refuse a scenario that the render options don't fit."""
        camera_of(dict(self._camera), scenario)

    def play(self) -> None:
        """If there is a window, show the last step in it, which takes as long as the step lasts."""
        if self._window is not None and not self._window.dismissed:
            self._window.play(self._renderer(0).frames())

    def frame(self, world: int = 0) -> np.ndarray | None:
        """What `render` returns. A window has shown the present already."""
        if self._mode is None:
            warnings.warn("To render, make the environment with a render_mode.", stacklevel=3)
        return self._renderer(world).frame() if self._mode == "rgb_array" else None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()

    def _renderer(self, world: int) -> Renderer:
        if world not in self._renderers:
            self._renderers[world] = Renderer(self._simulation, world, **dict(self._camera))
        self._renderers[world].planner = self.planner
        return self._renderers[world]
