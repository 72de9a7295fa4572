"""The built-in scenarios in which vehicles plan together.

The two platoon scenarios are those of Dabestani, Typaldos, Papamichail and Papageorgiou, but for
the weave's sinusoid, which they don't give. The layouts and weights of the others are our own.
"""

from collections.abc import Iterable

from lanefree_gym.scenarios.scenario import Scenario
from lanefree_gym.scenarios.settings import (
    Cost,
    Entity,
    Expert,
    Limits,
    Obstacle,
    PlatoonCost,
    Road,
    Scatter,
    Traffic,
    Vehicle,
    Weave,
    Zone,
)

_WIDE_ROAD = Road(kind="straight", length=2500, width=14.2)
_SLALOM = [(160, 5), (210, 9), (260, 2), (310, 5), (360, 9), (410, 2)]
_FLOCK = [(0, 0), (-14, -3.5), (-20, 4), (-38, 0.5), (-52, -4.5), (-66, 4.5), (-82, -1)]

# The published b1 to b7, with the factor 1/2 that all but the obstacle term carry.
_PUBLISHED_PLATOON_COST = Cost(
    acceleration=0.5,
    lateral_acceleration=0.05,
    speed=0.005,
    lateral_speed=0.005,
    coupling=0.05,
    obstacles=5,
    smoothness=0,
    members=0,
    time_gap=0.5,
    length_scale=0.5,
    width_scale=0.5,
)


def platoon_slalom() -> Scenario:
    return _published_platoon(
        "platoon-slalom",
        "A platoon of five passes six slower vehicles: the published Scenario 1.",
        100,
        (_obstacle(x, y) for x, y in _SLALOM),
    )


def platoon_weave() -> Scenario:
    weave = Weave(amplitude=3, period=80)
    return _published_platoon(
        "platoon-weave",
        "A platoon of five passes six weaving vehicles: the published Scenario 2.",
        112.5,
        (_obstacle(x, 1, weave) for x in range(200, 451, 50)),
    )


def flock_slalom() -> Scenario:
    return Scenario(
        name="flock-slalom",
        description="Seven scattered vehicles form a flock, and bend it past six slower ones.",
        duration=150,
        road=_WIDE_ROAD,
        traffic=Traffic(
            vehicles=_flock(x=0, members=7, speed=25), scatter=Scatter(x=3, y=0.7, vx=0.5)
        ),
        obstacles=tuple(_obstacle(x, y) for x, y in _SLALOM),
        entities=(Entity(kind="flock", members=tuple(range(7))),),
        expert=Expert(horizon_time=24),
    )


def group_overtake() -> Scenario:
    vehicles = tuple(
        Vehicle(
            x=20 * (7 - row) + 5 * column,
            y=1.9 + 3.2 * column,
            vx=25,
            desired_speed=25 + row + (7 - row + 2 * column) % 4,
        )
        for row in range(8)  # From the front.
        for column in range(3)
    )
    return Scenario(
        name="group-overtake",
        description="24 vehicles plan as one group, with the faster ones starting at the back.",
        duration=60,
        road=Road(kind="straight", length=1500),
        traffic=Traffic(vehicles=vehicles, scatter=Scatter(x=2, y=0.4, vx=0.5)),
        entities=(Entity(kind="group", members=tuple(range(24))),),
        zone=Zone(over_own_speed=10, dense=1000),  # Aim for the true desired speeds.
        expert=Expert(horizon_time=24),
    )


def platoon_traffic() -> Scenario:
    platoons = tuple(
        Vehicle(x=front - 18 * place, y=y, vx=27, desired_speed=30)
        for front, y in [(0, 5), (-130, 9)]
        for place in range(5)
    )
    # A platoon keeps its order by itself. A wide member field would only make it zigzag.
    cost = Cost(members=10, member_decay=8, platoon=PlatoonCost(weight=100, lateral_ratio=4))
    return _two_in_traffic("platoon", platoons, duration=140, cost=cost)


def flock_traffic() -> Scenario:
    flocks = _flock(x=0, members=5, speed=30) + _flock(x=-110, members=5, speed=30)
    return _two_in_traffic("flock", flocks, duration=100, cost=Cost())


def _published_platoon(
    name: str, description: str, duration: float, obstacles: Iterable[Obstacle]
) -> Scenario:
    vehicles = tuple(
        Vehicle(x=15 * place, y=y, vx=25, length=5, width=2, desired_speed=25)
        for place, y in enumerate([6.2, 6.1, 6.05, 6, 6.15])
    )
    return Scenario(
        name=name,
        description=description,
        duration=duration,
        road=_WIDE_ROAD,
        limits=Limits(acceleration=1.5),
        traffic=Traffic(vehicles=vehicles, scatter=Scatter(x=1.5, y=0.5, vx=0.2)),
        obstacles=tuple(obstacles),
        entities=(Entity(kind="platoon", members=(4, 3, 2, 1, 0)),),
        cost=_PUBLISHED_PLATOON_COST,
        # These weights are gentle, so plans must look further ahead and be solved more finely.
        expert=Expert(horizon_time=24, tolerance=1e-5, max_iterations=100),
    )


def _two_in_traffic(
    kind: str, members: tuple[Vehicle, ...], duration: float, cost: Cost
) -> Scenario:
    """Two entities of five, behind slower traffic that is spread over the road's width."""
    singles = tuple(
        Vehicle(
            x=100 + 12 * place,
            y=1.6 + 2.75 * (2 * place % 5),
            vx=21,
            desired_speed=20 + place % 4 * 0.7,
        )
        for place in range(20)
    )
    return Scenario(
        name=f"{kind}-traffic",
        description=f"Two {kind}s of five make their way through twenty single MPC vehicles.",
        duration=duration,
        road=_WIDE_ROAD,
        traffic=Traffic(vehicles=members + singles, scatter=Scatter(x=2, y=0.5, vx=0.5)),
        entities=tuple(Entity(kind=kind, members=tuple(range(i, i + 5))) for i in (0, 5)),
        cost=cost,
        # With 8 s, an entity sees too little of the way round an obstacle, and settles behind it.
        expert=Expert(horizon_time=16),
    )


def _obstacle(x: float, y: float, weave: Weave | None = None) -> Obstacle:
    return Obstacle(x=x, y=y, vx=20, length=5, width=2, weave=weave, broadcasts=True)


def _flock(x: float, members: int, speed: float) -> tuple[Vehicle, ...]:
    return tuple(
        Vehicle(x=x + dx, y=7.1 + dy, vx=25, desired_speed=speed) for dx, dy in _FLOCK[:members]
    )
