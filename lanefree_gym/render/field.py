"""The obstacle field over a stretch of road, for overlays and figures."""

import numpy as np

from lanefree_gym.jit import Record, kernel
from lanefree_gym.scenarios import Scenario
from lanefree_gym.task.field import Pair, Shape, fields_of, half_length, obstacle_field

_REACH = 6.0  # Half-lengths. Further off, an obstacle adds less than 0.0001.


def field_over(
    scenario: Scenario, ego: Record, obstacles: np.ndarray, xs: np.ndarray, ys: np.ndarray
) -> np.ndarray:
    """The unweighted field (ys, xs) that the ego would feel with its centre at each point.

    The ego and the obstacles are rows with x, y, vx, vy, length and width. `xs` must rise.
    """
    middle = (xs[0] + xs[-1]) / 2
    dx = middle - obstacles["x"]
    if scenario.road.kind == "ring":
        dx -= scenario.road.length * np.round(dx / scenario.road.length)
    pairs = Pair(
        dx=dx,
        dy=-obstacles["y"],
        dvx=ego["vx"] - obstacles["vx"],
        dvy=ego["vy"] - obstacles["vy"],
        speeds=ego["vx"] + obstacles["vx"],
        lengths=ego["length"] + obstacles["length"],
        widths=ego["width"] + obstacles["width"],
    )
    field = np.zeros((len(ys), len(xs)), np.float32)
    shape = fields_of(scenario.cost).obstacle
    rows = np.array(pairs, np.float32).T.copy()
    _add_up(rows, (xs - middle).astype(np.float32), ys.astype(np.float32), shape, field)
    return field


@kernel
def _add_up(
    pairs: np.ndarray, xs: np.ndarray, ys: np.ndarray, shape: Shape, field: np.ndarray
) -> None:
    """Each row of `pairs` is a `Pair`, with the ego at the origin of `xs` and `ys`."""
    for index in range(len(pairs)):
        dx, dy, dvx, dvy, speeds, lengths, widths = pairs[index]
        reach = _REACH * half_length(lengths, speeds, shape)
        first, last = np.searchsorted(xs, -dx - reach), np.searchsorted(xs, -dx + reach)
        near = xs[first:last]
        for row in range(len(ys)):
            out = field[row, first:last]
            for column in range(len(near)):
                pair = Pair(dx + near[column], dy + ys[row], dvx, dvy, speeds, lengths, widths)
                out[column] += obstacle_field(pair, shape).value
