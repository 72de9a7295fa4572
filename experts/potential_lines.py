"""Potential lines: a reactive baseline, after Syed, Rostami-Shahrbabaki and Bogenberger (2025).

Each vehicle is drawn to its desired speed and to a line along the road, further left the faster it
wants to go. Its neighbours push it away, and a safe following speed caps the result.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from experts.driver import Driver
from experts.guide import Guide, guide_of, straying
from lanefree_gym.jit import Record, formula, hot_kernel
from lanefree_gym.scenarios.placement import desired_speed_range
from lanefree_gym.sim.dynamics import Physics, clip, from_unit_box
from lanefree_gym.sim.order import neighbour
from lanefree_gym.sim.world import Worlds
from lanefree_gym.threads import Share, share_out

PUSH_RANGE = 50.0
"""How far, in m, a push reaches ahead and behind."""

_FAINT = 4.0  # Beyond this squared distance, in half-axes, a push is under 1/4000 of its peak.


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
    slowest: float  # the desired speed on the rightmost line
    fastest: float
    guide: Guide


class PotentialLines(Driver):
    """Forces in place of plans: cheap, and with no memory. `constants` replace the fitted ones."""

    sees = "every vehicle's state from 50 m behind to 50 m beyond its braking distance"

    def __init__(
        self, env: Any, vehicles: np.ndarray | None = None, *, constants: Constants | None = None
    ) -> None:
        super().__init__(env, vehicles)
        slowest, fastest = desired_speed_range(self.simulation.scenario)
        self._setup = _Setup(
            physics=self.simulation.rules.physics,
            constants=Constants(*map(float, constants or Constants())),
            drivers=self.simulation.checked_vehicles(self.vehicles),
            slowest=float(slowest),
            fastest=float(fastest),
            guide=guide_of(self.simulation.scenario, self.simulation.rules.roadway),
        )

    def actions(self) -> np.ndarray:
        simulation, accelerations = self.simulation, np.zeros(self.shape)

        def work(share: Share) -> None:
            _control(simulation.worlds, share, self._setup, accelerations)

        share_out(work, simulation.world_count, simulation.threads)
        return simulation.to_actions(accelerations, self.vehicles)


@hot_kernel
def _control(worlds: Worlds, share: Share, setup: _Setup, out: np.ndarray) -> None:
    for world in range(share.first, share.last):
        vehicles, order = worlds.vehicles[world], worlds.order[world]
        for seat, index in enumerate(setup.drivers):
            if vehicles[index].on_road:
                ax, ay = _accelerations(vehicles[index], vehicles, order, setup)
                out[world, seat, 0], out[world, seat, 1] = ax, ay


@formula
def _accelerations(
    ego: Record, vehicles: np.ndarray, order: np.ndarray, setup: _Setup
) -> tuple[float, float]:
    physics, constants = setup.physics, setup.constants
    ax = constants.speed_gain * min(ego.desired_speed - ego.vx, constants.speed_step)
    ay = constants.line_gain * (_line(ego, setup) - ego.y) - constants.damping * ego.vy
    outside = straying(setup.guide, ego.route, ego.position, ego.y, ego.width).distance
    pull = clip(-constants.guide_gain * outside, -constants.guide_pull, constants.guide_pull)
    barred = trailing = False
    braking, safe_speed = constants.braking_share * physics.emergency_braking, np.inf
    sight = PUSH_RANGE + ego.vx**2 / (2 * physics.emergency_braking)
    for side, reach in ((1, sight), (-1, PUSH_RANGE)):
        for distance in range(1, len(order)):
            index, position = neighbour(vehicles, order, ego.rank + side * distance, physics)
            other, dx = vehicles[index], position - ego.position
            if abs(dx) > reach:
                break
            if other.on_road and abs(dx) < PUSH_RANGE:
                along, across = _push(ego, other, dx, constants)
                ax, ay = ax + along, ay + across
            if other.on_road and _leads(other, ego, dx, constants):
                safe_speed = min(safe_speed, _safe_speed(ego, other, dx, braking, constants))
            if other.on_road and _bars(other, ego, dx, -outside, constants):
                barred, trailing = True, trailing or dx > 0
    ax = min(ax, -constants.falling_back) if trailing else ax
    return min(ax, (safe_speed - ego.vx) / physics.time_step), ay + (0.0 if barred else pull)


@formula
def _line(ego: Record, setup: _Setup) -> float:
    """The y that the vehicle is drawn to: the road's middle, if all want the same speed."""
    spread, width = setup.fastest - setup.slowest, ego.left - ego.right + ego.width
    share = clip((ego.desired_speed - setup.slowest) / spread, 0.0, 1.0) if spread > 0 else 0.5
    inset = min(setup.constants.inset, width / 2)
    return ego.right - ego.width / 2 + from_unit_box(share, inset, width - inset)


@formula
def _push(ego: Record, other: Record, dx: float, constants: Constants) -> tuple[float, float]:
    """A push that is level inside an ellipse around the other vehicle, and fades fast outside."""
    length = constants.length_scale * (ego.length + other.length)
    a = 2 * dx / (length + constants.time_gap * (ego.vx + other.vx))
    dy = other.y - ego.y
    closing = max(math.copysign(1.0, dy) * (ego.vy - other.vy), 0.0)
    width = constants.width_scale * (ego.width + other.width)
    b = 2 * dy / (width + constants.lateral_time_gap * closing)
    squared = a * a + b * b
    if not 0 < squared < _FAINT:
        return 0.0, 0.0
    strength = 1 / ((squared**6 + 1) * math.sqrt(squared))
    along = constants.push_back if dx > 0 else constants.push_on
    return -along * strength * a, -constants.push_aside * strength * b


@formula
def _leads(other: Record, ego: Record, dx: float, constants: Constants) -> bool:
    dy = other.y - ego.y
    later = dy + (other.vy - ego.vy) / constants.damping  # Once their lateral speeds have died.
    nearest = min(abs(dy), math.copysign(1.0, dy) * later)
    in_line = nearest < (ego.width + other.width) / 2 + constants.side_gap
    return in_line and dx > (ego.length + other.length) / 2


@formula
def _bars(other: Record, ego: Record, dx: float, shift: float, constants: Constants) -> bool:
    """Whether another vehicle is too near for the ego to start on this shift across the road."""
    beside = math.copysign(1.0, shift) * (other.y - ego.y) - (ego.width + other.width) / 2
    closing = math.copysign(1.0, dx) * (ego.vx - other.vx)
    gap = abs(dx) - (ego.length + other.length) / 2
    near = gap < constants.following_gap + constants.merging_time * max(closing + 1, 0.0)
    return shift != 0 and near and 0 < beside < min(abs(shift), 1.0) + constants.side_gap


@formula
def _safe_speed(
    ego: Record, leader: Record, dx: float, braking: float, constants: Constants
) -> float:
    """The speed from which, after its reaction time, the ego can stop behind a braking leader."""
    gap = dx - (ego.length + leader.length) / 2 - constants.following_gap
    delay = constants.reaction_time * braking
    return math.sqrt(max(delay**2 + leader.vx**2 + 2 * braking * gap, 0.0)) - delay
