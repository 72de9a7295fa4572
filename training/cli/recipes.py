"""What the `lanefree train` commands share: options made from a recipe's fields, and a summary."""

import functools
import inspect
import shlex
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from training.cli.streams import resumable
from training.recipes import Recipe, spelt
from training.report.terminal import show
from training.report.text import TextTable

if TYPE_CHECKING:
    from experts.learned.folder import LearnedPolicy

Out = Annotated[Path, typer.Option(metavar="DIR", help="The policy folder to make, or resume.")]
Command = Callable[..., None]


def scenarios_argument(default: Sequence[str]) -> Any:
    return typer.Argument(help="Catalogue names or TOML files.", show_default=" ".join(default))


def with_options(recipe: type[Recipe]) -> Callable[[Command], Command]:
    """Give a command an option for each of the recipe's fields, which it takes as `**settings`."""
    fields = recipe.model_fields
    lists = [name for name, field in fields.items() if isinstance(field.default, tuple)]

    def option(name: str) -> inspect.Parameter:
        default, metavar = fields[name].default, None
        if name in lists:
            default, metavar = spelt(default), "N,N"
        released = recipe.released_names.get(name)
        flags = [f"--{each.replace('_', '-')}" for each in (name, released)] if released else []
        return inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=typer.Option(default, *flags, help=fields[name].description, metavar=metavar),
            annotation=str if default is None else type(default),
        )

    def decorate(command: Command) -> Command:
        @functools.wraps(command, assigned=("__name__", "__doc__"))
        def parsed(**given: Any) -> None:
            for name in lists:
                words = given[name].lower().replace(",", " ").split()
                given[name] = [] if words == ["none"] else words
            with resumable("the last checkpoint"):
                command(**given)

        *fixed, _ = inspect.signature(command).parameters.values()
        parsed.__signature__ = inspect.Signature([*fixed, *map(option, fields)])  # type: ignore[attr-defined]
        return parsed

    return decorate


def summarise(stage: str, policy: "LearnedPolicy", out: Path) -> None:
    """Print the figures of each epoch, round or other stage, and what to do next."""
    history = policy.training["history"]
    headings = [stage, *(name.replace("_", " ").capitalize() for name in history[0])]
    rows = [
        [str(number), *(f"{x:,.0f}" if abs(x) >= 100 else f"{x:.3g}" for x in figures.values())]
        for number, figures in enumerate(history, 1)
    ]
    show(TextTable("", headings, rows, labels=0))
    # A bare name could be taken for a built-in policy's.
    path = shlex.quote(str(out) if len(out.parts) > 1 else f"./{out}")
    print(f"The policy is in {out}. Score it with: lanefree bench --policy {path}")
