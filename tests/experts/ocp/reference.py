"""The optimal control problem as the papers write it, for numpy and for CasADi with IPOPT."""

import itertools
import math
from types import SimpleNamespace

import casadi
import numpy as np
from scipy.special import huber

import experts
from experts.guide import guide_of
from experts.mpc.posing import posed_problem
from lanefree_gym import Simulation
from lanefree_gym.sim.roadway import roadway_of

NUMPY = SimpleNamespace(tanh=np.tanh, exp=np.exp, fmax=np.fmax, fabs=np.fabs, sum1=np.sum)


def recorded_problems(scenario, seed, steps, vehicles, overrides=None):
    """The expert, and (problem, warm start) of these vehicles at these steps of one of its runs."""
    simulation = Simulation(scenario, overrides=overrides)
    expert = experts.FdaMpc(simulation)
    simulation.reset(seed)
    problems = []
    for step in range(max(steps) + 1):
        if step in steps:
            problems += [posed_problem(expert, vehicle) for vehicle in vehicles]
        simulation.step(expert.act())
    return expert, problems


def obstacle_tracks(problem, horizon):
    tracks = []
    for obstacle in problem.obstacles:
        path = problem.paths[obstacle["vehicle"]]
        x, y, vx, vy = (path[name].ravel()[:horizon].astype(float) for name in path.dtype.names)
        tracks.append(_track(obstacle, x + obstacle["x"], y, vx, vy))
    return tracks


def _track(body, x, y, vx, vy, ax=None, ay=None):
    size = {"length": float(body["length"]), "width": float(body["width"])}
    return SimpleNamespace(x=x, y=y, vx=vx, vy=vy, ax=ax, ay=ay, **size)


def _ellipse(ego, other, cost, scales, m):
    d1 = scales[0] * (ego.length + other.length) + cost.time_gap * (ego.vx + other.vx)
    z = m.tanh(other.y - ego.y) * (ego.vy - other.vy)
    d2 = scales[1] * (ego.width + other.width)
    d2 = d2 + cost.lateral_time_gap * (z + (z**2 + cost.lateral_smoothing) ** 0.5)
    a = (ego.x - other.x + cost.time_gap * (ego.vx - other.vx) / 2) / (d1 / 2)
    return a, (ego.y - other.y) / (d2 / 2)


def _obstacle(ego, other, cost, m):
    a, b = _ellipse(ego, other, cost, (cost.length_scale, cost.width_scale), m)
    return cost.obstacles * (1 - m.tanh(a**6 + b**2) + 1 / ((4 * a**2 + 4 * b**2) ** 2 + 1))


def _member(ego, other, cost, m):
    a, b = _ellipse(ego, other, cost, (1, 1), m)
    return cost.members * m.exp(-cost.member_decay * (a**2 + b**2 + 0.01) ** 0.5)


def _platoon(ego, guide, c, m):
    dx, dy = guide.x - ego.x, guide.y - ego.y
    spacing = c.standstill_spacing + c.time_gap * (ego.vx + guide.vx) / 2
    near = (1 - m.tanh(c.sharpness * (dx - spacing / 2) / 2)) / 2
    gain = (c.near_gain - c.far_gain) * near + c.far_gain
    return c.weight * gain * ((dx - spacing) ** 2 + c.lateral_ratio * dy**2)


def _flock(ego, leader, rows, c, m):
    half_width = c.slope * (leader.x - ego.x)
    back = leader.x - rows * (c.row_length + c.time_gap * leader.vx)
    beyond = ego.y - leader.y - half_width, leader.y - half_width - ego.y, back - ego.x
    return c.weight * sum(m.fmax(distance, 0) ** 2 for distance in beyond)


def _guide(member, ego, scenario):
    """Huber's loss on the distance outside the lines, which are sampled every 5 m from -2 km."""
    lines, expert = guide_of(scenario, roadway_of(scenario)).lines[member["route"]], scenario.expert
    x = 5.0 * np.arange(len(lines)) - 2000
    right, left = (np.interp(member["origin"] + ego.x, x, line) for line in lines.T)
    outside = np.fmax(right - ego.y + ego.width / 2, 0) + np.fmax(ego.y + ego.width / 2 - left, 0)
    return 2 * expert.guide_weight * huber(expert.guide_push / (2 * expert.guide_weight), outside)


