"""Tables in the terminal."""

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
