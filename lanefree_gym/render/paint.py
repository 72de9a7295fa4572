"""Smooth-edged shapes on a canvas: a (height, width, 3) array of bytes. Lengths are in pixels."""

import math
from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import formula, kernel, routine
from lanefree_gym.render.style import Colour


class Pixel(NamedTuple):
    column: float
    row: float


class Box(NamedTuple):
    """A rectangle with rounded corners."""

    centre: Pixel
    half_width: float
    half_height: float
    radius: float


@kernel
def paint_box(canvas: np.ndarray, box: Box, colour: Colour, opacity: float) -> None:
    column, row = box.centre
    radius = min(box.radius, box.half_width, box.half_height)
    for i in pixels(row - box.half_height, row + box.half_height, canvas.shape[0]):
        down = abs(i + 0.5 - row) - box.half_height + radius
        for j in pixels(column - box.half_width, column + box.half_width, canvas.shape[1]):
            across = abs(j + 0.5 - column) - box.half_width + radius
            outside = math.sqrt(across**2 + down**2) if min(across, down) > 0 else max(across, down)
            blend(canvas, i, j, colour, opacity * min(0.5 + radius - outside, 1.0))


@routine
def paint_line(
    canvas: np.ndarray, start: Pixel, end: Pixel, width: float, colour: Colour, opacity: float
) -> None:
    """The ends are cut square, so that the pieces of a path join without overlap."""
    run, rise = end.column - start.column, end.row - start.row
    length = math.sqrt(run**2 + rise**2)
    top, left = min(start.row, end.row), min(start.column, end.column)
    for i in pixels(top - width, top + abs(rise) + width, canvas.shape[0]):
        for j in pixels(left - width, left + abs(run) + width, canvas.shape[1]):
            across, down = j + 0.5 - start.column, i + 0.5 - start.row
            if 0 <= across * run + down * rise < length**2:
                aside = abs(across * rise - down * run) / length
                blend(canvas, i, j, colour, opacity * min(0.5 + width / 2 - aside, 1.0))


@kernel
def paint_edges(canvas: np.ndarray, band: np.ndarray, width: float, colour: Colour) -> None:
    """The two sides of a band, which has rows of (column, bottom row, top row)."""
    for k in range(len(band) - 1):
        for side in (1, 2):
            start, end = Pixel(band[k, 0], band[k, side]), Pixel(band[k + 1, 0], band[k + 1, side])
            paint_line(canvas, start, end, width, colour, 1.0)


@kernel
def paint_band(canvas: np.ndarray, band: np.ndarray, colour: Colour, opacity: float) -> None:
    """All between those sides."""
    for k in range(len(band) - 1):
        start, end = band[k, 0], band[k + 1, 0]
        for j in range(max(math.ceil(start - 0.5), 0), min(math.ceil(end - 0.5), canvas.shape[1])):
            share = (j + 0.5 - start) / (end - start)
            bottom = band[k, 1] + share * (band[k + 1, 1] - band[k, 1])
            top = band[k, 2] + share * (band[k + 1, 2] - band[k, 2])
            for i in pixels(top, bottom, canvas.shape[0]):
                blend(canvas, i, j, colour, opacity * (min(i + 1, bottom) - max(i, top)))


@kernel
def paint_mask(canvas: np.ndarray, mask: np.ndarray, left: int, top: int, colour: Colour) -> None:
    """Paint through a stencil (rows, columns) of opacities from 0 to 255."""
    for i in range(max(top, 0), min(top + mask.shape[0], canvas.shape[0])):
        for j in range(max(left, 0), min(left + mask.shape[1], canvas.shape[1])):
            blend(canvas, i, j, colour, mask[i - top, j - left] / 255)


@formula
def grown(box: Box, margin: float) -> Box:
    return Box(box.centre, box.half_width + margin, box.half_height + margin, box.radius + margin)


@formula
def pixels(low: float, high: float, size: int) -> range:
    """The rows or columns, out of `size`, that a stretch touches."""
    return range(max(math.floor(low), 0), min(math.ceil(high), size))


@formula
def blend(canvas: np.ndarray, row: int, column: int, colour: Colour, opacity: float) -> None:
    if opacity > 0:
        for channel in range(3):
            under = canvas[row, column, channel]
            canvas[row, column, channel] = under + opacity * (colour[channel] - under) + 0.5