def objective(problem, scenario, tracks, horizon, m=NUMPY):
    cost, others = scenario.cost, obstacle_tracks(problem, horizon)
    total = 0
    for member, ego in zip(problem.members, tracks, strict=True):
        stage = (
            cost.acceleration * ego.ax**2
            + cost.lateral_acceleration * ego.ay**2
            + cost.speed
            * float(1 + member["matching"])
            * (ego.vx - float(member["target_speed"])) ** 2
            + cost.lateral_speed * ego.vy**2
            + cost.coupling * m.fmax(m.fabs(ego.vy) - cost.heading_limit * ego.vx, 0) ** 2
        )
        for side, edge in [(-1, member["passage_right"]), (1, member["passage_left"])]:
            if np.isfinite(edge):
                stage = (
                    stage + float(member["detour"]) * m.fmax(side * (ego.y - float(edge)), 0) ** 2
                )
        if not scenario.road.is_uniform:
            stage = stage + _guide(member, ego, scenario)
        own = {"width_scale": member["field_width"], "time_gap": member["field_gap"]}
        field = cost.model_copy(update={k: getattr(cost, k) * float(own[k]) for k in own})
        for obstacle, other in zip(problem.obstacles, others, strict=True):
            fellow = obstacle["fellow"]
            stage += _member(ego, other, cost, m) if fellow else _obstacle(ego, other, field, m)
        if member["kind"] == 1:
            stage = stage + _platoon(ego, [*tracks, *others][member["guide"]], cost.platoon, m)
        if member["kind"] == 2:
            leader = [*tracks, *others][member["guide"]]
            stage = stage + _flock(ego, leader, int(member["rows"]), cost.flock, m)
        total += m.sum1(stage) + cost.smoothness * (ego.ax[0] - float(member["last_ax"])) ** 2
    for ego, other in itertools.combinations(tracks if cost.members else [], 2):
        total += m.sum1(_member(ego, other, cost, m))
    return total


def _gains(position, step):
    return position, 2 * math.sqrt(position) - position * step / 2


def lateral_limits(member, y, vy, scenario):
    k1, k2 = _gains(scenario.limits.lateral_gain, scenario.time_step)
    return [-k1 * (y - float(member[edge])) - k2 * vy for edge in ("right", "left")]


def limits(problem, member, k, state, scenario, horizon):
    """((lowest ax, highest ax), (lowest ay, highest ay)) at step k."""
    (x, y, vx, vy), step = state, scenario.time_step
    lowest, highest = max(-vx / step, -member["braking"]), scenario.limits.acceleration
    if member["follows"] >= 0:
        lead = obstacle_tracks(problem, horizon)[member["follows"]]
        k1, k2 = _gains(scenario.expert.following_gain, step)
        boundary = lead.x[k] - (lead.length + member["length"]) / 2 - scenario.expert.following_gap
        its_ax = (lead.vx[min(k + 1, horizon - 1)] - lead.vx[k]) / step
        highest = min(highest, -k1 * (x - boundary) - k2 * (vx - lead.vx[k]) + its_ax)
    return (lowest, max(lowest, highest)), lateral_limits(member, y, vy, scenario)


def drive(problem, scenario, controls):
    """Each member's track under these controls (members, horizon, 2), clipped to their bounds."""
    step, horizon, tracks = scenario.time_step, controls.shape[1], []
    for member, wanted in zip(problem.members, controls, strict=True):
        state, rows = np.array([member[name] for name in ("x", "y", "vx", "vy")]), []
        for k in range(horizon):
            a = np.clip(
                wanted[k], *np.transpose(limits(problem, member, k, state, scenario, horizon))
            )
            rows.append([*state, *a])
            state = np.r_[state[:2] + step * state[2:] + step**2 * a / 2, state[2:] + step * a]
        tracks.append(_track(member, *np.transpose(rows)))
    return tracks


def cost_of(problem, scenario, controls):
    return objective(problem, scenario, drive(problem, scenario, controls), controls.shape[1])


def ipopt(problem, scenario, guess, compiled=False):
    """A function that gives the cost solved from `guess`. `compiled` builds slowly, runs fast."""
    horizon, step = guess.shape[1], scenario.time_step
    unknowns, tracks, zero, positive, lower, upper = [], [], [], [], [], []
    for member in problem.members:
        columns = [casadi.MX.sym(name, horizon) for name in ("x", "y", "vx", "vy", "ax", "ay")]
        x, y, vx, vy, ax, ay = columns
        for p, v, a, names in [(x, vx, ax, ("x", "vx")), (y, vy, ay, ("y", "vy"))]:
            zero += [p[0] - float(member[names[0]]), v[0] - float(member[names[1]])]
            zero += [p[1:] - (p + step * v + step**2 * a / 2)[:-1], v[1:] - (v + step * a)[:-1]]
        right, left = lateral_limits(member, y, vy, scenario)
        positive += [vx + step * ax, ay - right, left - ay]
        lower += [-np.inf] * 4 + [-member["braking"], -np.inf]
        upper += [np.inf] * 4 + [scenario.limits.acceleration, np.inf]
        unknowns += columns
        tracks.append(_track(member, *columns))
    zero, positive = casadi.vertcat(*zero), casadi.vertcat(*positive)
    program = {
        "x": casadi.vertcat(*unknowns),
        "f": objective(problem, scenario, tracks, horizon, casadi),
        "g": casadi.vertcat(zero, positive),
    }
    options = {"expand": compiled, "print_time": False, "ipopt.print_level": 0, "ipopt.sb": "yes"}
    solver = casadi.nlpsol("reference", "ipopt", program, options | {"ipopt.tol": 1e-6})
    start = [[t.x, t.y, t.vx, t.vy, t.ax, t.ay] for t in drive(problem, scenario, guess)]
    arguments = {
        "x0": np.ravel(start),
        "lbx": np.repeat(lower, horizon),
        "ubx": np.repeat(upper, horizon),
        "lbg": 0,
        "ubg": np.r_[np.zeros(zero.numel()), np.full(positive.numel(), np.inf)],
    }

    def solve():
        cost = float(solver(**arguments)["f"])
        assert solver.stats()["success"], solver.stats()["return_status"]
        return cost

    return solve
