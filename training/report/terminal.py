"""Tables in the terminal."""

from collections.abc import Mapping

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from training.report.tables import Table

_WIDTH_IN_A_FILE = 160


def show(table: Table) -> None:
    """Print a table. Cells are `Text`, so that brackets in a name are never read as markup."""
    shown = rich.table.Table(title=Text(table.title, "bold"), title_justify="left", box=box.SIMPLE)
    for place, name in enumerate(table.header):
        shown.add_column(name, justify="left" if place < table.labels else "right", overflow="fold")
    for row in table.rows:
        shown.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_FILE
    console.print(shown)


def show_metrics(title: str, metrics: Mapping[str, float | None]) -> None:
    rows = [
        [name, f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"]
        for name, value in metrics.items()
        if value is not None
    ]
    show(Table(title, ["Metric", "Value"], rows))
