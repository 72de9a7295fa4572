"""What makes a scenario impossible. Each check raises a ValueError that names the cause."""

import itertools
import math

import numpy as np

from lanefree_gym.scenarios import placement, road_checks
from lanefree_gym.scenarios.geometry import outermost
from lanefree_gym.scenarios.sections.whole import Sections
from lanefree_gym.scenarios.settings import (
    MAX_ROWS,
    MAX_SCRIPT_ROWS,
    MAX_VEHICLES,
    Obstacle,
    Traffic,
    Vehicle,
    VehicleClass,
)

_ROUNDING = 1e-9


def check(scenario: Sections) -> None:
    _check_gains(scenario)
    _check_source(scenario)
    _check_open_traffic(scenario)
    _check_size(scenario)
    _check_humans(scenario)
    _check_road(scenario)
    _check_ring_holds_zone(scenario)
    _check_obstacles(scenario)
    _check_recordings(scenario)
    for index, vehicle in enumerate(scenario.traffic.vehicles):
        _check_start(scenario, f"traffic.vehicles[{index}]", vehicle)
    _check_overlaps(scenario)
    if scenario.traffic.density is not None:
        placement.grid(scenario)
    _check_entities(scenario)


def _check_gains(scenario: Sections) -> None:
    most = 1 / scenario.time_step**2
    for name, gain in [
        ("limits.lateral_gain", scenario.limits.lateral_gain),
        ("expert.following_gain", scenario.expert.following_gain),
    ]:
        if gain > most:
            raise ValueError(f"{name} = {gain:g} must be at most 1/time_step² = {most:g}")


def _check_source(scenario: Sections) -> None:
    kind, traffic, demand = scenario.road.kind, scenario.traffic, scenario.demand
    stays = traffic.density is not None or traffic.vehicles
    if kind != "open" and demand:
        raise ValueError(f"demand.flow = {demand.flow:g} needs road.kind = 'open', not {kind!r}")
    if kind != "open" and not stays:
        raise ValueError(f"on road.kind = {kind!r}, give traffic either density or vehicles")
    if kind == "open" and stays:
        given = "vehicles[0]" if traffic.vehicles else f"density = {traffic.density:g}"
        raise ValueError(
            f"traffic.{given} cannot go with road.kind = 'open', which starts empty: set "
            "demand.flow instead"
        )
    if kind == "open" and not demand:
        raise ValueError("road.kind = 'open' needs a demand.flow, in veh/h")
    if demand and not scenario.trip_count:
        raise ValueError(
            f"demand.flow = {demand.flow:g} veh/h brings no trip within duration = "
            f"{scenario.duration:g} s"
        )


def _check_open_traffic(scenario: Sections) -> None:
    if not scenario.demand:
        return
    traffic, unset = scenario.traffic, Traffic()
    for name, most in traffic.scatter:
        if most:
            raise ValueError(
                f"traffic.scatter.{name} = {most:g} moves listed vehicles, and road.kind = 'open' "
                "has none: its seed already varies the trips"
            )
    if traffic.scripted_speed != unset.scripted_speed:
        raise ValueError(
            f"traffic.scripted_speed = {traffic.scripted_speed:g} is for scripted traffic, and "
            "road.kind = 'open' has none: add obstacles instead"
        )


def _check_road(scenario: Sections) -> None:
    kinds = scenario.traffic.vehicles or scenario.traffic.classes
    largest = VehicleClass(
        length=max(kind.length for kind in kinds), width=max(kind.width for kind in kinds)
    )
    road_checks.check_road(scenario.road, largest)
    if scenario.demand:
        road_checks.check_routes(scenario.road, scenario.demand)
        if scenario.road.width < largest.width:
            raise ValueError(
                f"road.width = {scenario.road.width:g} m is too narrow: the widest class needs "
                f"{largest.width:g} m"
            )


