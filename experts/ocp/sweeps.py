"""The two passes of the feasible direction algorithm: states forward, co-states backward.

A move changes each control by a step of its own, plus feedback on how far the state has strayed.
A control that rests on a bound takes the bound's gains as its feedback, and so follows it.
"""

from typing import Any, NamedTuple

import numpy as np

from experts.ocp.constraints import Bounds, bounds, is_unhindered, plain_bounds
from experts.ocp.objective import Iterate, control_cost
from experts.ocp.problem import (
    ACROSS,
    ALONG,
    Model,
    Problem,
    State,
    plan_state,
    tile_and_lane,
)
from lanefree_gym.jit import Record, formula, routine
from lanefree_gym.sim.dynamics import clip, from_unit_box, integrate
from lanefree_gym.task.field import Slope

RICCATI, POLAK_RIBIERE, RPROP = 0, 1, 2
DIRECTIONS = {"riccati": RICCATI, "polak-ribiere": POLAK_RIBIERE, "rprop": RPROP}

MOVE = np.dtype(
    [
        ("gradient", "f8"),  # the reduced gradient
        ("descent", "f8"),  # the step that this gradient alone suggests
        ("step", "f8"),  # the step taken; for RPROP, the size of the next
        ("by_position", "f8"),  # the feedback gains
        ("by_speed", "f8"),
        ("last_gradient", "f8"),
        ("share", "f8"),  # for RPROP: the control as a point of the unit box
        ("held", "?"),  # on a bound
    ],
    align=True,
)
"""How to change one control. A direction is an array of these, shaped like a plan."""

_TOUCHING = 1e-6  # m/s²


class _Stage(NamedTuple):
    """The cost from one step on, to second order in that step's state and control u."""

    state: Slope
    u: float
    uu: float
    up: float
    uv: float


class _Choice(NamedTuple):
    step: float
    by_position: float
    by_speed: float
    held: bool


@routine
def roll_out(
    problem: Problem,
    model: Model,
    base: np.ndarray,
    moves: np.ndarray,
    length: float,
    out: np.ndarray,
) -> None:
    """Move the `base` plan, clipping each control to its bounds: the result is always feasible.

    An infinite `length` takes the controls from the moves' points of the unit box instead.
    """
    time_step = model.physics.time_step
    for index in range(len(problem.members)):
        member = problem.members[index]
        x, y, vx, vy = member.x, member.y, member.vx, member.vy
        for k in range(model.horizon):
            along, across = bounds(problem, member, k, State(x, y, vx, vy), model)
            ax = _control(base[index, k, ALONG], moves[index, k, ALONG], length, x, vx, along)
            ay = _control(base[index, k, ACROSS], moves[index, k, ACROSS], length, y, vy, across)
            _set(out[index, k, ALONG], x, vx, ax)
            _set(out[index, k, ACROSS], y, vy, ay)
            x, vx = integrate(x, vx, ax, time_step)
            y, vy = integrate(y, vy, ay, time_step)


@routine
def sweep_back(
    problem: Problem, model: Model, iterate: Iterate, direction: int, moves: np.ndarray
) -> float:
    """Fill in each move's gradient, descent and gains, and return the decrease to be expected."""
    expected = 0.0
    for index in range(len(problem.members)):
        # The constants give the usual case a loop of its own, short enough to stay in registers.
        if direction == RICCATI and is_unhindered(problem.members[index]):
            expected += _sweep_member(problem, model, iterate, moves, index, RICCATI, True)
        else:
            expected += _sweep_member(problem, model, iterate, moves, index, direction, False)
    return expected


@formula
def _sweep_member(
    problem: Problem,
    model: Model,
    iterate: Iterate,
    moves: np.ndarray,
    index: int,
    direction: int,
    plain: bool,
) -> float:
    member, plan, physics, expected = problem.members[index], iterate.plan, model.physics, 0.0
    along = across = Slope(0.0, 0.0, 0.0, 0.0, 0.0)  # The co-states, and their curvature.
    for step in range(model.horizon - 1, -1, -1):
        k: Any = np.uint64(step)  # Unsigned, an index needs no check for counting from the end.
        state, points, move = plan_state(plan, index, k), plan[index, k], moves[index, k]
        ax, ay = points[ALONG].control, points[ACROSS].control
        efforts = control_cost(member, step, ax, ay, model.weights)
        if plain:
            limits = plain_bounds(member, state, physics)
        else:
            limits = bounds(problem, member, step, state, model)
        tile, lane = tile_and_lane(k)
        slopes = iterate.slopes[index, tile]

        stage = _stage(along, _slope(slopes.along, lane), efforts[ALONG], physics.time_step)
        along, gain = _back(stage, efforts[ALONG][2], ax, limits[ALONG], direction, move[ALONG])
        expected += gain
        stage = _stage(across, _slope(slopes.across, lane), efforts[ACROSS], physics.time_step)
        across, gain = _back(stage, efforts[ACROSS][2], ay, limits[ACROSS], direction, move[ACROSS])
        expected += gain
    return expected


