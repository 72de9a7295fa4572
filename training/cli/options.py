"""The options that several commands share."""

import tomllib
from typing import Annotated, Any

import typer

from lanefree_gym.errors import InputError

ScenarioArgument = Annotated[
    str, typer.Argument(help="A name that `lanefree scenarios` lists, or a TOML file.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a setting, as in road.width=14 or obstacles.0.vx=20. May be repeated.",
    ),
]
Jobs = Annotated[
    int | None, typer.Option(min=1, max=512, help="Worker processes.", show_default="one a core")
]
Cluster = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
]
SafetyFilter = Annotated[
    bool, typer.Option("--safety-filter", help="Pass actions through the safety filter.")
]


def parse_overrides(assignments: list[str] | None) -> dict[str, Any]:
    """Values are read as TOML, and as plain text where that fails."""
    overrides = {}
    for assignment in assignments or []:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not key or not equals:
            raise InputError(f"--set {assignment!r} must be KEY=VALUE, as in road.width=14.")
        overrides[key] = _value(key, text)
    return overrides


def _value(key: str, text: str) -> Any:
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        return text
    return text if key in ("name", "description") and not isinstance(value, str) else value