def _check_size(scenario: Sections) -> None:
    if scenario.demand and scenario.traffic_count > MAX_VEHICLES:
        raise ValueError(
            f"road.length = {scenario.road.length:g} m has room for {scenario.traffic_count:,} "
            f"vehicles, and at most {MAX_VEHICLES:,} are allowed: set demand.slots"
        )
    if not 1 <= scenario.traffic_count <= MAX_VEHICLES:
        raise ValueError(
            f"traffic.density = {scenario.traffic.density:g} on road.length = "
            f"{scenario.road.length:g} m gives {scenario.traffic_count:,} vehicles; 1 to "
            f"{MAX_VEHICLES:,} are allowed"
        )
    if scenario.vehicle_count > MAX_VEHICLES:
        raise ValueError(
            f"traffic, obstacles and recordings make {scenario.vehicle_count:,} vehicles; at most "
            f"{MAX_VEHICLES:,} are allowed"
        )
    rows = sum(len(recording.path) for recording in scenario.recordings)
    if rows > MAX_ROWS:
        raise ValueError(f"the recordings have {rows:,} rows; at most {MAX_ROWS:,} are allowed")
    tabulated = len(scenario.recordings) + sum(o.weave is not None for o in scenario.obstacles)
    if tabulated * scenario.steps > MAX_SCRIPT_ROWS:
        raise ValueError(
            f"{tabulated} weaving or recorded obstacles over {scenario.steps} steps are too many: "
            f"the product may be at most {MAX_SCRIPT_ROWS:,}"
        )


def _check_humans(scenario: Sections) -> None:
    share, driven = f"traffic.human_share = {scenario.traffic.human_share:g}", scenario.driven_count
    if scenario.human_count and driven < 1:
        raise ValueError(
            f"{share} leaves no vehicle for a policy to drive. For humans alone, set it to 0 and "
            "use --policy human"
        )
    for index, entity in enumerate(scenario.entities):
        if humans := [each for each in entity.members if driven <= each < scenario.reacting_count]:
            raise ValueError(
                f"{share} makes vehicle {humans[0]} a human, but it is in entities[{index}]: "
                "humans are the last of traffic.vehicles, so list the members first"
            )


def _check_ring_holds_zone(scenario: Sections) -> None:
    zone = max(scenario.zone.length(placement.top_speed(scenario)), placement.SENSING_RANGE)
    if scenario.road.kind == "ring" and scenario.road.length <= 2 * zone:
        raise ValueError(
            f"road.length = {scenario.road.length:g} m is too short for a ring: the interaction "
            f"zone reaches {zone:g} m each way, so it must be over {2 * zone:g} m"
        )


def _check_on_road(scenario: Sections, name: str, x: float, y: float, width: float) -> None:
    road = scenario.road
    lowest = outermost(road, x)[0] if road.ramps else 0.0
    right, left = lowest + width / 2, road.width - width / 2
    if not right - _ROUNDING <= y <= left + _ROUNDING:
        raise ValueError(
            f"{name} is off the road at y = {y:g}: with a width of {width:g} m on "
            f"road.width = {scenario.road.width:g} m, y must be from {right:g} to {left:g}"
            + (f" at x = {x:g}" if road.ramps else "")
        )


def _check_start(scenario: Sections, name: str, vehicle: Vehicle) -> None:
    _check_on_road(scenario, name, vehicle.x, vehicle.y, vehicle.width)
    edges = placement.edges_to_rest(scenario, placement.table([vehicle]))[:, 0]
    right, left = edges[0] + vehicle.width / 2, edges[1] - vehicle.width / 2
    if not right - _ROUNDING <= vehicle.y <= left + _ROUNDING:
        raise ValueError(
            f"{name} cannot stop on the road: with the edges where it is and ahead, y = "
            f"{vehicle.y:g} must be from {right:g} to {left:g}"
        )
    lowest, highest = placement.safe_lateral_speeds(scenario, vehicle.y, vehicle.width, edges)
    if not lowest - _ROUNDING <= vehicle.vy <= highest + _ROUNDING:
        raise ValueError(
            f"{name} drifts toward the edge too fast to stay on the road: at y = {vehicle.y:g}, "
            f"vy = {vehicle.vy:g} must be from {lowest:.3g} to {highest:.3g} m/s"
        )


