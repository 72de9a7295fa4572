"""All of a frame but the traffic: the road, its distance posts and the captions."""

import functools
import itertools
import math

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from lanefree_gym.render import style
from lanefree_gym.render.camera import Layout, Strip
from lanefree_gym.render.paint import Box, Pixel, paint_band, paint_box, paint_edges, paint_mask
from lanefree_gym.render.surface import Surface

_LEGEND_FROM = 46  # The frame's width, in font sizes, from which there is room for the legend.
_EXIT_TINT = 0.2


def backdrop(layout: Layout, uniform: bool = True) -> np.ndarray:
    """The part of a frame that never changes. That includes a uniform road."""
    canvas = np.tile(np.array(style.VERGE, np.uint8), (layout.height, layout.width, 1))
    for strip in layout.strips if uniform else ():
        half_road, line = strip.road_width * strip.scale / 2, _line(strip)
        centre = Pixel(strip.middle_column, strip.right_edge - half_road)
        paint_box(canvas, Box(centre, layout.width / 2, half_road + line, 0.0), style.MARKING, 1.0)
        paint_box(canvas, Box(centre, layout.width / 2, half_road, 0.0), style.ASPHALT, 1.0)
    if 0 < _LEGEND_FROM * layout.font <= layout.width:
        _draw_legend(canvas, layout.font)
    return canvas


def draw_surface(canvas: np.ndarray, strip: Strip, surface: Surface) -> None:
    """A road whose edges change. Each off-ramp is tinted in the colour of those bound for it."""
    reach = strip.middle_column / strip.scale
    origin = np.array([strip.middle_column - strip.middle * strip.scale, *[strip.right_edge] * 2])
    zoom = strip.scale * np.array([1, -1, -1])
    bands = surface.between(strip.middle - reach, strip.middle + reach)
    for band in bands:
        paint_edges(canvas, origin + zoom * band, 2 * _line(strip), style.MARKING)
    for band in bands:
        paint_band(canvas, origin + zoom * band, style.ASPHALT, 1.0)
    for band, colour in zip(surface.exits, itertools.cycle(style.ENTITIES.tolist())):
        paint_band(canvas, origin + zoom * band, style.Colour(*colour), _EXIT_TINT)


def draw_posts(canvas: np.ndarray, strip: Strip, font: int) -> None:
    """Distances along the right edge. They are what shows that a following camera moves."""
    if not font:
        return
    spacing = _round_up(9 * font / strip.scale)
    reach = (strip.middle_column + 4 * font) / strip.scale
    start, end = strip.middle - reach, strip.middle + reach
    period = strip.road_length if strip.ring else math.inf
    laps = range(math.floor(start / period), math.floor(end / period) + 1)
    for origin in (lap * strip.road_length for lap in laps):
        first = max(start - origin, 0) if strip.ring else start
        last = min(end - origin, period - spacing / 2)
        for distance in range(math.ceil(first / spacing) * spacing, math.ceil(last), spacing):
            column = strip.middle_column + (origin + distance - strip.middle) * strip.scale
            post = Box(Pixel(column, strip.bottom + font / 2), 0.5, font / 2, 0.0)
            paint_box(canvas, post, style.MARKING, 0.8)
            label, top = _stencil(f"{distance} m", font - 2), round(strip.bottom) + 2
            paint_mask(canvas, label, round(column) + font // 3, top, style.MARKING)


def draw_caption(canvas: np.ndarray, font: int, name: str, time: float, collisions: int) -> None:
    if not font:
        return
    left = _write(canvas, name[:24], font // 2, font, style.AGENT)
    left = _write(canvas, f"{math.floor(time + 1e-9)} s", left + font, font, style.MARKING)
    if collisions:
        text = f"{collisions} collisions" if collisions > 1 else "1 collision"
        _write(canvas, text, left + font, font, style.COLLISION)


def _line(strip: Strip) -> float:
    return max(1.0, 0.15 * strip.scale)


def _draw_legend(canvas: np.ndarray, font: int) -> None:
    bar, title = 6 * font, "speed / desired   0"
    left = canvas.shape[1] - _stencil(title, font).shape[1] - bar - 3 * font
    left = _write(canvas, title, left, font, style.MARKING) + font // 3
    shades = np.linspace(0, len(style.SPEEDS) - 1, bar).round().astype(int)
    canvas[3 * font // 4 : 4 * font // 3, left : left + bar] = style.SPEEDS[shades]
    _write(canvas, f"{style.TOP_RATIO:g}", left + bar + font // 3, font, style.MARKING)


def _write(canvas: np.ndarray, text: str, left: int, font: int, colour: style.Colour) -> int:
    """Write in the frame's top line, and return the column at which the text ends."""
    stencil = _stencil(text, font)
    paint_mask(canvas, stencil, left, font // 3, colour)
    return left + stencil.shape[1]


@functools.lru_cache(maxsize=1024)
def _stencil(text: str, size: int) -> np.ndarray:
    """Setting a few words takes longer than drawing a whole frame, so they are kept."""
    font, line = _font(size), " ".join(text.splitlines())
    image = Image.new("L", (math.ceil(font.getlength(line)) + 1, 3 * size // 2))
    ImageDraw.Draw(image).text((0, 0), line, 255, font)
    return np.array(image)


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def _round_up(metres: float) -> int:
    """The next of 1, 2, 5, 10, 20 and so on."""
    decade = 10 ** max(math.floor(math.log10(metres)), 0)
    return next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= metres)
