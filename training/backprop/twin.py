"""The simulator with gradients.

Every value comes from the simulator itself, so nothing can drift. The formulas in torch say only
how each value would change, and are *anchored* to it.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.dynamics import integrate
from lanefree_gym.sim.world import VEHICLE
from lanefree_gym.simulation import Simulation
from lanefree_gym.task import layout
from lanefree_gym.task.reward import COST_TERMS
from training.backprop import formulas
from training.backprop.formations import Keeping, Stations, keeping
from training.backprop.formulas import Motion, Pairs
from training.backprop.links import empty_links, find_links

_SHARED = "time_step", "limits", "cost", "zone", "reward"
_BOUNDED = 1e-5  # m/s² between what was asked for and what was applied
_UNITS = torch.tensor(layout.UNITS_V1, dtype=torch.float32)


class Frame(NamedTuple):
    """The agents that are on the road at one moment, through all worlds of all simulations."""

    observations: Tensor  # (agents, features)
    rewards: Tensor  # (agents,), for the step that led here
    costs: Tensor  # (agents,): that step's stage cost, with the reward's weights
    motion: Motion
    jerk: Tensor  # (2, agents), in m/s³
    pairs: Pairs
    keeping: Keeping  # all 0 but for a platoon's or a flock's followers
    vehicles: np.ndarray  # (agents,) of the simulator's records
    numbers: np.ndarray  # (agents,): each one's place among all the vehicles


class Twin:
    """Steps simulations that have been reset, with actions in torch.

    The gradient takes as given who is whose neighbour, what is not an agent, crashes, entries, the
    edges' shapes and what the safety filter applies. The simulations share a version, and all
    settings but those of the road and the traffic.
    """

    def __init__(self, simulations: Simulation | Sequence[Simulation]) -> None:
        self.simulations = [simulations] if isinstance(simulations, Simulation) else [*simulations]
        _require_alike(self.simulations)
        ends = list(accumulate(each.worlds.vehicles.size for each in self.simulations))
        self.parts = [slice(*pair) for pair in pairwise([0, *ends])]
        """The numbers of each simulation's vehicles."""
        self._rules, self._links = self.simulations[0].rules, empty_links(ends[-1])
        self._size = layout.SIZES[self.simulations[0].version]
        self._vehicles = self._read_vehicles()
        self.state = _motion_of(self._vehicles)
        """(6, vehicles), in the order of `Motion`. All of the past acts through it."""
        self.refused = torch.zeros(0, 2)
        """What the last actions asked for beyond the bounds and the safety filter, in m/s²."""
        scores = np.zeros((ends[-1], 1 + len(COST_TERMS)))
        self.frame = self._observe(scores, np.zeros(ends[-1], bool), self.state)

    def step(self, actions: Tensor) -> Frame:
        """Apply an action (agents, 2) for each row of `frame`, and return the next frame."""
        if (shape := (len(self.frame.numbers), 2)) != actions.shape:
            raise InputError(f"Actions must have shape {shape}, not {tuple(actions.shape)}.")
        numbers = torch.from_numpy(self.frame.numbers)
        everyone = torch.zeros(2, len(self._vehicles)).index_copy(1, numbers, actions.T.float())
        before, past = self._vehicles, self.state
        scores = self._simulate(everyone.numpy(force=True).T)
        now = self._vehicles = self._read_vehicles()
        drove = before["on_road"] & now["on_road"] & (before["reentries"] == now["reentries"])
        drove &= now["agent"]
        values = _motion_of(now)
        asked = formulas.to_accelerations(everyone, self._rules.physics)
        moving = torch.tensor(drove)
        self.state = _anchored(self._moved(past, asked, values), values, moving)
        self.refused = _columns((torch.stack(asked) - values[4:]) * moving, self.frame.numbers).T
        self.frame = self._observe(scores, drove, past)
        return self.frame

    def _simulate(self, actions: np.ndarray) -> np.ndarray:
        """Gives each vehicle's reward, and then its cost terms."""
        scores = np.zeros((len(actions), 1 + len(COST_TERMS)))
        for simulation, part in zip(self.simulations, self.parts, strict=True):
            shape, agents = (*simulation.worlds.vehicles.shape, -1), simulation.agents
            outcome = simulation.step_all(actions[part].reshape(shape)[:, agents])
            driven = scores[part].reshape(shape)[:, : outcome.rewards.shape[1]]
            driven[..., 0], driven[..., 1:] = outcome.rewards, outcome.costs
        return scores

    def _read_vehicles(self) -> np.ndarray:
        raw = [each.worlds.vehicles.reshape(-1).view(np.uint8) for each in self.simulations]
        return np.concatenate(raw).view(VEHICLE)  # As records, numpy would copy field by field.

    def _moved(self, past: Tensor, asked: Sequence[Tensor], values: Tensor) -> Tensor:
        """Where a bound changed an acceleration, its derivatives take the action's place."""
        physics, was, now = self._rules.physics, Motion(*past), Motion(*values)
        ax, ay = asked
        stopping = was.vx * (now.vx < _BOUNDED) / -physics.time_step
        at_edge = -physics.lateral_gains.position * was.y - physics.lateral_gains.speed * was.vy
        ax = torch.where((ax - now.ax).abs() < _BOUNDED, ax, stopping)
        ay = torch.where((ay - now.ay).abs() < _BOUNDED, ay, at_edge)
        integrated: Any = integrate  # The simulator's own, which takes tensors too.
        x, vx = integrated(was.x, was.vx, ax, physics.time_step)
        y, vy = integrated(was.y, was.vy, ay, physics.time_step)
        return torch.stack([x, y, vx, vy, ax, ay])

    def _observe(self, scores: np.ndarray, drove: np.ndarray, past: Tensor) -> Frame:
        numbers = np.flatnonzero(self._vehicles["agent"] & self._vehicles["on_road"])
        vehicles, rules, seen = self._vehicles.take(numbers), self._rules, []
        for simulation, part in zip(self.simulations, self.parts, strict=True):
            worlds, observations = simulation.worlds, simulation.observations
            find_links(worlds, observations, simulation.rules, part.start, self._links)
            driven = worlds.vehicles[:, : observations.shape[1]]
            seen.append(observations[driven["agent"] & driven["on_road"]])
        values = torch.from_numpy(np.concatenate(seen))

        own = _columns(self.state, numbers)
        ego, pairs = Motion(*own), self._pairs(numbers, own, values)
        fields = formulas.fields(pairs, self._mates(numbers), rules.weights).unbind()
        kept, formation = self._formation(numbers, own)
        desired_speed = _floats(vehicles["desired_speed"])
        neighbours = formulas.neighbour_features(pairs, ego.vx, rules.weights.fields.obstacle)
        features = [
            torch.stack(self._own_features(ego, fields, formation, numbers, vehicles)),
            torch.stack(neighbours, dim=1).flatten(0, 1),
            *([torch.stack(_features_ahead(ego, values))] if self._size > layout.SIZE else []),
        ]
        slopes = (values.abs() < layout.LIMIT) / _UNITS[: self._size]
        observations = _anchored(torch.cat(features).T, values, slopes)

        scores, scored = scores[numbers], torch.from_numpy(drove[numbers])
        factors, scale = rules.rewarding.factors, rules.rewarding.cost_scale
        terms = formulas.stage_costs(ego, desired_speed, fields[0], kept.cost, rules.weights)
        costs = _anchored(
            _floats(factors) @ torch.stack(terms), _floats(scores[:, 1:] @ factors), scored
        )
        rewards = _anchored(scale / (scale + costs), _floats(scores[:, 0]), scored)
        jerk = (own[4:] - _columns(past[4:], numbers)) * scored / rules.physics.time_step
        return Frame(observations, rewards, costs, ego, jerk, pairs, kept, vehicles, numbers)

    def _pairs(self, numbers: np.ndarray, own: Tensor, observations: Tensor) -> Pairs:
        others = np.ascontiguousarray(self._links.neighbours[numbers].T)
        found = _floats(others != numbers)
        dx, dy, dvx, dvy = _columns(self.state[:4], others) - own[:4, None]
        seen = observations[:, layout.OWN_SIZE + 1 : layout.SIZE : layout.NEIGHBOUR_SIZE]
        dx = dx + seen.T.contiguous() * layout.NEIGHBOUR_UNITS.dx
        sizes = (self._vehicles[name].astype(np.float32) for name in ("length", "width"))
        lengths, widths = (torch.from_numpy(size[others] + size[numbers]) for size in sizes)
        gaps = dx.abs() - found * lengths / 2, dy.abs() - found * widths / 2
        return Pairs(found, dx, dy, dvx, dvy, *gaps, dvx + 2 * own[2], lengths, widths)

    def _mates(self, numbers: np.ndarray) -> Tensor:
        others, entities = self._links.neighbours[numbers].T, self._vehicles["entity"]
        own = entities[numbers]
        return torch.from_numpy((own >= 0) & (entities[others] == own) & (others != numbers))

    def _formation(self, numbers: np.ndarray, own: Tensor) -> tuple[Keeping, dict[str, Tensor]]:
        """With the features that it gives an observation."""
        kind, rows, distance = torch.from_numpy(self._links.stations[numbers].T)
        if not kind.any():
            return Keeping(kind, kind, kind), {}
        guides = _columns(self.state[:4], self._links.guides[numbers])
        dx, dy, dvx, dvy = guides - own[:4]
        stations = Stations(kind, rows, dx + distance, dy, dvx, dvy, guides[2])
        kept = keeping(stations, self._rules.weights)
        features = {"formation_dx": kept.along, "formation_dy": kept.across}
        return kept, features | {"guide_dvx": dvx, "guide_dvy": dvy}

    def _own_features(
        self,
        ego: Motion,
        fields: Sequence[Tensor],
        formation: dict[str, Tensor],
        numbers: np.ndarray,
        vehicles: np.ndarray,
    ) -> list[Tensor]:
        """In the order of `layout.Own`, each up to a constant."""
        zoning, desired_speed = self._rules.zoning, _floats(vehicles["desired_speed"])
        density = vehicles["zone_density"]
        length = np.maximum(zoning.min_length, vehicles["desired_speed"] * zoning.look_ahead)
        running = _columns(self.state[2:3], self._links.laps)[0].cumsum(0)
        first, last = _columns(running[None], self._links.zones[numbers].T.copy())[0]
        per_vehicle = _floats(1 / np.maximum(density * length / 1000, 1))
        zone_speed = _anchored(last - first, _floats(vehicles["zone_speed"]), per_vehicle)
        aim = torch.minimum(ego.vx + zoning.over_own_speed, desired_speed)
        in_traffic = torch.minimum(aim, zone_speed + zoning.over_traffic_speed)
        aim = torch.where(torch.from_numpy(density > zoning.dense), in_traffic, aim)

        varying = {"vx": ego.vx, "vy": ego.vy, "ax": ego.ax, "ay": ego.ay, "field": fields[0]}
        varying |= {"right_edge": ego.y, "left_edge": -ego.y, "speed_deficit": -ego.vx}
        varying |= {"adaptive_deficit": aim - ego.vx, "zone_speed": zone_speed - ego.vx} | formation
        varying["push_along"], varying["push_across"] = map(formulas.signed_root, fields[1:])
        return [varying.get(name, desired_speed) for name in layout.Own._fields]


