"""Drawing vehicles, their marks and their plans on one strip of road."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.jit import Record, formula, kernel, routine
from lanefree_gym.render import style
from lanefree_gym.render.camera import Strip
from lanefree_gym.render.paint import Box, Pixel, grown, paint_box, paint_line
from lanefree_gym.render.style import Colour
from lanefree_gym.sim.dynamics import integrate
from lanefree_gym.sim.order import shortest


class Snapshot(NamedTuple):
    """One world at one moment. Every array but `wrecks` has a row for each vehicle."""

    vehicles: np.ndarray
    outlined: np.ndarray
    in_emergency: np.ndarray
    exits: np.ndarray  # the one that each is bound for, as `exits_of` gives it
    guides: np.ndarray  # the vehicle that each keeps station on, or itself
    wrecks: np.ndarray  # (crashes, 2): the x and y of recent ones


@kernel
def advance(vehicles: np.ndarray, time: float) -> None:
    """Move vehicles by `time` s, forward or back, at the acceleration of their last step."""
    for vehicle in vehicles:
        if vehicle.on_road or vehicle.crashed:
            vehicle.x, vehicle.vx = integrate(vehicle.x, vehicle.vx, vehicle.ax, time)
            vehicle.y, vehicle.vy = integrate(vehicle.y, vehicle.vy, vehicle.ay, time)


@kernel
def draw_traffic(canvas: np.ndarray, strip: Strip, snapshot: Snapshot) -> None:
    vehicles = snapshot.vehicles
    for index in range(len(snapshot.wrecks)):
        _draw_wreck(
            canvas, strip, _locate(strip, snapshot.wrecks[index, 0], snapshot.wrecks[index, 1])
        )
    for index in range(len(vehicles)):
        follower, guide = vehicles[index], vehicles[snapshot.guides[index]]
        if snapshot.guides[index] != index and follower.on_road and guide.on_road:
            start = _locate(strip, follower.x, follower.y)
            end = _moved(strip, start, shortest(guide.x - follower.x, strip), guide.y - follower.y)
            paint_line(canvas, start, end, _pen(strip), _mark_colour(follower.entity), 0.7)
    for index in range(len(vehicles)):
        if vehicles[index].on_road or vehicles[index].crashed:
            _draw_vehicle(canvas, strip, snapshot, index)


@kernel
def draw_plans(
    canvas: np.ndarray, strip: Strip, vehicles: np.ndarray, plans: np.ndarray, opacity: float
) -> None:
    """Each vehicle's path through its planned points (vehicles, horizon, 2), fading with time."""
    horizon = plans.shape[1]
    for index in range(len(vehicles)):
        vehicle = vehicles[index]
        start = origin = _locate(strip, vehicle.x, vehicle.y)
        for k in range(horizon if vehicle.on_road else 0):
            dx, dy = plans[index, k, 0] - vehicle.x, plans[index, k, 1] - vehicle.y
            if dx > 0:
                end, faded = _moved(strip, origin, dx, dy), opacity * (1 - 0.8 * k / horizon)
                paint_line(canvas, start, end, _pen(strip), _speed_colour(vehicle), faded)
                start = end


@routine
def _draw_vehicle(canvas: np.ndarray, strip: Strip, snapshot: Snapshot, index: int) -> None:
    """The rectangle that collides: it never turns."""
    vehicle, scale, pen = snapshot.vehicles[index], strip.scale, _pen(strip)
    centre = _locate(strip, vehicle.x, vehicle.y)
    length, width = vehicle.length * scale, vehicle.width * scale
    if abs(centre.column - strip.middle_column) > strip.middle_column + length + 6 * pen:
        return
    body = Box(centre, max(length / 2, 0.5), max(width / 2, 0.5), width / 4)
    outline = grown(body, 2.2 * pen if snapshot.outlined[index] else 0.0)
    if snapshot.exits[index] >= 0:  # A pointer to the right, where exits are.
        tip = Pixel(centre.column, centre.row + width / 2 + 4 * pen)
        for side in (-4 * pen, 4 * pen):
            base = Pixel(tip.column + side, tip.row - 4 * pen)
            paint_line(canvas, base, tip, 2 * pen, _mark_colour(snapshot.exits[index]), 1.0)
    if snapshot.in_emergency[index]:
        paint_box(canvas, grown(outline, 3 * pen), style.EMERGENCY, 0.3)
        paint_box(canvas, grown(outline, 1.3 * pen), style.EMERGENCY, 1.0)
    if snapshot.outlined[index]:
        paint_box(canvas, outline, style.AGENT, 1.0)
        paint_box(canvas, grown(body, pen), style.VERGE, 1.0)
    colour = style.SCRIPTED if vehicle.scripted else _speed_colour(vehicle)
    colour = style.COLLISION if vehicle.crashed else colour
    paint_box(canvas, body, style.HUMAN if vehicle.human and not vehicle.crashed else colour, 1.0)

    cabin = Pixel(centre.column - 0.06 * length, centre.row)
    paint_box(canvas, Box(cabin, 0.3 * length, 0.38 * width, width / 5), style.GLASS, 0.75)
    roof = Pixel(centre.column - 0.1 * length, centre.row)
    mark = max(vehicle.entity, snapshot.exits[index])
    colour = _mark_colour(mark) if mark >= 0 else colour
    paint_box(canvas, Box(roof, 0.17 * length, 0.38 * width, width / 8), colour, 1.0)


@routine
def _draw_wreck(canvas: np.ndarray, strip: Strip, centre: Pixel) -> None:
    """A cross in a glow."""
    arm, (column, row) = max(0.9 * strip.scale, 3.0), centre
    paint_box(canvas, Box(centre, 2.2 * arm, 2.2 * arm, 2.2 * arm), style.COLLISION, 0.25)
    for rise in (-arm, arm):
        start, end = Pixel(column - arm, row - rise), Pixel(column + arm, row + rise)
        paint_line(canvas, start, end, 2 * _pen(strip), style.COLLISION, 1.0)


@formula
def _locate(strip: Strip, x: float, y: float) -> Pixel:
    origin = Pixel(strip.middle_column, strip.right_edge)
    return _moved(strip, origin, shortest(x - strip.middle, strip), y)


@formula
def _moved(strip: Strip, point: Pixel, dx: float, dy: float) -> Pixel:
    return Pixel(point.column + dx * strip.scale, point.row - dy * strip.scale)


@formula
def _pen(strip: Strip) -> float:
    return max(1.0, 0.2 * strip.scale)


@formula
def _speed_colour(vehicle: Record) -> Colour:
    share = min(max(vehicle.vx / vehicle.desired_speed / style.TOP_RATIO, 0.0), 1.0)
    red, green, blue = style.SPEEDS[round(share * (len(style.SPEEDS) - 1))]
    return Colour(red, green, blue)


@formula
def _mark_colour(entity_or_exit: int) -> Colour:
    red, green, blue = style.ENTITIES[entity_or_exit % len(style.ENTITIES)]
    return Colour(red, green, blue)
