"""`lanefree train ppo` and `lanefree train sac`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from training.cli.options import Overrides, parse_overrides
from training.cli.recipes import Out, summarise, with_options
from training.reinforcement.settings import TRAFFIC, Ppo, Sac

Scenarios = Annotated[
    list[str] | None,
    typer.Argument(help="Catalogue names or TOML files.", show_default=" ".join(TRAFFIC)),
]


@with_options(Ppo)
def ppo(
    out: Out, scenarios: Scenarios = None, overrides: Overrides = None, **settings: Any
) -> None:
    """Learn from the reward with PPO. If it is stopped, the same command resumes it."""
    _train("ppo", out, scenarios, overrides, settings)


@with_options(Sac)
def sac(
    out: Out, scenarios: Scenarios = None, overrides: Overrides = None, **settings: Any
) -> None:
    """Learn from the reward with SAC. If it is stopped, the same command resumes it."""
    _train("sac", out, scenarios, overrides, settings)


def _train(
    method: str, out: Path, scenarios: Scenarios, overrides: Overrides, settings: dict[str, Any]
) -> None:
    from training import reinforcement

    train = getattr(reinforcement, f"train_{method}")
    policy = train(scenarios, out, overrides=parse_overrides(overrides), progress=True, **settings)
    summarise("Stage", policy, out)
    if settings["safety_filter"]:
        print("It has learned to rely on the filter, so add --safety-filter.")