def _features_ahead(ego: Motion, observations: Tensor) -> list[Tensor]:
    """In the order of `layout.Ahead`, each up to a constant."""
    *_, blocked, bound, _, exit_dy = observations.T
    edges = [ego.y, -ego.y] * 4
    return [*edges, ego.x * (blocked > 0), bound, -ego.x * bound, -ego.y * (exit_dy < 0)]


class _Anchored(torch.autograd.Function):
    """Has the value `value`, and the derivatives of `formula` times `slope`."""

    @staticmethod
    def forward(ctx: Any, formula: Tensor, value: Tensor, slope: Tensor) -> Tensor:
        ctx.slope = slope
        return value.detach()

    @staticmethod
    def backward(ctx: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        gradient = gradient * ctx.slope
        return gradient, None, None


_anchored = _Anchored.apply


def _columns(table: Tensor, numbers: np.ndarray) -> Tensor:
    """`table[:, numbers]`, whose backward pass is several times faster this way."""
    index = torch.from_numpy(numbers).reshape(1, -1).expand(len(table), -1)
    return table.gather(1, index).view(len(table), *numbers.shape)


def _floats(values: Any) -> Tensor:
    return torch.from_numpy(np.array(values, np.float32))


def _motion_of(vehicles: np.ndarray) -> Tensor:
    return _floats([vehicles[name] * (name != "x") for name in Motion._fields])


def require_supported(scenarios: Sequence[Scenario]) -> None:
    for scenario in scenarios:
        for name in _SHARED:
            if getattr(scenario, name) != getattr(scenarios[0], name):
                raise InputError(
                    f"{scenarios[0].name} and {scenario.name} differ in {name}, which the twin "
                    "needs them to share."
                )


def _require_alike(simulations: Sequence[Simulation]) -> None:
    require_supported([simulation.scenario for simulation in simulations])
    if len({simulation.version for simulation in simulations}) != 1:
        raise InputError("A twin needs simulations, all with one version of the observation.")
    for simulation in simulations:
        simulation.require_reset()
        if simulation.action_mode != "acceleration":
            raise InputError("The twin needs action_mode='acceleration'.")
        task = simulation.task
        options: dict[str, Any] = {"neighbour_share": simulation.neighbour_share}
        options |= {"reward_fn": task.reward_fn, "observation_fn": task.observation_fn}
        if name := next(filter(options.get, options), None):
            raise InputError(f"The twin has no gradient for a simulation's {name}.")
