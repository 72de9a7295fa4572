"""The state-dependent bounds on a member's controls at one step of a plan."""

from experts.ocp.problem import NONE, Model, Problem, State, obstacle_state
from lanefree_gym.jit import Record, formula
from lanefree_gym.sim.dynamics import (
    Bound,
    Corridor,
    Physics,
    approach_bound,
    braking_bound,
    lateral_bounds,
)
from lanefree_gym.sim.edges import Pose, edge_limits, steering_bounds

Bounds = tuple[Bound, Bound]
"""The lowest and the highest."""


@formula
def is_unhindered(member: Record) -> bool:
    """Whether `plain_bounds` are all its bounds, as they are in most plans."""
    return member.follows == NONE and not member.near_edges and member.run_in == 0


@formula
def plain_bounds(member: Record, state: State, physics: Physics) -> tuple[Bounds, Bounds]:
    """Those of the brakes and the engine, and those of the corridor."""
    lowest = braking_bound(state.vx, member.braking, physics.time_step)
    corridor = Corridor(member.right, member.left)
    across = lateral_bounds(state.y, state.vy, corridor, physics.lateral_gains)
    return (lowest, Bound(physics.acceleration, 0.0, 0.0)), across


@formula
def bounds(
    problem: Problem, member: Record, k: int, state: State, model: Model
) -> tuple[Bounds, Bounds]:
    """The bounds along the road, and those across it."""
    (lowest, highest), across = plain_bounds(member, state, model.physics)
    if k < member.run_in and not member.endangered:
        lowest = Bound(0.0, 0.0, 0.0)
    if member.follows != NONE:
        following = _following_bound(problem, member, k, state, model)
        if following.value < highest.value:
            highest = following if following.value > lowest.value else lowest
    if member.near_edges:
        return _within_edges(member, state, model, (lowest, highest), across)
    return (lowest, highest), across


@formula
def _within_edges(
    member: Record, state: State, model: Model, along: Bounds, across: Bounds
) -> tuple[Bounds, Bounds]:
    """The simulator's steer-or-stop bounds overrule the planner's, so that plans come true.

    The gradient takes the edges' limits as given. It is the guide that steers a plan clear of them.
    """
    pose = Pose(member.origin + state.x, state.y, state.vx, state.vy)
    limits = edge_limits(pose, member, model.roadway, model.physics)
    top, corridor = Bound(limits.top_ax, 0.0, 0.0), Corridor(limits.right, limits.left)
    right, left = steering_bounds(state.y, state.vy, corridor, model.physics)
    return (
        (_lower(along[0], top), _lower(along[1], top)),
        (_lower(_higher(across[0], right), left), _higher(_lower(across[1], left), right)),
    )


@formula
def _lower(one: Bound, other: Bound) -> Bound:
    return other if other.value < one.value else one


@formula
def _higher(one: Bound, other: Bound) -> Bound:
    return other if other.value > one.value else one


@formula
def _following_bound(problem: Problem, member: Record, k: int, state: State, model: Model) -> Bound:
    """The ax that approaches a boundary which moves along behind the obstacle."""
    obstacle = problem.obstacles[member.follows]
    now = obstacle_state(problem, obstacle, k)
    soon = obstacle_state(problem, obstacle, min(k + 1, model.horizon - 1))
    boundary = now.x - (member.length + obstacle.length) / 2 - model.following_gap - obstacle.berth
    bound = approach_bound(boundary - state.x, state.vx - now.vx, model.following_gains)
    its_acceleration = (soon.vx - now.vx) / model.physics.time_step
    return Bound(bound.value + its_acceleration, bound.by_position, bound.by_speed)
