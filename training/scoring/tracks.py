"""A track is a set of scenarios and seeds on which policies get one score."""

from typing import NamedTuple

from lanefree_gym.scenarios import Scenario
from training.evaluation.entrants import Seats

REFERENCE = "fda-mpc"
TUNED = "fda-mpc-tuned"
"""It enters beside the reference. To beat optimal control is to beat the better of the two."""
MPCS = REFERENCE, TUNED

CUSTOM = "custom"
"""The name of a suite of the user's own scenarios."""

TITLES = {
    "all": "Every vehicle on the policy",
    "sweep": "From light traffic to jams",
    "one": "One vehicle, among MPC traffic",
    "unseen": "Densities and widths not trained on",
    "lorries": "Lorries, and shuffled desired speeds",
    "breakdown": "A car stands in the road",
    "humans": "One driver in five is human",
    "roads": "Open roads, under capacity",
    "bottleneck": "The narrowing, over capacity",
    "jams": "Merge, exit and weave, over capacity",
    "platoons": "The members of platoons",
    "flocks": "The members of flocks",
    "groups": "The members of groups",
}

FORMATION_POLICIES = {"platoons": "platoon", "flocks": "flock"}
"""By track. Each is named after the kind of entity that it drives."""

_V1_BASELINES = "potential-lines", "bc", "dagger", "dagger+filter", "ppo", "ppo+filter"
_V1_FOR_SCALE = "fda-mpc-no-broadcast", "fda-mpc-tuned-no-broadcast", "random", "cruise", "human"


class Track(NamedTuple):
    name: str
    scenarios: tuple[Scenario, ...]
    seeds: range
    seats: Seats = 1.0
    yardsticks: bool = False
    """As released: whether version 1's baselines include those that only give the scale."""
    own_baselines: tuple[str, ...] | None = None
    """These enter in place of version 1's."""

    @property
    def title(self) -> str:
        return (
            TITLES.get(self.name)
            or f"{100 * float(self.seats):g}% of the vehicles, among MPC traffic"
        )

    @property
    def baselines(self) -> list[str]:
        """The built-in policies that enter by default, besides the two MPCs."""
        if self.own_baselines is not None:
            return [*self.own_baselines]
        if self.name in FORMATION_POLICIES:
            return [FORMATION_POLICIES[self.name]]
        return [*(_V1_FOR_SCALE if self.yardsticks else ()), *_V1_BASELINES]
