"""Videos at true speed, written as they are filmed."""

import os
import subprocess
from contextlib import suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
from PIL import GifImagePlugin, Image

from lanefree_gym.errors import InputError, import_extra
from lanefree_gym.render import style
from lanefree_gym.render.renderer import FPS, Renderer
from lanefree_gym.simulation import Simulation


class Video:
    """Films a simulation. Inside its `with` block, call `capture` after the reset and each step.

    The file appears when the block ends. After an error, whatever was at `path` is still there.

    Args:
        path: a .gif file or, with the `render` extra, an .mp4 file.
        simulation: what to film; an environment has it as `env.unwrapped.simulation`.
        options: those of `Renderer`, such as `planner`, `view` and `size`.
    """

    def __init__(
        self, path: str | os.PathLike[str], simulation: Simulation, **options: Any
    ) -> None:
        self.path = Path(path)
        suffix = self.path.suffix.lower()
        if suffix not in (".gif", ".mp4") or self.path.is_dir():
            raise InputError(f"The video {str(path)!r} must be a file that ends in .gif or .mp4.")
        if suffix == ".mp4":
            import_extra("imageio_ffmpeg", "render")
        self.renderer = Renderer(simulation, **options)
        self._partial = self.path.absolute().with_name(f".{self.path.name}.{os.getpid()}.partial")
        self._make_encoder = _Gif if suffix == ".gif" else _Mp4
        self._encoder: _Gif | _Mp4 | None = None

    def capture(self) -> None:
        """Add the motion of the last step."""
        for frame in self.renderer.frames():
            if self._encoder is None:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._encoder = self._make_encoder(self._partial, frame.shape[1], frame.shape[0])
            self._encoder.add(frame)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        encoder, self._encoder = self._encoder, None
        if encoder is None:
            if error is None:
                raise InputError(f"The video {str(self.path)!r} has no frames: call capture().")
            return
        try:
            if error is None:
                encoder.finish()
                self._partial.replace(self.path)
            else:
                with suppress(OSError):
                    encoder.finish()
        finally:
            self._partial.unlink(missing_ok=True)


class _Gif:
    """Pillow's `save` would hold every frame in memory, so its parts are used one by one."""

    _UNCHANGED = 255  # The transparent colour, which lets the frame before show through.

    def __init__(self, path: Path, width: int, height: int) -> None:
        self._palette = Image.new("P", (width, height))
        self._palette.putpalette(_gif_colours().tobytes())
        screen = self._palette.copy()
        screen.putpalette(_gif_colours().tobytes().ljust(3 * 256, b"\0"))
        self._file = path.open("wb")
        self._file.writelines(GifImagePlugin.getheader(screen, info={"loop": 0})[0])
        self._shown = np.full((height, width), self._UNCHANGED, np.uint8)

    def add(self, frame: np.ndarray) -> None:
        image = Image.fromarray(frame).quantize(palette=self._palette, dither=Image.Dither.NONE)
        colours = np.asarray(image)
        changes = np.where(colours == self._shown, np.uint8(self._UNCHANGED), colours)
        self._shown = colours
        self._file.writelines(
            GifImagePlugin.getdata(
                Image.fromarray(changes),
                duration=1000 // FPS,
                transparency=self._UNCHANGED,
                disposal=1,
            )
        )

    def finish(self) -> None:
        with self._file:
            self._file.write(b";")


class _Mp4:
    def __init__(self, path: Path, width: int, height: int) -> None:
        program = import_extra("imageio_ffmpeg", "render").get_ffmpeg_exe()
        source = f"-y -v error -f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {FPS} -i -"
        even_size = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2"  # Players need yuv420p, which needs this.
        target = f"{even_size} -c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p -f mp4"
        self._process = subprocess.Popen(
            [program, *source.split(), *target.split(), f"file:{path}"],
            stdin=subprocess.PIPE,
            stderr=subprocess.PIPE,
        )

    def add(self, frame: np.ndarray) -> None:
        assert self._process.stdin is not None
        try:
            self._process.stdin.write(frame.data)
        except OSError:  # A dead ffmpeg is a broken pipe, or on Windows an invalid argument.
            self.finish()
            raise

    def finish(self) -> None:
        if self._process.returncode is None:
            _, complaint = self._process.communicate()
            if self._process.returncode:
                raise OSError(f"ffmpeg failed: {complaint.decode(errors='replace').strip()}")


def _gif_colours() -> np.ndarray:
    """At most 255 colours: those of the style, and the blends that edges and overlays make."""

    def blends(colours: Any, under: style.Colour, steps: int) -> np.ndarray:
        return np.linspace([under], np.array(colours, ndmin=2), steps + 1)[1:].reshape(-1, 3)

    marks = [style.SCRIPTED, style.AGENT, style.COLLISION, style.EMERGENCY, *style.ENTITIES]
    shades: list[Any] = [
        [style.VERGE, style.ASPHALT, style.GLASS],
        style.SPEEDS[::2],
        blends([*style.SPEEDS[::5], *marks], style.ASPHALT, 5),
        blends(style.SPEEDS[::10], style.GLASS, 4),
        blends([style.MARKING, style.AGENT, style.COLLISION], style.VERGE, 8),
        blends(style.FIELD, style.ASPHALT, 24),
    ]
    return np.unique(np.concatenate(shades).round().astype(np.uint8), axis=0)
