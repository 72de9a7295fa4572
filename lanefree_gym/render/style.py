"""The colours of a frame."""

from typing import NamedTuple

import numpy as np


class Colour(NamedTuple):
    red: int
    green: int
    blue: int


VERGE = Colour(20, 24, 32)
ASPHALT = Colour(48, 54, 66)
MARKING = Colour(168, 176, 190)
GLASS = Colour(24, 32, 48)
SCRIPTED = Colour(136, 142, 154)
HUMAN = Colour(208, 64, 224)
AGENT = Colour(255, 255, 255)
COLLISION = Colour(255, 40, 56)
EMERGENCY = Colour(255, 96, 232)
FIELD = Colour(140, 108, 244)
ENTITIES = np.array([(176, 136, 255), (144, 232, 96), (255, 156, 184), (88, 176, 255)])
"""Entities take these in turn, and so do exits."""

TOP_RATIO = 1.2
_STOPS = {
    0.0: Colour(208, 96, 32),
    0.5: Colour(248, 176, 64),
    0.8: Colour(240, 232, 168),
    1.0: Colour(72, 208, 192),
    TOP_RATIO: Colour(72, 128, 248),
}
_RATIOS = np.linspace(0, TOP_RATIO, 61)
SPEEDS = np.column_stack(
    [np.interp(_RATIOS, list(_STOPS), channel) for channel in zip(*_STOPS.values(), strict=True)]
).astype(np.int64)
"""Colours for speed over desired speed, in even steps from 0 to `TOP_RATIO`."""
