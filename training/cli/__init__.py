"""The `lanefree` command. Its modules import heavy libraries only inside their commands."""

import sys

import typer

from lanefree_gym.errors import InputError, MissingExtraError
from training.cli import (
    bench,
    datasets,
    diagram,
    imitation,
    plan,
    plot,
    reinforcement,
    run,
    scenarios,
    tune,
)
from training.cli.streams import print_in_any_encoding

app = typer.Typer(
    help="Run, record, learn from and benchmark driving policies in lane-free traffic.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
train = typer.Typer(help="Train a policy, by imitation or reinforcement.", no_args_is_help=True)
dataset = typer.Typer(help="Inspect a dataset of demonstrations.", no_args_is_help=True)

for command in (scenarios.scenarios, run.run, plan.plan, diagram.diagram, bench.bench, plot.plot):
    app.command()(command)
app.command()(tune.tune)
app.command()(datasets.collect)
dataset.command()(datasets.info)
for method in (imitation.bc, imitation.dagger, reinforcement.ppo, reinforcement.sac):
    train.command()(method)
train.command()(reinforcement.backprop)
app.add_typer(train, name="train")
app.add_typer(dataset, name="dataset")


def main() -> None:
    """Run the command. What the user can mend ends in one message and exit status 2."""
    print_in_any_encoding()
    try:
        app(prog_name="lanefree")
    except (InputError, MissingExtraError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
