"""What a frame shows, and where in it the road lies."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.render.surface import surface_of
from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.settings import Road, Settings
from lanefree_gym.simulation import whole_number

Pixels = Annotated[int, Field(ge=16, le=8192)]

_WIDTH = 960
_FOLLOWED_SPAN = 130.0  # m
_STRIP_SPAN = 200.0  # the most m in each strip, when the frame's height is free
_ENOUGH_STRIPS = 12
_SMALLEST_CAPTIONED = 320, 96


class Camera(Settings):
    """The options of a renderer."""

    view: Literal["follow", "road"] = "follow"
    """The traffic around one vehicle, or the whole road in strips."""
    follow: int | None = None
    """The vehicle that is followed and feels the field, if not the first agent on the road.

    On an open road it is a trip's number.
    """
    span: float | None = Field(None, ge=10, le=1e6)
    """The metres of road to show, if not 130 or the road's length."""
    size: tuple[Pixels, Pixels] | None = None
    """Width and height. By default the frame is 960 wide and as high as the view needs."""
    plans: bool = False
    field: bool = False


class Strip(NamedTuple):
    """A stretch of road across the whole frame. Traffic goes to the right."""

    middle: float  # the x, in m, at the middle of the frame
    scale: float  # pixels to the metre, along and across alike
    middle_column: float
    right_edge: float  # the row at which y is 0
    road_width: float  # m
    road_length: float
    ring: bool
    lowest: float = 0.0  # the y of the ramps' outermost edge

    @property
    def bottom(self) -> float:
        """The row of that edge."""
        return self.right_edge - self.lowest * self.scale


class Layout(NamedTuple):
    """A frame's parts, in pixels."""

    width: int
    height: int
    font: int  # 0 in a frame too small for captions
    strips: tuple[Strip, ...]  # with the middle of the view at x = 0


def camera_of(options: Mapping[str, Any], scenario: Scenario) -> Camera:
    for name in options:
        if name not in Camera.model_fields:
            raise unknown("render option", name, Camera.model_fields)
    try:
        camera = Camera(**options)
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        raise InputError(f"Render option {name} = {options[name]!r}: {problem['msg']}.") from None
    if camera.follow is not None:
        count = scenario.trip_count if scenario.demand else scenario.vehicle_count
        whole_number("follow", camera.follow, 0, count - 1)
    return camera


def layout_of(camera: Camera, road: Road) -> Layout:
    """The most strips, and so the largest scale, that the frame has room for."""
    whole = camera.view == "road"
    span = camera.span or (road.length if whole else _FOLLOWED_SPAN)
    width, height = camera.size or (_WIDTH, None)
    font = max(10, min(width // 80, (height or width) // 12))
    if height and (width < _SMALLEST_CAPTIONED[0] or height < _SMALLEST_CAPTIONED[1]):
        font = 0
    header, verge = 2 * font, max(2 * font, 4)
    lowest = surface_of(road).lowest
    across = road.width - lowest

    def height_for(strips: int) -> float:
        return header + strips * (across * width * strips / span + verge)

    # On a straight road the traffic is at the view's middle, which must not be a strip's end.
    count, more = 1, (2 if road.kind == "straight" else 1)
    if height is None:
        while whole and count < min(span / _STRIP_SPAN, _ENOUGH_STRIPS):
            count += more
        height = 2 * math.ceil(height_for(count) / 2) + font
    else:
        while whole and height_for(count + more) <= height:
            count += more
    pitch = (height - header) / count
    scale = min(width * count / span, (pitch - verge) / across)
    strips = tuple(
        Strip(
            middle=(index - (count - 1) / 2) * width / scale,
            scale=scale,
            middle_column=width / 2,
            right_edge=header + (index + 0.5) * pitch + ((across + 2 * lowest) * scale - font) / 2,
            road_width=road.width,
            road_length=road.length,
            ring=road.kind == "ring",
            lowest=lowest,
        )
        for index in range(count)
    )
    return Layout(width, height, font, strips)
