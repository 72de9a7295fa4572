"""What a dataset says about itself: how it was made, and what each run holds."""

import hashlib
import json
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

from pydantic import Field, ValidationError, model_serializer, model_validator

import lanefree_gym
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.settings import Settings
from lanefree_gym.task import layout
from training.policies import Policy
from training.teaching.teacher import Teacher

FORMAT_VERSION = 2
EXPERT = "fda-mpc"
"""The teacher unless another is named, and always the policy whose score is 1."""

_SINCE_VERSION_2 = "cautious", "policies", "shocks", "varied_starts"


def observation_units(version: int) -> dict[str, float]:
    """Each feature of a version of the observation, in order, with the value that reads as 1."""
    names, units = (layout.NAMES_V1, layout.UNITS_V1) if version else (layout.NAMES, layout.UNITS)
    return dict(zip(names, units.tolist(), strict=True))


class Recipe(Settings):
    """All that determines the data. Each scenario is run with each seed."""

    format_version: int = FORMAT_VERSION
    package_version: str = lanefree_gym.__version__
    scenarios: tuple[dict[str, Any], ...] = Field(min_length=1)
    """In full, with the expert's settings."""
    seeds: tuple[int, ...] = Field(min_length=1)
    expert: str = EXPERT
    """The teacher. Like `policies`, it is a built-in's name, or a name and a hash of content."""
    cautious: bool = False
    policies: tuple[str, ...] = ()
    """Who drives, in turn from seed to seed. Without any, the labels are applied."""
    shocks: float = 0.0
    """For each vehicle and minute."""
    varied_starts: bool = False
    noise: float
    """The standard deviation of what is added to each action."""
    noise_time: float
    """How long, in s, the noise takes to lose all but 1/e of its correlation."""
    observation_units: dict[str, float] = Field(observation_units(0))

    @property
    def observation_version(self) -> int:
        return int(len(self.observation_units) > layout.SIZE)

    def sha256(self) -> str:
        return hashlib.sha256(json.dumps(self.model_dump(), sort_keys=True).encode()).hexdigest()

    def in_full(self) -> list[dict[str, Any]]:
        """The scenarios, with the defaults of any settings that are newer than the recipe."""
        try:
            return [Scenario(**each).model_dump(mode="json") for each in self.scenarios]
        except ValidationError:
            return list(self.scenarios)

    def difference(self, wanted: "Recipe") -> str | None:
        """The first setting in which this is not the recipe wanted, in words."""
        return _difference("", self._compared(), wanted._compared())

    def in_words(self) -> str:
        """Who labelled, who drove, and what disturbed them."""
        parts = [
            f"labels by {self.expert}" + " within the cautious limits" * self.cautious,
            "driven by " + (", ".join(self.policies) or "the labels"),
            f"noise {self.noise:g} lasting {self.noise_time:g} s" if self.noise else "no noise",
            f"shocks at {self.shocks:g} a minute" if self.shocks else "",
            "varied starts" * self.varied_starts,
        ]
        return "; ".join(filter(None, parts))

    def _compared(self) -> dict[str, Any]:
        """A later release may finish a dataset: each run records the versions that made it."""
        latest = self.model_copy(update={"format_version": FORMAT_VERSION})
        settings = latest.model_dump(mode="json", exclude={"package_version"})
        return settings | {"scenarios": self.in_full()}

    @model_serializer(mode="wrap")
    def _in_its_own_format(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Version 1 keeps its keys, and so its checksum."""
        absent = _SINCE_VERSION_2 if self.format_version == 1 else ()
        return {key: value for key, value in dump(self).items() if key not in absent}


class Reference(Settings):
    """The mean return of a run's episodes when all drive by one policy, undisturbed."""

    random: float
    expert: float

    def score(self, mean_return: float) -> float:
        """0 for chance and 1 for the expert, as `minari.get_normalized_score` has it."""
        return (mean_return - self.random) / (self.expert - self.random or math.nan)


class RunSummary(Settings):
    """One run of a world."""

    scenario: int = Field(ge=0)
    """The place in the recipe's scenarios."""
    seed: int
    episodes: int = Field(ge=1)
    transitions: int = Field(ge=1)
    collisions: int
    mean_return: float
    reference: Reference | None
    """Measured for each scenario's first few seeds."""
    versions: dict[str, str]
    """Of the software on the machine that made the run."""
    sha256: str


class Manifest(Settings):
    """A finished dataset. Minari's metadata holds this under the key "lanefree"."""

    recipe: Recipe
    runs: tuple[RunSummary, ...]
    recipe_sha256: str
    index_sha256: str

    @property
    def episodes(self) -> int:
        return sum(run.episodes for run in self.runs)

    @property
    def transitions(self) -> int:
        return sum(run.transitions for run in self.runs)

    def runs_of(self, scenario: int) -> list[RunSummary]:
        return [run for run in self.runs if run.scenario == scenario]

    def reference(self, scenario: int | None = None) -> Reference:
        """One scenario's reference scores, or their mean over all the dataset's episodes."""
        if scenario is None:
            each = [self.reference(place) for place in range(len(self.recipe.scenarios))]
            return _mean([(each[run.scenario], run.episodes) for run in self.runs])
        runs = self.runs_of(scenario)
        return _mean([(run.reference, run.episodes) for run in runs if run.reference])

    @model_validator(mode="after")
    def _follows_its_recipe(self) -> Self:
        if self.recipe.sha256() != self.recipe_sha256:
            raise ValueError("its recipe does not match its checksum")
        places, seeds = range(len(self.recipe.scenarios)), self.recipe.seeds
        wanted = [(place, seed) for place in places for seed in seeds]
        if [(run.scenario, run.seed) for run in self.runs] != wanted:
            raise ValueError("its runs are not those of its recipe")
        if not all(run.reference for run in self.runs[:: len(seeds)]):
            raise ValueError("a scenario has no reference scores")
        return self


class Run(NamedTuple):
    """All that a worker needs to make one run."""

    number: int
    place: int
    """The scenario's, in the recipe."""
    scenario: Scenario
    seed: int
    noise: float
    noise_time: float
    first_episode: int | None
    """Minari's id for its first vehicle. After an open road's run, that can't be known ahead."""
    is_reference: bool
    """Whether it measures the reference scores too."""
    observation_version: int = 0
    teacher: Teacher | None = None
    """None is the plain expert."""
    policy: Policy | None = None
    """Who drives. With None, the labels are applied."""
    shocks: float = 0.0
    varied_starts: bool = False
    format_version: int = FORMAT_VERSION

    @property
    def driver_name(self) -> str:
        driver = self.policy or (self.teacher and self.teacher.policy)
        return driver.name if driver else EXPERT


def check_format(recipe: Any, where: object) -> None:
    """Refuse a recipe, as read from JSON, that a later release wrote."""
    found = recipe.get("format_version") if isinstance(recipe, dict) else None
    if isinstance(found, int) and found > FORMAT_VERSION:
        raise InputError(
            f"{where} has format version {found}, and this release reads {FORMAT_VERSION}: "
            "upgrade lanefree-gym."
        )


def _mean(weighted: Sequence[tuple[Reference, int]]) -> Reference:
    total = sum(weight for _, weight in weighted)
    return Reference(
        random=sum(scores.random * weight for scores, weight in weighted) / total,
        expert=sum(scores.expert * weight for scores, weight in weighted) / total,
    )


def _difference(name: str, found: Any, wanted: Any) -> str | None:
    if found == wanted:
        return None
    if name == "seeds":
        return f"its seeds are {found[0]} to {found[-1]}, not {wanted[0]} to {wanted[-1]}"
    if name == "policies":
        return f"its policies are {json.dumps(found):.80}, not {json.dumps(wanted):.80}"
    if isinstance(found, list) and isinstance(wanted, list):
        if len(found) != len(wanted):
            return f"the number of its {name} is {len(found)}, not {len(wanted)}"
        found, wanted = dict(enumerate(found)), dict(enumerate(wanted))
    if isinstance(found, dict) and isinstance(wanted, dict):
        for key in found | wanted:
            inner = _difference(f"{name}.{key}".lstrip("."), found.get(key), wanted.get(key))
            if inner:
                return inner
    return f"its {name} is {json.dumps(found):.60}, not {json.dumps(wanted):.60}"
