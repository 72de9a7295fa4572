"""Potential lines: a reactive baseline, after Syed, Rostami-Shahrbabaki and Bogenberger (2025).

Each vehicle is drawn to its desired speed and to a line along the road, further left the faster it
wants to go. Its neighbours push it away, and a safe following speed caps the result. The
neighbours are met by `LANES` vehicles at a time, in float64.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from experts.driver import Driver
from experts.guide import Guide, guide_of, straying
from lanefree_gym.jit import Record, formula, hot_kernel
from lanefree_gym.scenarios.placement import desired_speed_range
from lanefree_gym.sim.dynamics import Physics, clip, from_unit_box
from lanefree_gym.sim.ordered import BLIND
from lanefree_gym.sim.world import Worlds
from lanefree_gym.simd.arithmetic import Real, anywhere, where
from lanefree_gym.simd.memory import LANES, load_as, store_all
from lanefree_gym.threads import Share

PUSH_RANGE = 50.0
"""How far, in m, a push reaches ahead and behind."""

_FAINT = 4.0  # Beyond this squared distance, in half-axes, a push is under 1/4000 of its peak.
_NOWHERE = 1e30  # m: the length of a lap, where the road is no ring


class Constants(NamedTuple):
    """The controller's constants, in SI units. The defaults are fitted to the published ring."""

    speed_gain: float = 0.8
    speed_step: float = 1.2
    """A shortfall from the desired speed counts up to this much."""
    line_gain: float = 0.02
    damping: float = 0.45
    inset: float = 1.1
    """How far inside the road's edges the outermost lines lie."""
    push_back: float = 1.3
    """The strongest push from a vehicle ahead."""
    push_on: float = 0.9
    """The strongest push from a vehicle behind: nudging."""
    push_aside: float = 1.6
    length_scale: float = 1.1
    """The pushing ellipse's length at rest, over the sum of the two vehicles' lengths."""
    time_gap: float = 0.8
    width_scale: float = 1.22
    lateral_time_gap: float = 0.55
    reaction_time: float = 0.5
    braking_share: float = 0.18
    """The share of the emergency braking that the safe speed reckons with. A low one acts early."""
    following_gap: float = 1.0
    side_gap: float = 0.2
    """A vehicle ahead is followed if it is, or soon will be, less than this far to the side."""
    guide_gain: float = 3.5
    """The pull back between the lines that lead past the edges ahead."""
    guide_pull: float = 2.0
    """The strongest that it gets."""
    falling_back: float = 0.5
    """The braking with which it gets behind a vehicle that bars its way to those lines."""
    merging_time: float = 0.7
    """It waits for a gap that would last this long."""


class _Setup(NamedTuple):
    physics: Physics
    constants: Constants
    drivers: np.ndarray  # the vehicles to drive
    driven: np.ndarray  # (vehicles,): whether each is among them
    slowest: float  # the desired speed on the rightmost line
    fastest: float
    guide: Guide
    uniform: bool  # The edges never change, so nobody needs the guide.


class _Body(NamedTuple):
    x: Real
    y: Real
    vx: Real
    vy: Real
    length: Real
    width: Real


class _Wish(NamedTuple):
    """What a vehicle would do alone, and in the end what it does."""

    ax: Real
    ay: Real
    shift: Real  # m to the left, to be between the lines that lead past the edges ahead
    sight: Real  # m ahead; `BLIND` for a vehicle that is not driven


class _Workspace(NamedTuple):
    """The vehicles on the road fill slots in its order, with a lap of copies to either side."""

    slots: np.ndarray  # (vehicles,): the place of each in the tables
    bodies: np.ndarray  # a table of `_Body`
    wishes: np.ndarray  # a table of `_Wish`


