"""How a tuned MPC differs from the published one, and the file that says so."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import Field, ValidationError, model_validator

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.inputs import note_input
from lanefree_gym.scenarios import Scenario, load_scenario
from lanefree_gym.scenarios.settings import Cost, Expert, Settings, Zone
from lanefree_gym.scenarios.text import read_text

FORMAT_VERSION = 1
FILE = "planner.toml"

Factor = Annotated[float, Field(ge=1e-3, le=1e3, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Amount = Annotated[float, Field(ge=0, le=100, strict=True)]

_SECTIONS: dict[str, type[Settings]] = {"cost": Cost, "zone": Zone, "expert": Expert}


class Additions(Settings):
    """What the papers' controller lacks. The defaults leave it all out."""

    ambition: Share = 0.0
    """In dense traffic, the target speed goes this share of the way on to the desired speed."""
    matching: Amount = 0.0
    """There, the weight of leaving the traffic's speed, over `cost.speed`. It damps waves."""
    rear_share: Share = 0.0
    """The weight of those behind in the traffic's speed."""
    pull_away: Share = 0.0
    """The rate, in 1/s, at which an MPC vehicle whose plan is unheard is expected to speed up."""
    headway: Factor = 0.5
    """It is expected to do so until the spacing around it is this many seconds over a jam's."""
    straightening: Amount = 0.0
    """The rate, in 1/s, at which the lateral speed of any vehicle unheard is expected to fade."""
    detour: Amount = 0.0
    """The weight of being in line with a vehicle that stands ahead."""
    clearance: Amount = 0.0
    """The room, in m, that a detour leaves beside that vehicle."""
    jam_density: Factor = 1.0
    """From this times `zone.dense` on, the next three set in: fully at a third more."""
    jam_width: Factor = 1.0
    """A factor on the field's width. It keeps a jam from squeezing in one file too many."""
    jam_gap: Factor = 1.0
    """A factor on the field's time gap."""
    metering: Amount = 0.0
    """Before a narrowing, that gap grows by the ratio of the widths to this power."""


class Planner(Settings):
    """The planner's own constants. The reward and the simulator never see them."""

    format_version: Literal[1] = 1
    broadcast: bool = True
    """If not, it hears no plans, whatever `expert.broadcast` says."""
    factors: dict[str, dict[str, Factor]] = Field(default_factory=dict)
    """By section and name. They multiply the scenario's settings, so those still take effect."""
    additions: Additions = Additions()

    def view_of(self, scenario: Scenario) -> Scenario:
        """The scenario as the planner takes it to be."""
        changes: dict[str, Any] = {} if self.broadcast else {"expert.broadcast": False}
        for section, factors in self.factors.items():
            for name, factor in factors.items():
                value = getattr(getattr(scenario, section), name)
                whole = _SECTIONS[section].model_fields[name].annotation is int
                changes[f"{section}.{name}"] = round(value * factor) if whole else value * factor
        try:
            return load_scenario(scenario, changes)
        except InputError as error:
            raise InputError(f"With the planner's factors on the settings: {error}") from None

    def to_toml(self) -> str:
        return tomli_w.dumps(self.model_dump())

    @model_validator(mode="after")
    def _factors_are_on_numbers(self) -> Self:
        known = [
            f"{section}.{name}"
            for section, settings in _SECTIONS.items()
            for name, field in settings.model_fields.items()
            if field.annotation in (int, float)
        ]
        for section, factors in self.factors.items():
            for name in factors:
                if f"{section}.{name}" not in known:
                    raise unknown("factor", f"{section}.{name}", known)
        return self


def read_planner(file: Path) -> Planner:
    note_input(file)
    try:
        settings = tomllib.loads(read_text(file)[0])
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{file} is not valid TOML: {error}.") from None
    version = settings.get("format_version")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{file} is not a planner of format_version = {FORMAT_VERSION}, which `lanefree tune` "
            f"writes and this release reads: its format_version is {version!r}."
        )
    try:
        return Planner.model_validate(settings)
    except ValidationError as error:
        detail = error.errors()[0]
        place, cause = (
            ".".join(map(str, detail["loc"])),
            detail["msg"].removeprefix("Value error, "),
        )
        if place and not isinstance(detail["input"], dict):
            place += f" = {detail['input']!r:.80}"
        raise InputError(": ".join(filter(None, [str(file), place, cause]))) from None
