"""The trips of an open road.

A trip follows from the seed and its own number alone. So every policy faces the same demand, and
nothing is stored for the trips that are over or yet to come.
"""

from typing import Any, NamedTuple

import numpy as np

from lanefree_gym.jit import formula, kernel
from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.order import count_at_most

TRIP = np.dtype(
    [
        ("due", "f8"),  # s, when it is scheduled to enter
        ("length", "f8"),
        ("width", "f8"),
        ("desired_speed", "f8"),
        ("route", "i8"),  # the place in the demand's routes
        ("agent", "?"),
        ("human", "?"),
    ],
    align=True,
)

_DUE, _CLASS, _SPEED, _ROUTE, _PLACE, _RADIUS, _ANGLE = range(7)
_DRAWS = 8  # kept for each trip


class Trips(NamedTuple):
    """How an episode's trips are drawn. Elsewhere than on an open road there are none."""

    total: int
    entries: int
    trips_before: np.ndarray  # (periods,): the demand before each period with a steady flow
    periods: np.ndarray  # (periods, 2): its start, and the mean headway in s
    route_shares: np.ndarray  # cumulative, without the last
    class_shares: np.ndarray
    classes: np.ndarray  # (classes, 4): length, width, and the lowest and highest desired speed
    ramp_speed: float
    human_share: float
    agent_slots: int
    slots: int  # without the humans'
    first_agent: int  # the first trip that is an agent's, counted without the humans'


def trips_of(scenario: Scenario, agents: int) -> Trips:
    """The trips, for a simulation in which this many of the slots are agents'."""
    demand, traffic, slots = scenario.demand, scenario.traffic, scenario.driven_count
    periods = demand.periods(scenario.steps * scenario.time_step) if demand else [(0.0, 0.0, 1.0)]
    start, end, flow = np.array(periods).T
    amounts = (end - start) * flow / 3600
    on_the_road = flow[0] / 3600 * scenario.road.length / traffic.desired_speeds[1]
    early = (1 - traffic.human_share) * min(on_the_road, scenario.trip_count) / 2
    return Trips(
        total=scenario.trip_count,
        entries=len(scenario.road.ramps) + 1 if demand else 0,
        trips_before=np.cumsum(amounts) - amounts,
        periods=np.column_stack([start, 3600 / flow]),
        route_shares=_cumulative([route.share for route in demand.routes] if demand else [1.0]),
        class_shares=_cumulative([kind.share for kind in traffic.classes]),
        classes=np.array(
            [
                (
                    kind.length,
                    kind.width,
                    *(kind.desired_speed or v for v in traffic.desired_speeds),
                )
                for kind in traffic.classes
            ],
            np.float64,
        ),
        ramp_speed=float(demand.ramp_speed) if demand else 0.0,
        human_share=float(traffic.human_share),
        agent_slots=agents,
        slots=slots,
        # A lone agent starts behind some traffic, but not so late that it must wait long.
        first_agent=int(min((slots // agents) // 2, early)),
    )


def key_of(seed: int) -> int:
    """The 64 bits from which a seed's trips are drawn."""
    return int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])


def list_trips(trips: Trips, seed: int) -> np.ndarray:
    """An episode's trips by number, as a table of `TRIP`."""
    table = np.zeros(trips.total, TRIP)
    _fill(trips, np.uint64(key_of(seed)), table)
    return table


@formula
def due_time(trips: Trips, key: int, trip: int) -> float:
    """Trip k is due at a random moment while the demand so far is between k and k + 1."""
    demand = trip + _uniform(key, trip, _DUE)
    period = count_at_most(trips.trips_before, demand) - 1
    start, headway = trips.periods[period, 0], trips.periods[period, 1]
    return start + (demand - trips.trips_before[period]) * headway


@formula
def route_of(trips: Trips, key: int, trip: int) -> int:
    return count_at_most(trips.route_shares, _uniform(key, trip, _ROUTE))


@formula
def body_of(trips: Trips, key: int, trip: int) -> tuple[float, float, float]:
    """A trip's length, width and desired speed."""
    kind = trips.classes[count_at_most(trips.class_shares, _uniform(key, trip, _CLASS))]
    return kind[0], kind[1], kind[2] + (kind[3] - kind[2]) * _uniform(key, trip, _SPEED)


@formula
def place_of(key: int, trip: int) -> float:
    """The share of the road's width at which a trip first tries to enter."""
    return _uniform(key, trip, _PLACE)


@formula
def temper_of(key: int, trip: int) -> float:
    """How a trip's driver differs from the mean, as a standard normal number."""
    radius = np.sqrt(-2 * np.log1p(-_uniform(key, trip, _RADIUS)))
    return radius * np.cos(2 * np.pi * _uniform(key, trip, _ANGLE))


@formula
def is_humans(trips: Trips, trip: int) -> bool:
    """Humans get their share of the trips, evenly spaced. `trip` may be an array."""
    return _humans_before(trips, trip + 1) > _humans_before(trips, trip)


@formula
def is_agents(trips: Trips, trip: int) -> bool:
    """Agents get their slots' share of the other trips, in the same way."""
    place = trip - _humans_before(trips, trip) - trips.first_agent
    dealt = place * trips.agent_slots % trips.slots < trips.agent_slots
    return dealt & np.logical_not(is_humans(trips, trip))


@formula
def _humans_before(trips: Trips, trip: int) -> float:
    return np.floor(trip * trips.human_share + 1e-6)  # 0.29 * 100 < 29


@kernel
def _fill(trips: Trips, key: Any, table: np.ndarray) -> None:
    for trip in range(len(table)):
        row = table[trip]
        row.due, row.route = due_time(trips, key, trip), route_of(trips, key, trip)
        row.length, row.width, row.desired_speed = body_of(trips, key, trip)
        row.agent, row.human = is_agents(trips, trip), is_humans(trips, trip)


@formula
def _uniform(key: int, trip: int, draw: int) -> float:
    """A number in [0, 1), from SplitMix64: a generator that can jump to any place in its stream."""
    z = key + np.uint64(trip * _DRAWS + draw + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


def _cumulative(shares: list[float]) -> np.ndarray:
    return np.cumsum(shares)[:-1] / sum(shares)
