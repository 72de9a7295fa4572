"""Who drives in a run, and which vehicles."""

import os
import sys
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from experts.registry import PolicyLike
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.simulation import Agents
from training.files import PathLike
from training.policies import Policy, load_policy

FILTERED = "+filter"
"""After a policy's name, this passes its actions through the safety filter."""

Seats = float | Literal["one", "members"]
"""A share of the vehicles, one, or the members of the entities. The MPC drives the rest."""


class Entrant(NamedTuple):
    policy: Policy
    safety_filter: bool = False
    is_sealed: bool = False
    """Whether the fingerprint covers all that the policy does. A user's code may read any file."""
    method: str | None = None
    """If it is one of several trainings that are scored as one policy, the name of that."""
    training: int = 1
    """Which of them it is."""

    @property
    def name(self) -> str:
        return self.policy.name + (FILTERED if self.safety_filter else "")

    @property
    def scored_as(self) -> str:
        return (self.method or self.policy.name) + (FILTERED if self.safety_filter else "")

    @property
    def key(self) -> tuple[object, ...]:
        """Entrants with one key share their runs.

        Two variants of a user's code may have one fingerprint, so those go by their names too.
        """
        name = None if self.is_sealed else self.policy.name
        return self.policy.fingerprint, name, self.safety_filter


EntrantLike = Entrant | Policy | PolicyLike


def enter(spec: EntrantLike, safety_filter: bool = False) -> Entrant:
    if isinstance(spec, Entrant):
        return spec._replace(safety_filter=spec.safety_filter or safety_filter)
    if isinstance(spec, Policy) or callable(spec):
        return Entrant(load_policy(spec), safety_filter)
    if isinstance(spec, str) and spec.endswith(FILTERED) and not _exists(spec):
        spec, safety_filter = spec.removesuffix(FILTERED), True
    names_code = ":" in str(spec) and not _exists(spec)
    return Entrant(load_policy(spec), safety_filter, is_sealed=not names_code)


def listed(given: Any) -> list[Any]:
    """Policies or scenarios as a list, where a single one may be given bare."""
    several = isinstance(given, Iterable) and not isinstance(given, str | Entrant | Scenario)
    return list(given) if several and not callable(given) else [given]


def distinct(entrants: Iterable[Entrant]) -> list[Entrant]:
    """Each entrant once, in order. Results go by name, so two policies may not share one."""
    by_name: dict[str, dict[int, Entrant]] = {}
    for entrant in entrants:
        trainings = by_name.setdefault(entrant.scored_as, {})
        first = trainings.setdefault(entrant.training, entrant)
        if (first.method, first.policy.fingerprint) != (entrant.method, entrant.policy.fingerprint):
            remedy = (
                "Give the trainings another name."
                if first.method or entrant.method
                else "Rename one with load_policy(policy, name=...)."
            )
            raise InputError(f"Two different policies are named {entrant.scored_as!r}. {remedy}")
    return [entrant for trainings in by_name.values() for entrant in trainings.values()]


def announce(entrants: Iterable[Entrant]) -> None:
    """Say which statistics each zip uses, since the zip itself does not."""
    for policy in dict.fromkeys(entrant.policy for entrant in entrants):
        if policy.vec_normalize is not None:
            print(f"{policy.name} sees {policy.sees}.", file=sys.stderr)


def agents_in(scenario: Scenario, seats: Seats) -> Agents:
    """The seats, as `Simulation` takes them."""
    if seats == "one":
        return 1
    if seats == "members":
        if not scenario.entities:
            raise InputError(f"agents = 'members' needs entities, and {scenario.name} has none.")
        return sorted(member for entity in scenario.entities for member in entity.members)
    if isinstance(seats, str) or not 0 < seats <= 1:
        raise InputError(
            f"agents = {seats!r} must be 'one', 'members', or a share over 0 and at most 1."
        )
    return float(seats)


def _exists(path: PathLike) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (Path's raises for too long a name)
