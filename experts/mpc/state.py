"""What the controller is told, and what it remembers from step to step."""

import math
from typing import NamedTuple

import numpy as np

from experts.mpc.planner import Additions
from experts.ocp.fda import Solver, Workspace, empty_workspace, solver_of
from experts.ocp.objective import Iterate
from experts.ocp.problem import MEMBER, OBSTACLE, TILE, Model, model_of, tile_count
from lanefree_gym.jit import Record, constants_of, formula
from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.placement import desired_speed_range
from lanefree_gym.sim.world import Worlds
from lanefree_gym.simd.memory import WIDE
from lanefree_gym.task.formation import roles_of
from lanefree_gym.task.zone import Zoning

_PUBLISHED = Additions()
_MAX_WATCHED = 96  # An entity with more obstacles than this replans at every step.

NOTE = np.dtype(
    [
        ("episode", "i8"),  # these three say which plan the vehicle holds
        ("reentries", "i8"),
        ("planned_at", "i8"),
        ("appeared_at", "i8"),
        ("moved_at", "i8"),  # the last step at which it was seen to move, or appeared
        ("x", "f8"),  # at the controller's last look
        ("travel", "f8"),  # between its last two looks; infinite if it has just appeared
        ("end_x", "f8"),  # the last step of its path, kept here to be found quickly
        ("end_vx", "f8"),
        ("on_road", "?"),
        ("has_plan", "?"),
        ("emergency", "?"),
        ("unsafe", "?"),
        ("watched", "i4"),  # the obstacles in its entity's last problem
    ],
    align=True,
)

TRIGGERS = ("expired", "off_plan", "new_obstacle", "deviation")
TALLY = np.dtype(
    [
        ("episode", "i8"),
        ("step", "i8"),
        ("replans", "i8", len(TRIGGERS)),
        ("iterations", "i8"),
        ("emergencies", "i8"),
        ("still_unsafe", "i8"),
    ]
)

WATCH = np.dtype([("vehicle", "i8"), ("x", "f8")])


class Tuning(NamedTuple):
    """The parts of a scenario's `expert` section that concern replanning."""

    replan_after: int
    deviation_along: float
    deviation_across: float
    nudging: bool
    broadcast: bool
    reach: float
    margin: float
    corridor: float
    braking: float
    emergencies: bool  # whether a plan that collides is solved again


class Extras(NamedTuple):
    """A planner's `Additions`, in the form that kernels take."""

    ambition: float
    matching: float
    rear_share: float
    pull_away: float
    headway: float
    slowest_desire: float  # m/s: nobody is expected to speed up beyond this
    straightening: float
    detour: float
    clearance: float
    jam_density: float
    jam_width: float
    jam_gap: float
    metering: float


class Setup(NamedTuple):
    """All that stays the same while a controller runs."""

    model: Model
    solver: Solver
    tuning: Tuning
    additions: Extras
    zoning: Zoning
    roles: np.ndarray  # (driven,) of `ROLE`
    members: np.ndarray  # the vehicles driven, entity by entity, leaders first
    starts: np.ndarray  # entity e is members[starts[e] : starts[e + 1]]
    entity_of: np.ndarray  # (vehicles,): the entity that plans for each, or -1
    announced: np.ndarray  # (vehicles,): whether it is scripted and broadcasts its script
    human: np.ndarray  # (vehicles,): whether it is known to be driven by a human


class Memory(NamedTuple):
    """Shapes are given for one world. The controller's own arrays have a world axis in front."""

    notes: np.ndarray  # (vehicles,) of `NOTE`
    controls: np.ndarray  # (vehicles, horizon, 2): each one's plan, from `planned_at` on
    paths: np.ndarray  # (vehicles, tiles) of `TILE`: what the others expect of each, from now on
    outlooks: np.ndarray  # (vehicles, n): x and y in turn, at the steps where deviation is judged
    watches: np.ndarray  # (entities, watched) of `WATCH`: the obstacles that a plan reckoned with
    assumed: np.ndarray  # (entities, watched, n): their outlooks at that time
    tally: np.ndarray  # (1,) of `TALLY`