def _check_obstacles(scenario: Sections) -> None:
    for index, obstacle in enumerate(scenario.obstacles):
        swing = 2 * obstacle.weave.amplitude if obstacle.weave else 0.0
        for y in (obstacle.y, obstacle.y + swing):
            _check_on_road(scenario, f"obstacles[{index}]", obstacle.x, y, obstacle.width)


def _check_recordings(scenario: Sections) -> None:
    for index, recording in enumerate(scenario.recordings):
        _, xs, ys, _, _ = np.array(recording.path).T
        for row in map(int, [np.argmin(ys - outermost(scenario.road, xs)), np.argmax(ys)]):
            name = f"recordings[{index}].path[{row}]"
            _check_on_road(scenario, name, xs[row], ys[row], recording.width)
        for row, (before, after) in enumerate(itertools.pairwise(recording.path), start=1):
            if after[0] <= before[0] or after[1] < before[1] - _ROUNDING:
                raise ValueError(
                    f"recordings[{index}].path[{row}] goes from time {before[0]:g}, x = "
                    f"{before[1]:g} to time {after[0]:g}, x = {after[1]:g}: time must rise, and "
                    "x must not fall or be wrapped"
                )


def _check_overlaps(scenario: Sections) -> None:
    vehicles = scenario.traffic.vehicles
    if not vehicles:
        return
    bodies: list[Vehicle | Obstacle] = [*vehicles, *scenario.obstacles]
    names = [f"traffic.vehicles[{index}]" for index in range(len(vehicles))]
    names += [f"obstacles[{index}]" for index in range(len(scenario.obstacles))]
    for index, obstacle in placement.recordings_at_start(scenario).items():
        bodies.append(obstacle)
        names.append(f"recordings[{index}]")
    for first, second in placement.overlaps(scenario, placement.table(bodies)):
        if first < len(vehicles):  # Scripted vehicles pass through one another.
            a, b = bodies[first], bodies[second]
            raise ValueError(
                f"{names[first]} at ({a.x:g}, {a.y:g}) overlaps {names[second]} at "
                f"({b.x:g}, {b.y:g})"
            )


def _check_entities(scenario: Sections) -> None:
    vehicles = scenario.traffic.vehicles
    owners: dict[int, int] = {}
    for index, entity in enumerate(scenario.entities):
        for member in entity.members:
            if not 0 <= member < len(vehicles):
                known = f"0 to {len(vehicles) - 1}" if vehicles else "none"
                raise ValueError(
                    f"entities[{index}] has the unknown member {member}: members are places in "
                    f"traffic.vehicles, which has {known}"
                )
            if member in owners:
                raise ValueError(
                    f"vehicle {member} is in entities[{owners[member]}] and again in "
                    f"entities[{index}]: a vehicle belongs to one entity, once"
                )
            owners[member] = index
        if entity.kind == "flock":
            _check_flock_fits(scenario, index)


def _check_flock_fits(scenario: Sections, index: int) -> None:
    members = [scenario.traffic.vehicles[member] for member in scenario.entities[index].members]
    flock = scenario.cost.flock
    row = flock.row_length + flock.time_gap * members[0].desired_speed
    base = 2 * flock.slope * math.ceil(len(members) / 2) * row
    if base > scenario.road.width:
        raise ValueError(
            f"entities[{index}] is a flock too wide for its road: {len(members)} members with "
            f"cost.flock.slope = {flock.slope:g} make a triangle {base:.1f} m wide, and "
            f"road.width = {scenario.road.width:g} m"
        )
