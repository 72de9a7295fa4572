"""What a problem is made of. A single vehicle is an entity with one member."""

from typing import Any, NamedTuple

import numpy as np

from experts.guide import Guide, guide_of
from lanefree_gym.jit import Record, constants_of, formula
from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.dynamics import Gains, Physics, aperiodic_gains, physics_of
from lanefree_gym.sim.roadway import Roadway, roadway_of
from lanefree_gym.simd.memory import load
from lanefree_gym.task.cost import Weights, weights_of

ALONG, ACROSS = 0, 1
NONE = -1

TILE_STEPS = 32
TILE = np.dtype([(name, "f4", TILE_STEPS) for name in ("x", "y", "vx", "vy")])
"""Steps of a path, to load as vectors. x counts from the path's start, to keep float32 precise."""

MEMBER = np.dtype(
    [
        ("x", "f8"),  # from the problem's origin
        ("origin", "f8"),  # where that is on the road
        ("y", "f8"),
        ("vx", "f8"),
        ("vy", "f8"),
        ("length", "f8"),
        ("width", "f8"),
        ("target_speed", "f8"),
        ("matching", "f8"),  # the speed's weight is greater by this share
        ("field_width", "f8"),  # factors on the obstacle field's width_scale and time_gap
        ("field_gap", "f8"),
        ("last_ax", "f8"),
        ("braking", "f8"),
        ("right", "f8"),  # the corridor: the road, or less in an emergency
        ("left", "f8"),
        ("passage_right", "f8"),  # a soft corridor, past a blockage
        ("passage_left", "f8"),
        ("detour", "f8"),  # the weight of being outside it
        ("follows", "i4"),  # in an emergency, the obstacle to stay behind; else NONE
        ("kind", "i4"),  # as in `ROLE`
        ("guide", "i4"),  # a member, or an obstacle counted on from the last member
        ("rows", "i4"),
        ("vehicle", "i4"),
        ("route", "i4"),
        ("run_in", "i4"),  # the steps for which it brakes only in an emergency
        ("near_edges", "?"),  # whether the road's edges change within the plan's reach
        ("endangered", "?"),
    ],
    align=True,
)

OBSTACLE = np.dtype(
    [
        ("x", "f8"),  # from the problem's origin
        ("length", "f8"),
        ("width", "f8"),
        ("berth", "f8"),  # m that a follower keeps behind it, beyond the following gap
        ("vehicle", "i4"),  # its row in the paths
        ("fellow", "?"),  # in the same entity, but planned apart
        ("yields", "?"),  # it will replan to avoid the members
    ],
    align=True,
)

POINT = np.dtype([("position", "f8"), ("speed", "f8"), ("control", "f8")])
"""One axis at one step. A plan is an array (members, horizon, 2) of these."""


class Problem(NamedTuple):
    members: np.ndarray  # of `MEMBER`
    obstacles: np.ndarray  # of `OBSTACLE`
    paths: np.ndarray  # (vehicles, tiles) of `TILE`: where the obstacles are expected to go


class Model(NamedTuple):
    """What all of a scenario's problems have in common."""

    horizon: int
    physics: Physics
    weights: Weights
    following_gap: float
    following_gains: Gains
    roadway: Roadway
    guide: Guide


class State(NamedTuple):
    x: float
    y: float
    vx: float
    vy: float


def model_of(scenario: Scenario) -> Model:
    expert, roadway = scenario.expert, roadway_of(scenario)
    return constants_of(
        Model,
        expert,
        physics=physics_of(scenario),
        weights=weights_of(scenario.cost),
        following_gains=aperiodic_gains(expert.following_gain, scenario.time_step),
        roadway=roadway,
        guide=guide_of(scenario, roadway),
    )


def tile_count(horizon: int) -> int:
    return -(-horizon // TILE_STEPS)


@formula
def tile_and_lane(k: int) -> tuple[Any, Any]:
    """Where step k lies in a row of tiles."""
    step, steps = np.uint64(k), np.uint64(TILE_STEPS)  # Unsigned, they divide by a shift.
    return step // steps, step % steps


@formula
def path_state(path: np.ndarray, k: int, origin: float) -> State:
    """Step k of a path (tiles,) that starts at x = `origin`."""
    at, lane = tile_and_lane(k)
    tile = path[at]
    return State(
        origin + tile.x[lane],
        np.float64(tile.y[lane]),
        np.float64(tile.vx[lane]),
        np.float64(tile.vy[lane]),
    )


@formula
def tile_states(tile: Record) -> State:
    """All of a tile's steps, as vectors."""
    return State(
        load(tile.x, 0, TILE_STEPS),
        load(tile.y, 0, TILE_STEPS),
        load(tile.vx, 0, TILE_STEPS),
        load(tile.vy, 0, TILE_STEPS),
    )


@formula
def set_path_state(path: np.ndarray, k: int, state: State, origin: float) -> None:
    at, lane = tile_and_lane(k)
    tile = path[at]
    tile.x[lane], tile.y[lane] = state.x - origin, state.y
    tile.vx[lane], tile.vy[lane] = state.vx, state.vy


@formula
def obstacle_state(problem: Problem, obstacle: Record, k: int) -> State:
    return path_state(problem.paths[obstacle.vehicle], k, obstacle.x)


@formula
def plan_state(plan: np.ndarray, member: int, k: int) -> State:
    along, across = plan[member, k, ALONG], plan[member, k, ACROSS]
    return State(along.position, across.position, along.speed, across.speed)