@formula
def _control(
    base: Record, move: Record, length: float, position: float, speed: float, limits: Bounds
) -> float:
    if length == np.inf:
        return from_unit_box(move.share, limits[0].value, limits[1].value)
    control = base.control
    if length > 0:
        control += length * move.step
        control += move.by_position * (position - base.position) + move.by_speed * (
            speed - base.speed
        )
    return clip(control, limits[0].value, limits[1].value)


@formula
def _set(point: Record, position: float, speed: float, control: float) -> None:
    point.position, point.speed, point.control = position, speed, control


@formula
def _slope(table: np.ndarray, lane: int) -> Slope:
    return Slope(table[0, lane], table[1, lane], table[2, lane], table[3, lane], table[4, lane])


@formula
def _stage(
    later: Slope, now: Slope, effort: tuple[float, float, float], time_step: float
) -> _Stage:
    """This step's cost, plus the later cost carried back through the double integrator."""
    t, h = time_step, time_step * time_step / 2
    up, towards_v = h * later.pp + t * later.pv, h * later.pv + t * later.vv
    pv = t * later.pp + later.pv
    return _Stage(
        Slope(
            now.p + later.p,
            now.v + t * later.p + later.v,
            now.pp + later.pp,
            now.pv + pv,
            now.vv + t * (pv + later.pv) + later.vv,
        ),
        u=effort[1] + h * later.p + t * later.v,
        uu=effort[2] + h * up + t * towards_v,
        up=up,
        uv=t * up + towards_v,
    )


@formula
def _back(
    stage: _Stage, stiffness: float, control: float, limits: Bounds, direction: int, move: Record
) -> tuple[Slope, float]:
    """Choose one control's move. Return the co-state before it, and the decrease to be expected."""
    if direction == RICCATI:
        choice = _newton(stage, control, limits)
        costate = _costate(stage, choice, choice.step) if choice.held else _at_best(stage, choice)
        gain = -choice.step * (stage.u + stage.uu * choice.step / 2)
    else:
        choice = _steepest(stage.u, stiffness, control, limits)
        if direction == RPROP:
            choice = _Choice(
                choice.step,
                from_unit_box(move.share, limits[0].by_position, limits[1].by_position),
                from_unit_box(move.share, limits[0].by_speed, limits[1].by_speed),
                choice.held,
            )
        costate = _costate(stage, choice, 0.0)
        gain = -choice.step * stage.u / 2
    move.last_gradient, move.gradient = move.gradient, stage.u
    move.descent, move.by_position, move.by_speed, move.held = choice
    return costate, gain


@formula
def _newton(stage: _Stage, control: float, limits: Bounds) -> _Choice:
    """The Newton step, or as much of it as the bounds allow."""
    per_curvature = -1 / stage.uu
    step = stage.u * per_curvature
    if limits[0].value < control + step < limits[1].value:
        return _Choice(step, stage.up * per_curvature, stage.uv * per_curvature, False)
    bound = limits[0] if step < 0 else limits[1]
    return _Choice(bound.value - control, bound.by_position, bound.by_speed, True)


@formula
def _steepest(gradient: float, stiffness: float, control: float, limits: Bounds) -> _Choice:
    """Down the gradient, unless that pushes against a bound."""
    bound = limits[0] if gradient > 0 else limits[1]
    if abs(bound.value - control) < _TOUCHING:
        return _Choice(0.0, bound.by_position, bound.by_speed, True)
    return _Choice(-gradient / stiffness, 0.0, 0.0, False)


@formula
def _at_best(stage: _Stage, newton: _Choice) -> Slope:
    """`_costate` after a whole Newton step, where most of its terms cancel."""
    q, kp, kv = stage.state, newton.by_position, newton.by_speed
    return Slope(
        q.p + stage.up * newton.step,
        q.v + stage.uv * newton.step,
        q.pp + kp * stage.up,
        q.pv + kp * stage.uv,
        q.vv + kv * stage.uv,
    )


@formula
def _costate(stage: _Stage, choice: _Choice, step: float) -> Slope:
    """The cost's slope by the state, when the control takes `step` and then follows its gains."""
    q, kp, kv = stage.state, choice.by_position, choice.by_speed
    u = stage.u + stage.uu * step
    return Slope(
        q.p + kp * u + stage.up * step,
        q.v + kv * u + stage.uv * step,
        q.pp + kp * (kp * stage.uu + 2 * stage.up),
        q.pv + kp * (kv * stage.uu + stage.uv) + kv * stage.up,
        q.vv + kv * (kv * stage.uu + 2 * stage.uv),
    )
