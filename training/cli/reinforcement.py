"""`lanefree train ppo`, `lanefree train sac` and `lanefree train backprop`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from training.backprop import settings as backprop_settings
from training.cli.options import Overrides, parse_overrides
from training.cli.recipes import Out, scenarios_argument, summarise, with_options
from training.reinforcement.settings import TRAFFIC, Ppo, Sac

Scenarios = Annotated[list[str] | None, scenarios_argument(TRAFFIC)]


@with_options(Ppo)
def ppo(
    out: Out, scenarios: Scenarios = None, overrides: Overrides = None, **settings: Any
) -> None:
    """Learn from the reward with PPO. If it is stopped, the same command resumes it."""
    from training.reinforcement import train_ppo

    _train(train_ppo, out, scenarios, overrides, settings)


@with_options(Sac)
def sac(
    out: Out, scenarios: Scenarios = None, overrides: Overrides = None, **settings: Any
) -> None:
    """Learn from the reward with SAC. If it is stopped, the same command resumes it."""
    from training.reinforcement import train_sac

    _train(train_sac, out, scenarios, overrides, settings)


@with_options(backprop_settings.Backprop)
def backprop(
    out: Out,
    scenarios: Annotated[list[str] | None, scenarios_argument(backprop_settings.TRAFFIC)] = None,
    overrides: Overrides = None,
    **settings: Any,
) -> None:
    """Improve a policy by gradients through the simulator. It resumes if it is stopped."""
    from training.backprop import train_backprop

    _train(train_backprop, out, scenarios, overrides, settings)


def _train(
    train: Callable, out: Path, scenarios: Scenarios, overrides: Overrides, settings: dict[str, Any]
) -> None:
    policy = train(scenarios, out, overrides=parse_overrides(overrides), progress=True, **settings)
    summarise("Stage", policy, out)
    if settings.get("safety_filter"):
        print("It has learned to rely on the filter, so add --safety-filter.")
