"""`lanefree scenarios`."""

import re
import sys
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Table

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import catalogue, load_scenario, to_toml
from training.cli.options import Overrides, parse_overrides


def scenarios(
    scenario: Annotated[
        str | None, typer.Argument(help="A name from the list, or a TOML file to check.")
    ] = None,
    overrides: Overrides = None,
) -> None:
    """List the built-in scenarios, or print one as TOML with every setting."""
    if scenario is not None:
        text = to_toml(load_scenario(scenario, parse_overrides(overrides)))
        sys.stdout.buffer.write(text.encode())  # TOML is UTF-8, whatever the terminal's locale.
    elif overrides:
        raise InputError("--set needs a scenario, as in: lanefree scenarios ring-100 --set ...")
    else:
        _print_catalogue()


def _print_catalogue() -> None:
    table = Table("Scenario", "Vehicles", "Duration", "Description", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    table.columns[1].justify = table.columns[2].justify = "right"
    for name in catalogue.names():
        scenario = load_scenario(re.sub("-[NQ]$", "-100", name))
        vehicles = {"-N": "N", "-Q": "Q/h"}.get(name[-2:], str(scenario.vehicle_count))
        table.add_row(name, vehicles, f"{scenario.duration:g} s", scenario.description)
    console = Console(markup=False, highlight=False)
    console.print(table)
    console.print("\nTo make your own, start from: lanefree scenarios ring-100 > mine.toml")
