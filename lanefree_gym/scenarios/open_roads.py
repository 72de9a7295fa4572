"""The built-in open roads, each for any demand Q in veh/h."""

from lanefree_gym.scenarios.scenario import Scenario
from lanefree_gym.scenarios.settings import Demand, Ramp, Road, Route, Traffic

_RAMP_SHARE = 0.15


def narrowing(flow: float) -> Scenario:
    return _open(
        f"narrowing-{flow:g}",
        "Q veh/h meet a right edge that moves in by 3 m.",
        Road(kind="open", length=1500, right_edge=((700, 0), (750, 3))),
        Demand(flow=flow),
    )


def merge(flow: float) -> Scenario:
    return _with_ramps(
        f"merge-{flow:g}",
        "Of Q veh/h, 15% join from an on-ramp.",
        flow,
        Ramp(name="on-ramp", kind="entry", opening=(800, 1150)),
    )


def exit(flow: float) -> Scenario:
    return _with_ramps(
        f"exit-{flow:g}",
        "Of Q veh/h, 15% must cross the road to an off-ramp.",
        flow,
        Ramp(name="off-ramp", kind="exit", opening=(1100, 1500)),
    )


def weave(flow: float) -> Scenario:
    return _with_ramps(
        f"weave-{flow:g}",
        "Of Q veh/h, 15% join and 15% leave, through the same strip.",
        flow,
        Ramp(name="on-ramp", kind="entry", opening=(900, 1400)),
        Ramp(name="off-ramp", kind="exit", opening=(900, 1400)),
    )


def _with_ramps(name: str, description: str, flow: float, *ramps: Ramp) -> Scenario:
    through = Route(share=round(1 - len(ramps) * _RAMP_SHARE, 6))
    others = (Route(**{ramp.kind: ramp.name}, share=_RAMP_SHARE) for ramp in ramps)
    road = Road(kind="open", length=2000, ramps=ramps)
    return _open(name, description, road, Demand(flow=flow, routes=(through, *others)))


def _open(name: str, description: str, road: Road, demand: Demand) -> Scenario:
    return Scenario(name=name, description=description, road=road, traffic=Traffic(), demand=demand)
