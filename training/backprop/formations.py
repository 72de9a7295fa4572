"""The formulas of `lanefree_gym.task.formation` in torch, for all vehicles at once."""

from typing import NamedTuple

import torch
from torch import Tensor

from lanefree_gym.task.cost import Weights
from lanefree_gym.task.formation import FLOCK, PLATOON, Flocking, Platooning


class Stations(NamedTuple):
    """(vehicles,). A difference is the guide's value less the follower's, and 0 for all others."""

    kind: Tensor
    rows: Tensor
    dx: Tensor
    dy: Tensor
    dvx: Tensor
    dvy: Tensor
    guide_vx: Tensor


class Keeping(NamedTuple):
    """How each vehicle keeps its station: the cost, and the way to its place in m."""

    cost: Tensor
    along: Tensor
    across: Tensor


def keeping(stations: Stations, weights: Weights) -> Keeping:
    platoon, flock = _in_platoon(stations, weights.platoon), _in_flock(stations, weights.flock)
    is_platoon, is_flock = stations.kind == PLATOON, stations.kind == FLOCK
    return Keeping._make(is_platoon * a + is_flock * b for a, b in zip(platoon, flock, strict=True))


def _in_platoon(stations: Stations, platoon: Platooning) -> Keeping:
    mean_speed = stations.guide_vx - stations.dvx / 2
    spacing = platoon.standstill_spacing + platoon.time_gap * mean_speed
    near = torch.sigmoid(platoon.sharpness * (spacing / 2 - stations.dx))
    gain = platoon.weight * (platoon.far_gain + (platoon.near_gain - platoon.far_gain) * near)
    along, across = stations.dx - spacing, stations.dy
    return Keeping(gain * (along.square() + platoon.lateral_ratio * across.square()), along, across)


def _in_flock(stations: Stations, flock: Flocking) -> Keeping:
    dx, dy = stations.dx, stations.dy
    depth = stations.rows * (flock.row_length + flock.time_gap * stations.guide_vx)
    beyond = torch.stack([dy - flock.slope * dx, -dy - flock.slope * dx, dx - depth]).relu()
    behind = dx.relu().minimum(depth)
    across = dy.sign() * (dy.abs() - flock.slope * behind).relu()
    return Keeping(flock.weight * beyond.square().sum(0), dx - behind, across)
