"""Limits on a label that keep a vehicle clear of the neighbours that it sees.

They stand in for the FDA-MPC's emergency solves. Like those, they are a moving boundary ahead and a
corridor at the sides, but they trust nobody's plan, since a learner hears none.
"""

from typing import Any

import numpy as np

from lanefree_gym.simulation import Simulation
from lanefree_gym.task import layout

Neighbours = Any
"""A `layout.Neighbour` whose fields are arrays (..., neighbours), in SI units."""

_BRAKING = 1.5  # m/s² at which to close on a slower vehicle
_EASING = 2.5  # m/s of closing speed below which that braking fades
_GAP = 2.5  # m behind a vehicle in line, at which closing on it must have ended
_RESPONSE = 1.0  # 1/s
_IN_LINE = 0.05  # m of side gap below which a vehicle is wholly in the way
_SIDE_GAP = 0.4  # m to keep from a vehicle alongside
_SIDE_GAIN, _SIDE_DAMPING = 0.6, 1.4  # 1/s² and 1/s
_FORESIGHT, _SIDE_FORESIGHT = 2.0, 1.0  # s
# How quickly, in m/s² for each metre of clearance on the other axis, a neighbour ceases to matter.
_RELIEF, _SIDE_RELIEF = 6.0, 0.15
_HARDEST, _UNLIMITED = -4.0, 20.0  # m/s²


def cautious_actions(
    simulation: Simulation, limited: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest actions (worlds, agents, 2), for those on the road or `limited`."""
    agents = simulation.agents
    limited = simulation.worlds.vehicles["on_road"][:, agents] if limited is None else limited
    worlds, seats = np.nonzero(limited)
    lowest, highest = (np.full((*limited.shape, 2), sign * _UNLIMITED) for sign in (-1, 1))
    if len(seats):
        observations = simulation.observations[worlds, agents[seats]]
        lowest[limited], highest[limited] = cautious_range(observations)
    return simulation.to_actions(lowest), simulation.to_actions(highest)


def cautious_range(observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest accelerations (..., 2), in m/s², for observations (..., features)."""
    values = observations[..., : layout.SIZE] * layout.UNITS.astype(np.float32)
    rows = values[..., layout.OWN_SIZE :].reshape(*values.shape[:-1], layout.NEIGHBOURS, -1)
    others = layout.Neighbour(*np.moveaxis(rows, -1, 0))
    fastest, (right, left) = _boundary(others), _corridor(others)
    lowest = np.stack([np.full_like(fastest, -_UNLIMITED), right], axis=-1)
    return lowest, np.stack([fastest, left], axis=-1)


def _boundary(others: Neighbours) -> np.ndarray:
    """The highest acceleration along the road that stays behind the vehicles in the way."""
    parting, parting_across = _parting(others)
    root = np.sqrt(_EASING**2 + 2 * _BRAKING * (others.gap_along - _GAP).clip(0))
    allowed_closing = root - _EASING
    limits = _RESPONSE * (allowed_closing + parting) + _BRAKING * parting.clip(None, 0) / root
    side_gap = others.gap_across + _SIDE_FORESIGHT * parting_across.clip(None, 0)
    limits = limits.clip(_HARDEST) + _RELIEF * (side_gap - _IN_LINE).clip(0)
    ahead = (others.closeness > 0) & (others.dx > 0) & (others.gap_along > 0)
    return _least(limits, ahead)


def _corridor(others: Neighbours) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest lateral accelerations that keep clear of the vehicles alongside."""
    parting, parting_across = _parting(others)
    toward = _SIDE_GAIN * (others.gap_across - _SIDE_GAP) + _SIDE_DAMPING * parting_across
    toward += _SIDE_RELIEF * (others.gap_along + _FORESIGHT * parting.clip(None, 0) - _GAP).clip(0)
    beside = (others.closeness > 0) & (others.gap_across > -_SIDE_GAP)
    right = -_least(toward, beside & (others.dy < 0))
    left = _least(toward, beside & (others.dy > 0))
    middle = (left + right) / 2  # Where a vehicle is squeezed from both sides.
    return np.minimum(right, middle), np.maximum(left, middle)


def _parting(others: Neighbours) -> tuple[np.ndarray, np.ndarray]:
    """How fast each gap grows, along the road and across it."""
    return others.dvx * np.sign(others.dx), others.dvy * np.sign(others.dy)


def _least(limits: np.ndarray, applying: np.ndarray) -> np.ndarray:
    return limits.min(axis=-1, where=applying, initial=_UNLIMITED)
