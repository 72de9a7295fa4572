"""The state-dependent bounds on a member's controls at one step of a plan."""

from experts.ocp.problem import NONE, Model, Problem, State, obstacle_state
from lanefree_gym.jit import Record, formula
from lanefree_gym.sim.dynamics import Bound, Corridor, approach_bound, braking_bound, lateral_bounds

Bounds = tuple[Bound, Bound]
"""The lowest and the highest."""


@formula
def bounds(
    problem: Problem, member: Record, k: int, state: State, model: Model
) -> tuple[Bounds, Bounds]:
    """The bounds along the road, and those across it."""
    physics = model.physics
    lowest = braking_bound(state.vx, member.braking, physics.time_step)
    highest = Bound(physics.acceleration, 0.0, 0.0)
    if member.follows != NONE:
        following = _following_bound(problem, member, k, state, model)
        if following.value < highest.value:
            highest = following if following.value > lowest.value else lowest
    corridor = Corridor(member.right, member.left)
    return (lowest, highest), lateral_bounds(state.y, state.vy, corridor, physics.lateral_gains)


@formula
def _following_bound(problem: Problem, member: Record, k: int, state: State, model: Model) -> Bound:
    """The ax that approaches a boundary which moves along behind the obstacle."""
    obstacle = problem.obstacles[member.follows]
    now = obstacle_state(problem, obstacle, k)
    soon = obstacle_state(problem, obstacle, min(k + 1, model.horizon - 1))
    boundary = now.x - (member.length + obstacle.length) / 2 - model.following_gap
    bound = approach_bound(boundary - state.x, state.vx - now.vx, model.following_gains)
    its_acceleration = (soon.vx - now.vx) / model.physics.time_step
    return Bound(bound.value + its_acceleration, bound.by_position, bound.by_speed)
