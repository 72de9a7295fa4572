"""The state of a batch of worlds, as plain arrays."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.placement import place
from lanefree_gym.scenarios.settings import MAX_RAMPS
from lanefree_gym.sim.script import tabulate

NO_TRIP = -1
PARKED = -1e9
"""The position of a free slot, which is out of everyone's sight."""

VEHICLE = np.dtype(
    [
        ("x", "f8"),  # m along the road, never wrapped
        ("y", "f8"),  # m from the right edge to the centre
        ("vx", "f8"),
        ("vy", "f8"),
        ("ax", "f8"),  # m/s², as applied over the last step
        ("ay", "f8"),
        ("length", "f8"),
        ("width", "f8"),
        ("desired_speed", "f8"),
        ("position", "f8"),  # x, wrapped on a ring
        ("odometer", "f8"),  # m driven in this episode
        ("zone_density", "f8"),  # veh/km in the interaction zone ahead
        ("zone_speed", "f8"),  # the mean vx there, or the desired speed if it is empty
        ("right", "f8"),  # the `Limits` that the road's edges set for the next step
        ("left", "f8"),
        ("top_ax", "f8"),
        ("limits_for", "f8"),  # a checksum of the state that they were worked out for
        ("rank", "i4"),  # the place in the world's order
        ("crossings", "i4"),  # detectors passed in this episode
        ("reentries", "i4"),  # times put on the road: after a crash, or for a new trip
        ("trip", "i4"),  # on an open road its number, or NO_TRIP; elsewhere the vehicle's own
        ("route", "i4"),  # the row in the roadway's routes
        ("entity", "i4"),  # the place in the scenario's entities, or -1
        ("track", "i4"),  # the row in the script, or -1
        ("scripted", "?"),
        ("human", "?"),
        ("agent", "?"),
        ("on_road", "?"),
        ("appeared", "?"),  # a trip or a recording that began with the last step's end
        ("crashed", "?"),  # in the last step, as are the next two
        ("missed_exit", "?"),
        ("finished", "?"),  # it reached the end of its route
    ],
    align=True,
)

CLOCK = np.dtype(
    [
        ("episode", "i8"),  # resets so far, which is how drivers notice one
        ("step", "i8"),
        ("collisions", "i8"),  # pairs of vehicles, in this episode
        ("key", "u8"),  # from the seed; it decides the trips, and how humans differ
        ("next_trips", "i4", MAX_RAMPS + 1),  # at each entry, all earlier trips have entered
        ("slotless", "i8"),  # steps at which a trip had to wait for want of a free slot
    ]
)

MIND = np.dtype(
    [
        ("episode", "i8"),  # these two say whose mind it is
        ("reentries", "i8"),
        ("step", "i8"),  # at which the driver last weighed the strips
        ("reaction_time", "f8"),  # s
        ("urge_right", "f8"),  # the benefits of moving over, added up
        ("urge_left", "f8"),
    ]
)


class Worlds(NamedTuple):
    """Independent worlds of one scenario."""

    vehicles: np.ndarray
    """(worlds, vehicles) of `VEHICLE`, driven ones first, and then the humans."""
    order: np.ndarray
    """(worlds, vehicles): the vehicles' numbers by rising position, on the road or not."""
    clock: np.ndarray
    """(worlds,) of `CLOCK`."""
    script: np.ndarray
    """(tracks, steps, 4): x, y, vx and vy of weaving and recorded obstacles; NaN when absent."""
    minds: np.ndarray
    """(worlds, humans) of `MIND`."""


def empty_worlds(scenario: Scenario, count: int) -> Worlds:
    shape = count, scenario.vehicle_count
    return Worlds(
        vehicles=np.zeros(shape, VEHICLE),
        order=np.zeros(shape, np.int32),
        clock=np.zeros(count, CLOCK),
        script=tabulate(scenario),
        minds=np.zeros((count, scenario.human_count), MIND),
    )


def starting_vehicles(scenario: Scenario, script: np.ndarray, seed: int) -> np.ndarray:
    """One world's vehicles at time 0."""
    start = place(scenario, seed)
    vehicles = np.zeros(scenario.vehicle_count, VEHICLE)
    vehicles[list(start.dtype.names or ())][: len(start)] = start
    vehicles["human"][scenario.driven_count : scenario.reacting_count] = True
    vehicles["scripted"][scenario.reacting_count :] = True
    vehicles["on_road"], vehicles["trip"] = True, range(len(vehicles))
    vehicles["entity"] = vehicles["track"] = -1
    for index, entity in enumerate(scenario.entities):
        vehicles["entity"][list(entity.members)] = index

    weaving = [scenario.traffic_count + i for i, o in enumerate(scenario.obstacles) if o.weave]
    vehicles["track"][[*weaving, *range(len(start), len(vehicles))]] = range(len(script))
    for vehicle, recording in zip(vehicles[len(start) :], scenario.recordings, strict=True):
        state = script[vehicle["track"], 0]
        vehicle["on_road"] = not np.isnan(state[0])
        state = state if vehicle["on_road"] else recording.path[0][1:]
        vehicle["x"], vehicle["y"], vehicle["vx"], vehicle["vy"] = state
        vehicle["length"], vehicle["width"] = recording.length, recording.width
        vehicle["desired_speed"] = vehicle["vx"]

    ring = scenario.road.kind == "ring"
    vehicles["position"] = vehicles["x"] % scenario.road.length if ring else vehicles["x"]
    if scenario.demand:
        slots = vehicles[: scenario.reacting_count]
        slots["on_road"], slots["trip"], slots["position"] = False, NO_TRIP, PARKED
    return vehicles


def begin_episode(worlds: Worlds, world: int, vehicles: np.ndarray, key: int = 0) -> None:
    order = np.argsort(vehicles["position"], kind="stable")
    worlds.vehicles[world] = vehicles
    worlds.vehicles["rank"][world, order] = range(len(order))
    worlds.order[world] = order
    worlds.clock[world] = worlds.clock["episode"][world] + 1, 0, 0, key, 0, 0
