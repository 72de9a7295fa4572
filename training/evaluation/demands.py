"""`lanefree diagram` on an open road: throughput and delay against demand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.scenarios.catalogue import OPEN_ROADS
from training.evaluation.metrics import emergency_share
from training.evaluation.rows import Row

DEMANDS = range(6_000, 20_001, 2_000)
"""In veh/h: from light traffic to more than any built-in road carries."""
_FACTORS = 0.5, 0.75, 1.0, 1.25, 1.5  # on the flow of a scenario that has its own


@dataclass(frozen=True)
class DemandPoint:
    """One policy at one demand, over all seeds."""

    demand: float
    throughputs: list[float]
    throughput_veh_h: float
    delays: list[float]
    delay_s: float
    missed_exit_share: float | None
    """The mean over the runs in which any trip came to its exit."""
    waiting: float
    collisions: int
    off_road: int
    emergency_share: float | None


def by_demand(
    road: ScenarioLike, demands: Sequence[float] | None, overrides: Mapping[str, Any] | None
) -> dict[float, Scenario]:
    """A built-in road, such as "merge", or any scenario with a demand, at each flow."""
    overrides = dict(overrides or {})
    if "demand.flow" in overrides:
        raise InputError("A diagram sets demand.flow itself: give --demands, as in 8000,12000.")
    family = road if isinstance(road, str) and road in OPEN_ROADS else None
    base = load_scenario(f"{family}-{DEMANDS[-1]}" if family else road, overrides)
    if not base.demand:
        raise InputError(
            f"{base.name} has no demand to sweep. A diagram is for ring, for "
            f"{', '.join(OPEN_ROADS)}, or for a scenario with an open road."
        )
    if demands is None:
        demands = DEMANDS if family else [factor * base.demand.flow for factor in _FACTORS]
    if not len(demands):
        raise InputError("A diagram needs at least one demand.")
    scenarios = {}
    for demand in sorted(set(map(float, demands))):
        if not 0 < demand < math.inf:
            raise InputError(f"The demand {demand:g} must be a number of veh/h over 0.")
        name = f"{family}-{demand:g}" if family else f"{base.name[:170]} at {demand:g} veh/h"
        scenarios[demand] = load_scenario(base, {"demand.flow": demand, "name": name})
    return scenarios


def demand_point(demand: float, rows: list[Row]) -> DemandPoint:
    throughputs, delays, missed, waiting = (
        [row[name] for row in rows if row[name] is not None]
        for name in ("throughput_veh_h", "delay_s", "missed_exit_share", "waiting")
    )
    return DemandPoint(
        demand=demand,
        throughputs=throughputs,
        throughput_veh_h=float(np.mean(throughputs)),
        delays=delays,
        delay_s=float(np.mean(delays)),
        missed_exit_share=float(np.mean(missed)) if missed else None,
        waiting=float(np.mean(waiting)),
        collisions=sum(row["collisions"] for row in rows),
        off_road=sum(row["off_road"] for row in rows),
        emergency_share=emergency_share(rows),
    )
