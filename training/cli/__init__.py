"""The `lanefree` command. Its modules import heavy libraries only inside their commands."""

import importlib
import importlib.util
import sys

import typer

from lanefree_gym.errors import InputError, MissingExtraError

app = typer.Typer(
    help="Run, record, learn from and benchmark driving policies in lane-free traffic.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
train = typer.Typer(help="Train a policy, by imitation or reinforcement.", no_args_is_help=True)
dataset = typer.Typer(help="Inspect a dataset of demonstrations.", no_args_is_help=True)

# Commands are added as they land.
for _group, _module, _name in [
    (app, "scenarios", "scenarios"),
    (app, "run", "run"),
    (app, "plan", "plan"),
    (app, "diagram", "diagram"),
    (app, "bench", "bench"),
    (app, "plot", "plot"),
    (app, "datasets", "collect"),
    (dataset, "datasets", "info"),
    (train, "imitation", "bc"),
    (train, "imitation", "dagger"),
    (train, "reinforcement", "ppo"),
    (train, "reinforcement", "sac"),
]:
    if importlib.util.find_spec(f"training.cli.{_module}"):
        _group.command()(getattr(importlib.import_module(f"training.cli.{_module}"), _name))
app.add_typer(train, name="train")
app.add_typer(dataset, name="dataset")


def main() -> None:
    """Run the command. What the user can mend ends in one message and exit status 2."""
    try:
        app(prog_name="lanefree")
    except (InputError, MissingExtraError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