class Scene(NamedTuple):
    """One world, as the controller finds it."""

    vehicles: np.ndarray
    order: np.ndarray
    step: int
    memory: Memory


class Scratch(NamedTuple):
    """One thread's working memory."""

    members: np.ndarray
    obstacles: np.ndarray
    work: Workspace
    safest: Iterate


def setup_of(scenario: Scenario, vehicles: np.ndarray, additions: Additions = _PUBLISHED) -> Setup:
    """An entity here is those members of one of the scenario's that are among `vehicles`."""
    driven = set(vehicles.tolist())
    together = scenario.entities if scenario.expert.joint else ()
    entities = [[member for member in entity.members if member in driven] for entity in together]
    entities += [[vehicle] for vehicle in driven.difference(*entities)]
    entities = sorted(filter(None, entities))
    entity_of = np.full(scenario.vehicle_count, -1)
    for index, members in enumerate(entities):
        entity_of[members] = index
    announced = [False] * scenario.traffic_count
    announced += [obstacle.broadcasts for obstacle in scenario.obstacles]
    announced += [recording.broadcasts for recording in scenario.recordings]
    braking = float(scenario.limits.braking)
    return Setup(
        model=model_of(scenario),
        solver=solver_of(scenario.expert),
        tuning=constants_of(Tuning, scenario.expert, braking=braking, emergencies=True),
        additions=_extras_of(additions, scenario),
        zoning=constants_of(Zoning, scenario.zone),
        roles=roles_of(scenario),
        members=np.concatenate(entities),
        starts=np.cumsum([0, *map(len, entities)]),
        entity_of=entity_of,
        announced=np.array(announced),
        human=np.isin(range(len(announced)), range(scenario.driven_count, scenario.reacting_count)),
    )


def _extras_of(additions: Additions, scenario: Scenario) -> Extras:
    time_step = scenario.time_step
    return constants_of(
        Extras,
        additions,
        slowest_desire=float(desired_speed_range(scenario)[0]),
        straightening=-math.expm1(-time_step * additions.straightening) / time_step,
    )


def empty_memory(setup: Setup, worlds: int) -> Memory:
    vehicles, horizon = len(setup.entity_of), setup.model.horizon
    watched = worlds, len(setup.starts) - 1, min(vehicles, _MAX_WATCHED)
    outlook = WIDE * math.ceil(2 * setup.tuning.replan_after / WIDE)
    return Memory(
        notes=np.zeros((worlds, vehicles), NOTE),
        controls=np.zeros((worlds, vehicles, horizon, 2)),
        paths=np.zeros((worlds, vehicles, tile_count(horizon)), TILE),
        outlooks=np.zeros((worlds, vehicles, outlook), np.float32),
        watches=np.zeros(watched, WATCH),
        assumed=np.zeros((*watched, outlook), np.float32),
        tally=np.zeros((worlds, 1), TALLY),
    )


def empty_scratch(setup: Setup) -> Scratch:
    largest, horizon = int(np.diff(setup.starts).max()), setup.model.horizon
    return Scratch(
        members=np.zeros(largest, MEMBER),
        obstacles=np.zeros(len(setup.entity_of), OBSTACLE),
        work=empty_workspace(largest, horizon),
        safest=empty_workspace(largest, horizon).best,
    )


@formula
def scene_of(worlds: Worlds, memory: Memory, world: int) -> Scene:
    return Scene(
        worlds.vehicles[world],
        worlds.order[world],
        worlds.clock[world].step,
        Memory(
            memory.notes[world],
            memory.controls[world],
            memory.paths[world],
            memory.outlooks[world],
            memory.watches[world],
            memory.assumed[world],
            memory.tally[world],
        ),
    )


@formula
def planned_control(scene: Scene, vehicle: int, k: int) -> tuple[float, float]:
    """What a vehicle's plan holds for k steps from now. Past its end, that is no acceleration."""
    note: Record = scene.memory.notes[vehicle]
    controls, at = scene.memory.controls, scene.step - note.planned_at + k
    if note.has_plan and 0 <= at < controls.shape[1]:
        return controls[vehicle, at, 0], controls[vehicle, at, 1]
    return 0.0, 0.0
