"""What back-propagation lowers. A crash has no gradient, so the danger of one stands in for it."""

import numpy as np
import torch
from torch import Tensor

from lanefree_gym.sim.dynamics import Physics
from lanefree_gym.task import layout
from training.backprop.formulas import Pairs
from training.backprop.guidance import EDGES, guidance
from training.backprop.settings import Backprop
from training.backprop.twin import Frame

_FAR_OFF = 0.15  # The reward is flat where the cost is high, so its logarithm counts as well.
_SLOW = 3.5  # m/s under the desired speed, beyond which the reward gives flow too little weight
_STEERING = 4.0  # Effort across the road, over that along it.
_DESIRED_SPEEDS = 25.0, 35.0  # m/s, whose lines are at the right edge and at the left

_GAP = 1.5  # m to keep, beyond the time gap and the difference in braking distance
_SIDE_GAP = 0.2  # m
_DRIFT = 1.0  # s for which a lateral approach is taken to go on
_DOUBLING = 5.0  # m/s of closing speed that double a danger


def frame_loss(frame: Frame, settings: Backprop, physics: Physics) -> Tensor:
    """The sum over the agents. Each one's gradient reaches all who had a part in its lot."""
    ego = frame.motion
    shortfall = (torch.tensor(frame.vehicles["desired_speed"].astype("f4")) - ego.vx).relu()
    effort = ego.ax.square() + _STEERING * ego.ay.square() + frame.jerk.square().sum(0)
    losses = _FAR_OFF * frame.costs.log1p() - frame.rewards
    losses = losses + settings.pace * (shortfall - _SLOW).relu() + settings.effort * effort
    losses = losses + settings.sorting * _off_line(frame)
    astray = frame.keeping.along.square() + frame.keeping.across.square()
    losses = losses + settings.formation * ((astray + 1).sqrt() - 1)
    loss = losses.sum() + settings.danger * _danger(frame.pairs, settings.time_gap, physics)
    if frame.observations.shape[1] > layout.SIZE:
        loss = loss + settings.guidance * guidance(frame, shortfall)
    return loss


def excess_loss(actions: Tensor, refused: Tensor) -> Tensor:
    """An action that is clipped or filtered has no gradient. This brings it back."""
    return 0.02 * ((actions.abs() - 1.1).relu().square() + refused.square()).sum()


def _off_line(frame: Frame) -> Tensor:
    """The m from its potential line, which is further left for a faster vehicle.

    Sorted traffic has less overtaking to do, but that pays too late for an update to see.
    """
    right, left = frame.observations[:, EDGES].T * layout.OWN_UNITS.right_edge
    share = np.interp(frame.vehicles["desired_speed"], _DESIRED_SPEEDS, (0, 1)).astype("f4")
    return ((right - torch.tensor(share) * (right + left)).square() + 1).sqrt()


def _danger(pairs: Pairs, time_gap: float, physics: Physics) -> Tensor:
    """For the pairs that lack room both along the road and across it: about 1 when they touch."""
    closing = -pairs.dvx * pairs.dx.sign()
    braking = closing.relu() * pairs.speeds / (2 * physics.emergency_braking)
    needed = _GAP + time_gap * (pairs.speeds + closing) / 2 + braking
    abreast = (-pairs.gap_along).relu() / pairs.lengths  # So that squeezed vehicles draw apart.
    along = (1 - pairs.gap_along / needed).clamp(0, 1).square() + abreast
    approach = (-pairs.dvy * pairs.dy.sign()).relu()
    across = (1 + (_DRIFT * approach - pairs.gap_across) / _SIDE_GAP).relu().square()
    severity = pairs.found * (1 + closing.detach().relu() / _DOUBLING)
    return (severity * along * (2 * across).log1p()).sum()