class PotentialLines(Driver):
    """Forces in place of plans: cheap, and with no memory. `constants` replace the fitted ones."""

    sees = "every vehicle's state from 50 m behind to 50 m beyond its braking distance"

    def __init__(
        self, env: Any, vehicles: np.ndarray | None = None, *, constants: Constants | None = None
    ) -> None:
        super().__init__(env, vehicles)
        slowest, fastest = desired_speed_range(self.simulation.scenario)
        count = self.simulation.scenario.vehicle_count
        self._workspaces = [_empty_workspace(count) for _ in range(self.simulation.threads)]
        self._setup = _Setup(
            physics=self.simulation.rules.physics,
            constants=Constants(*map(float, constants or Constants())),
            drivers=self.simulation.checked_vehicles(self.vehicles),
            driven=np.isin(np.arange(count), self.vehicles),
            slowest=float(slowest),
            fastest=float(fastest),
            guide=guide_of(self.simulation.scenario, self.simulation.rules.roadway),
            uniform=self.simulation.scenario.road.is_uniform,
        )

    def actions(self) -> np.ndarray:
        simulation, accelerations = self.simulation, np.zeros(self.shape)

        def work(share: Share) -> None:
            _control(
                simulation.worlds, share, self._setup, self._workspaces[share.thread], accelerations
            )

        simulation.share_out(work)
        return simulation.to_actions(accelerations, self.vehicles)


def _empty_workspace(vehicles: int) -> _Workspace:
    tables = (np.ones((len(kind._fields), 3 * vehicles + LANES)) for kind in (_Body, _Wish))
    return _Workspace(np.zeros(vehicles, np.int64), *tables)


@hot_kernel
def _control(
    worlds: Worlds, share: Share, setup: _Setup, work: _Workspace, out: np.ndarray
) -> None:
    for world in range(share.first, share.last):
        vehicles = worlds.vehicles[world]
        first, count = len(vehicles), _tabulate(vehicles, worlds.order[world], setup, work)
        for start in range(first, first + count, LANES):
            store_all(work.wishes, start, _among_others(start, count, setup, work))
        for seat, index in enumerate(setup.drivers):
            if vehicles[index].on_road:
                slot = work.slots[index]
                out[world, seat, 0], out[world, seat, 1] = (
                    work.wishes[0, slot],
                    work.wishes[1, slot],
                )


@formula
def _tabulate(vehicles: np.ndarray, order: np.ndarray, setup: _Setup, work: _Workspace) -> int:
    """Fill the tables from the slot `len(vehicles)` on, and count the vehicles on the road."""
    first = last = len(vehicles)
    for index in order:
        it = vehicles[index]
        if it.on_road:
            body = _Body(it.position, it.y, it.vx, it.vy, it.length, it.width)
            store_all(work.bodies, last, body)
            store_all(work.wishes, last, _alone(it, setup.driven[index], setup))
            work.slots[index], last = last, last + 1
    work.wishes[-1, last : last + LANES].fill(BLIND)
    count, lap = last - first, setup.physics.road_length if setup.physics.ring else _NOWHERE
    for field in range(len(work.bodies)):
        row, shift = work.bodies[field], lap if field == 0 else 0.0
        _copy_shifted(row[first:last], -shift, row[first - count :])
        _copy_shifted(row[first:last], shift, row[last:])
    return count


@formula
def _copy_shifted(values: np.ndarray, shift: float, out: np.ndarray) -> None:
    for place in range(len(values)):
        out[place] = values[place] + shift


@formula
def _alone(ego: Record, driven: bool, setup: _Setup) -> _Wish:
    if not driven:
        return _Wish(0.0, 0.0, 0.0, BLIND)
    constants, outside = setup.constants, 0.0
    if not setup.uniform:
        outside = straying(setup.guide, ego.route, ego.position, ego.y, ego.width).distance
    return _Wish(
        ax=constants.speed_gain * min(ego.desired_speed - ego.vx, constants.speed_step),
        ay=constants.line_gain * (_line(ego, setup) - ego.y) - constants.damping * ego.vy,
        shift=-outside,
        sight=PUSH_RANGE + ego.vx**2 / (2 * setup.physics.emergency_braking),
    )


