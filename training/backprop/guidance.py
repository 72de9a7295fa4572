"""The loss's terms for the road ahead.

A missed exit has no gradient, and a jam at a narrowing builds too slowly for an update to see.
These terms say what the MPC's guide and its metering do: move over early, thin out in time, and
draw apart along the road before the files close up.
"""

import torch
from torch import Tensor

from lanefree_gym.task import layout
from training.backprop.formulas import Pairs
from training.backprop.twin import Frame

_EDGE_WEIGHTS = torch.tensor([4.0, 4.0, 2.5, 0.3])[:, None]  # For each m in the way; nearest first.
_EDGE_GAP = 0.3  # m to keep from an edge that moves in
_EXIT_SLOPE, _EXIT_LEAD = 0.007, 150.0  # Be in the exit so many m before its end, on this slope.
_NEXT_FILE, _TIME_GAP = 1.2, 0.45  # m across and s along, within which a neighbour hinders a move

# By the distance to a narrowing, nearest first. The tightest limit is the furthest, so that the
# queue's head stays there, and vehicles have regained speed by the time that they merge.
_CAPACITY = torch.tensor([0.55, 0.55, 0.52, 0.46])  # vehicles a second, for each m of width
_SLOWEST = torch.tensor([17.0, 14.0, 11.0, 10.0])  # m/s to leave room for
_ZIP_WEIGHTS = torch.tensor([5.0, 5.0, 5.0, 3.5])
_FILE_WIDTH, _ZIP_GAP = 2.3, 1.5  # m across and along, within which two vehicles are abreast
_BRANCH = 0.6  # Less than this share of the width is a ramp, or one side of an obstacle.
_HASTE = 0.08  # The added loss there for each m/s under the desired speed.

EDGES = [layout.NAMES.index(name) for name in ("right_edge", "left_edge")]
_AHEAD_UNITS = torch.tensor(layout.AHEAD_UNITS)


def guidance(frame: Frame, shortfall: Tensor) -> Tensor:
    """The sum over the agents, whose speeds are `shortfall` under their desired ones."""
    ahead = frame.observations[:, layout.SIZE :] * _AHEAD_UNITS
    rooms = ahead[:, :8].unflatten(1, (4, 2))  # (agents, distances, right and left)
    beside = frame.observations.detach()[:, None, EDGES] * layout.OWN_UNITS.right_edge
    moves_in = rooms < beside - 0.01
    leftward, rightward = (_EDGE_WEIGHTS * moves_in * (_EDGE_GAP - rooms).relu()).sum(1).T
    rightward = rightward + _behind_with_exit(*ahead[:, 9:].T)
    urge = (leftward - rightward).detach().clamp(-1, 1)
    loss = (leftward + rightward).sum()
    if urge.any():
        loss = loss + 1.5 * _hindrance(frame.pairs, urge)

    own_width = torch.tensor(frame.vehicles["width"].astype("f4"))[:, None]
    width, widths = beside.sum(2) + own_width, rooms.detach().sum(2) + own_width
    narrows = (_BRANCH * width < widths) & (widths < width - 0.1)
    if narrows.any():
        nearest = narrows.int().argmax(1)
        least, tightest = widths.where(narrows, width).min(1)
        flow = _flow(frame.pairs, frame.motion.vx.maximum(_SLOWEST[nearest]))
        abreast = _abreast(frame.pairs, *rooms[torch.arange(len(rooms)), tightest].T)
        losses = 4 * (flow - _CAPACITY[nearest] * least).relu().square() + _HASTE * shortfall
        losses = losses + _ZIP_WEIGHTS[nearest] * abreast
        loss = loss + (narrows.any(1) * losses).sum()
    return loss


def _behind_with_exit(bound: Tensor, exit_dx: Tensor, exit_dy: Tensor) -> Tensor:
    to_go = exit_dx.detach()
    behind = (-exit_dy - _EXIT_SLOPE * (to_go - _EXIT_LEAD).relu()).relu()
    return bound * behind * (1 + 300 / (to_go + 100))


def _hindrance(pairs: Pairs, urge: Tensor) -> Tensor:
    """Those who are beside a vehicle, on the side that it must move to, so that a gap opens."""
    in_the_way = pairs.found * (urge * pairs.dy.sign()).relu() * (pairs.gap_across < _NEXT_FILE)
    reach = (pairs.lengths + _TIME_GAP * pairs.speeds / 2).detach()
    return (in_the_way.detach() * _nearness(pairs, reach).square()).sum()


def _abreast(pairs: Pairs, right: Tensor, left: Tensor) -> Tensor:
    """For each vehicle: those who will be too close, once both are within these rooms ahead."""
    inside = _EDGE_GAP - right, left - _EDGE_GAP
    dy = pairs.dy.clamp(*inside) - torch.zeros_like(right).clamp(*inside)
    reach = (pairs.lengths + _TIME_GAP * pairs.speeds).detach() / 2 + _ZIP_GAP
    across = ((_FILE_WIDTH - dy.abs()) / 2).clamp(0, 1)
    return (pairs.found * _nearness(pairs, reach).square() * across).sum(0)


def _flow(pairs: Pairs, speed: Tensor) -> Tensor:
    """The vehicles a second that the density around each one would make at this speed."""
    return 1 + (pairs.found * _nearness(pairs, speed.detach().clamp(min=1))).sum(0)


def _nearness(pairs: Pairs, reach: Tensor) -> Tensor:
    """From 1 for a neighbour that is abreast, to 0 for one that is `reach` m ahead or behind."""
    return (1 - pairs.dx.abs() / reach).relu()
