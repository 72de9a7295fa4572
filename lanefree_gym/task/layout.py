"""What each number in an observation means. Nothing here compiles."""

from typing import NamedTuple

import numpy as np
from gymnasium.spaces import Box


class Own(NamedTuple):
    """The features that an observation starts with."""

    vx: float
    vy: float
    ax: float  # as applied over the last step
    ay: float
    right_edge: float  # the room between the vehicle's side and the road's edge
    left_edge: float
    length: float
    width: float
    desired_speed: float
    speed_deficit: float  # the desired speed less vx
    adaptive_deficit: float  # the adaptive desired speed less vx
    zone_density: float
    zone_speed: float  # the mean speed in the zone ahead, less vx
    field: float  # the weighted obstacle cost where the vehicle is
    push_along: float  # its downhill slope, as a signed square root
    push_across: float
    follower: float  # 1 for a follower in a platoon or flock; if 0, so are the next four
    formation_dx: float  # the way to its place in the formation
    formation_dy: float
    guide_dvx: float  # the speed of the vehicle that it keeps station on, less its own
    guide_dvy: float


class Neighbour(NamedTuple):
    """The features of each neighbour, nearest first. Differences are its value less the ego's."""

    closeness: float  # 1 / (1 + remoteness); 0, like all the rest, where there is no neighbour
    dx: float
    dy: float
    dvx: float
    dvy: float
    dx_in_field: float  # dx in half-lengths of the obstacle field
    gap_along: float  # bumper to bumper; negative when side by side
    gap_across: float  # side to side; negative when in line


class Ahead(NamedTuple):
    """The road ahead, which version 1 adds at the end.

    It follows the vehicle's own route, and an obstacle that never moves counts as an edge.
    """

    right_edge_50: float  # the least room to that edge within 50 m; negative if it is in the way
    left_edge_50: float
    right_edge_100: float  # the same, from 50 to 100 m ahead
    left_edge_100: float
    right_edge_200: float
    left_edge_200: float
    right_edge_400: float
    left_edge_400: float
    blocked: float  # how much of the next 400 m lies beyond the first edge that is in the way
    exit_bound: float  # 1 until it has taken its exit or missed it; if 0, so are the next two
    exit_dx: float  # from its front to the end of the exit's opening
    exit_dy: float  # the way across to be within the exit; 0 or negative


OWN_UNITS = Own(
    vx=30.0, vy=1.0, ax=1.0, ay=1.0, right_edge=5.0, left_edge=5.0, length=10.0, width=2.0,
    desired_speed=30.0, speed_deficit=10.0, adaptive_deficit=2.5, zone_density=250.0,
    zone_speed=5.0, field=3.0, push_along=1.0, push_across=1.0, follower=1.0,
    formation_dx=5.0, formation_dy=2.0, guide_dvx=2.0, guide_dvy=1.0,
)  # fmt: skip
NEIGHBOUR_UNITS = Neighbour(
    closeness=1.0, dx=40.0, dy=4.0, dvx=4.0, dvy=1.0, dx_in_field=2.0, gap_along=20.0,
    gap_across=2.0,
)  # fmt: skip
AHEAD_UNITS = Ahead._make([5.0] * 12)._replace(blocked=200.0, exit_bound=1.0, exit_dx=500.0)
"""A feature is its value in SI units (densities in veh/km) divided by these, clipped to `LIMIT`."""

LIMIT = 5.0
NEIGHBOURS = 12
OWN_SIZE, NEIGHBOUR_SIZE = len(Own._fields), len(Neighbour._fields)
SIZE = OWN_SIZE + NEIGHBOURS * NEIGHBOUR_SIZE

NAMES = Own._fields + tuple(
    f"neighbour_{rank}.{name}" for rank in range(NEIGHBOURS) for name in Neighbour._fields
)
UNITS = np.array(OWN_UNITS + NEIGHBOURS * NEIGHBOUR_UNITS)
"""`SIZE`, `NAMES` and `UNITS` are those of version 0."""

NAMES_V1, UNITS_V1 = NAMES + Ahead._fields, np.append(UNITS, AHEAD_UNITS)
SIZES = SIZE, len(NAMES_V1)
"""The length of an observation, by version."""


def observation_space(version: int = 0) -> Box:
    return Box(-LIMIT, LIMIT, (SIZES[version],), np.float32)


def action_space() -> Box:
    return Box(-1.0, 1.0, (2,), np.float32)