@formula
def _among_others(start: int, count: int, setup: _Setup, work: _Workspace) -> tuple[Real, Real]:
    """The accelerations of the block of vehicles at slot `start`, of `count` on the road."""
    physics, constants = setup.physics, setup.constants
    ego = load_as(_Body, work.bodies, start, LANES)
    ax, ay, shift, sight = load_as(_Wish, work.wishes, start, LANES)
    braking = constants.braking_share * physics.emergency_braking
    room, shifting = ego.vx + np.inf, anywhere(shift != 0)
    barred = trailing = sight < BLIND  # Nowhere, so far.
    for side in (1, -1):
        reach = sight if side > 0 else min(sight, PUSH_RANGE)
        for distance in range(1, count):
            other = load_as(_Body, work.bodies, start + side * distance, LANES)
            dx = other.x - ego.x
            seen, near = abs(dx) <= reach, abs(dx) < min(reach, PUSH_RANGE)
            if not anywhere(seen):
                break
            if anywhere(near):
                along, across = _push(ego, other, dx, constants)
                ax, ay = ax + where(near, along, 0), ay + where(near, across, 0)
            if side > 0:
                follows = seen & _leads(other, ego, dx, constants)
                room = where(follows, min(room, _room(ego, other, dx, braking, constants)), room)
            if shifting:
                bars = seen & _bars(other, ego, dx, shift, constants)
                barred, trailing = barred | bars, trailing | (bars & (dx > 0))
    delay = constants.reaction_time * braking
    safe_speed = math.sqrt(max(delay * delay + room, 0.0)) - delay
    pull = max(min(constants.guide_gain * shift, constants.guide_pull), -constants.guide_pull)
    ax = where(trailing, min(ax, -constants.falling_back), ax)
    return min(ax, (safe_speed - ego.vx) / physics.time_step), ay + where(barred, 0, pull)


@formula
def _line(ego: Record, setup: _Setup) -> float:
    """The y that the vehicle is drawn to: the road's middle, if all want the same speed."""
    spread, width = setup.fastest - setup.slowest, ego.left - ego.right + ego.width
    share = clip((ego.desired_speed - setup.slowest) / spread, 0.0, 1.0) if spread > 0 else 0.5
    inset = min(setup.constants.inset, width / 2)
    return ego.right - ego.width / 2 + from_unit_box(share, inset, width - inset)


@formula
def _push(ego: _Body, other: _Body, dx: Real, constants: Constants) -> tuple[Real, Real]:
    """A push that is level inside an ellipse around the other vehicle, and fades fast outside."""
    length = constants.length_scale * (ego.length + other.length)
    a = 2 * dx / (length + constants.time_gap * (ego.vx + other.vx))
    dy = other.y - ego.y
    closing = max(math.copysign(1.0, dy) * (ego.vy - other.vy), 0.0)
    width = constants.width_scale * (ego.width + other.width)
    b = 2 * dy / (width + constants.lateral_time_gap * closing)
    squared = a * a + b * b
    cube, felt = squared * squared * squared, (squared > 0) & (squared < _FAINT)
    strength = where(felt, -1 / ((cube * cube + 1) * math.sqrt(squared)), 0)
    along = where(dx > 0, constants.push_back * a, constants.push_on * a)
    return strength * along, strength * constants.push_aside * b


@formula
def _leads(other: _Body, ego: _Body, dx: Real, constants: Constants) -> Real:
    dy = other.y - ego.y
    later = dy + (other.vy - ego.vy) * (1 / constants.damping)  # Once lateral speeds have died.
    nearest = min(abs(dy), math.copysign(1.0, dy) * later)
    in_line = nearest < (ego.width + other.width) / 2 + constants.side_gap
    return in_line & (dx > (ego.length + other.length) / 2)


@formula
def _bars(other: _Body, ego: _Body, dx: Real, shift: Real, constants: Constants) -> Real:
    """Whether another vehicle is too near for the ego to start on this shift across the road."""
    beside = math.copysign(1.0, shift) * (other.y - ego.y) - (ego.width + other.width) / 2
    closing = math.copysign(1.0, dx) * (ego.vx - other.vx)
    gap = abs(dx) - (ego.length + other.length) / 2
    near = gap < constants.following_gap + constants.merging_time * max(closing + 1, 0.0)
    in_the_way = (beside > 0) & (beside < min(abs(shift), 1.0) + constants.side_gap)
    return (shift != 0) & near & in_the_way


@formula
def _room(ego: _Body, leader: _Body, dx: Real, braking: float, constants: Constants) -> Real:
    """The squared speed from which the ego could stop behind a braking leader, with no delay."""
    gap = dx - (ego.length + leader.length) / 2 - constants.following_gap
    return leader.vx * leader.vx + 2 * braking * gap
