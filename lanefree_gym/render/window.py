"""The window of the `human` render mode. Nothing else needs pygame or a display."""

import os
import warnings
from collections.abc import Iterable
from types import ModuleType
from typing import Any

import numpy as np

from lanefree_gym.errors import import_extra
from lanefree_gym.render.renderer import FPS


class Window:
    """Opens with its first frame, and shows `FPS` a second. The user may close it for good."""

    def __init__(self, title: str) -> None:
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        import_extra("pygame", "render")
        self.title = title
        self.dismissed = False
        self._clock: Any = None

    def play(self, frames: Iterable[np.ndarray]) -> None:
        pygame = import_extra("pygame", "render")
        for frame in frames:
            size = frame.shape[1::-1]
            if self._clock is None or pygame.display.get_surface() is None:
                self._open(pygame, size)
            if any(event.type == pygame.QUIT for event in pygame.event.get()):
                self.dismissed = True
                self.close()
                return
            pygame.display.get_surface().blit(pygame.image.frombuffer(frame, size, "RGB"), (0, 0))
            self._clock.tick(FPS)
            pygame.display.flip()

    def close(self) -> None:
        if self._clock is not None:
            import_extra("pygame", "render").display.quit()
            self._clock = None

    def _open(self, pygame: ModuleType, size: tuple[int, ...]) -> None:
        pygame.display.init()
        if pygame.display.get_driver() == "offscreen" and "SDL_VIDEODRIVER" not in os.environ:
            message = "There is no display, so nobody sees the window: use render_mode='rgb_array'."
            warnings.warn(message, stacklevel=2)
        pygame.display.set_mode(size)
        pygame.display.set_caption(self.title)
        self._clock = pygame.time.Clock()

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens a window of its own."""
        return vars(self) | {"_clock": None}
