"""The options that `run`, `plan`, `diagram` and `bench` share."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from lanefree_gym.errors import InputError
from training.cli.options import parse_overrides

POLICY_HELP = (
    "A built-in name, a policy folder, a Stable-Baselines3 zip or module:callable. "
    "Add +filter to it for the safety filter."
)

Duration = Annotated[
    float | None, typer.Option(help="Seconds of a run.", show_default="the scenario's")
]
Trajectories = Annotated[Path | None, typer.Option(help="Save every vehicle's states as CSV.")]
Agents = Annotated[
    str | None,
    typer.Option(
        metavar="SHARE|one|members",
        help="The policy drives only this share of the vehicles, as in 0.1, one vehicle, or "
        "the members of groups, platoons and flocks. The MPC drives the rest.",
    ),
]


def changes(overrides: list[str] | None, duration: float | None) -> dict[str, Any]:
    """What --set and --duration do to a scenario."""
    return parse_overrides(overrides) | ({} if duration is None else {"duration": duration})


def parse_seats(text: str) -> float | Literal["one", "members"]:
    if text in ("one", "members"):
        return "one" if text == "one" else "members"
    try:
        return float(text)
    except ValueError:
        raise InputError(f"--agents {text!r} must be a share, as in 0.1, one or members.") from None
