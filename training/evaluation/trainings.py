"""Several trainings of one method, which are scored as one policy."""

import glob
import os
from collections.abc import Iterable, Mapping, Sequence

from experts import registry
from experts.learned.vec_normalize import OPTION
from lanefree_gym.errors import InputError
from training.evaluation.entrants import FILTERED, Entrant, EntrantLike, enter, listed

Methods = Mapping[str, EntrantLike | Iterable[EntrantLike]]
"""By each method's name, its trainings. One may be a pattern, such as "runs/ppo-*"."""

Policies = EntrantLike | Methods | Sequence[EntrantLike | Methods]


def enter_all(policies: Policies, safety_filter: bool = False) -> list[Entrant]:
    """An entrant for each policy, and for each training of each method."""
    entrants: list[Entrant] = []
    for given in [policies] if isinstance(policies, Mapping) else listed(policies):
        if not isinstance(given, Mapping):
            entrants.append(enter(given, safety_filter))
            continue
        for method, trainings in given.items():
            own = _enter_method(method, listed(trainings), safety_filter)
            if any(entrant.scored_as == own[0].scored_as for entrant in entrants):
                raise InputError(
                    f"Two policies are named {own[0].scored_as!r}. Give the trainings another name."
                )
            entrants += own
    return entrants


def _enter_method(method: str, specs: list[EntrantLike], safety_filter: bool) -> list[Entrant]:
    if not isinstance(method, str) or not method.removesuffix(FILTERED).strip():
        raise InputError(f"Trainings need a name, as in 'mine', and not {method!r:.80}.")
    safety_filter |= method.endswith(FILTERED)
    entrants = [enter(match, safety_filter) for spec in specs for match in _matches(spec)]
    if not entrants:
        raise InputError(f"{method} needs at least one training.")
    if len({entrant.safety_filter for entrant in entrants}) > 1:
        raise InputError(f"Only some trainings of {method} have {FILTERED}. Filter all or none.")
    for number, entrant in enumerate(entrants):
        if twin := next((one for one in entrants[:number] if one.key == entrant.key), None):
            raise InputError(
                f"{twin.name} and {entrant.name} are the same training of {method}, and would "
                "narrow its intervals. Give each once. If they are code that differs, name them "
                "apart with load_policy(policy, name=...)."
            )
    return [
        entrant._replace(method=method.removesuffix(FILTERED), training=number)
        for number, entrant in enumerate(entrants, 1)
    ]


def _matches(spec: EntrantLike) -> Sequence[EntrantLike]:
    """The paths that a pattern stands for. Anything else stands for itself."""
    if not isinstance(spec, str) or "*" not in spec:
        return [spec]
    pattern = spec.removesuffix(FILTERED).partition(OPTION)[0]
    paths = sorted(glob.glob(os.path.expanduser(pattern)))  # noqa: PTH111, PTH207 (may be absolute)
    if not paths:
        raise InputError(f"No file or folder matches {pattern}.")
    # A bare name would be taken for a built-in policy's.
    return [(f"./{p}" if p in registry.names() else p) + spec[len(pattern) :] for p in paths]
