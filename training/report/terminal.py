"""Results in the terminal."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import rich.table
from rich import box
from rich.console import Console
from rich.text import Text

from training.report.text import TextTable, number, printable

if TYPE_CHECKING:  # It imports matplotlib, which a plain run does without.
    from training.evaluation.diagram import Curve

_WIDTH_IN_A_FILE = 160
_Columns = dict[str, Callable[[Any], str]]
_BY_DENSITY: _Columns = {
    "veh/km": lambda p: f"{p.density:g}",
    "veh/h": lambda p: f"{p.flow_veh_h:,.0f}",
    "Range": lambda p: f"{min(p.flows):,.0f}–{max(p.flows):,.0f}",
    "Published": lambda p: number(p.published_flow_veh_h, ",.0f"),
    "Error": lambda p: number(p.error, "+z.1%"),
}
_BY_DEMAND: _Columns = {
    "Demand": lambda p: f"{p.demand:,.0f}",
    "Throughput": lambda p: f"{p.throughput_veh_h:,.0f}",
    "Delay (s)": lambda p: number(p.delay_s, "z,.1f"),
    "Missed exits": lambda p: number(p.missed_exit_share, ".1%"),
    "Waiting": lambda p: f"{p.waiting:,.0f}",
}
_SAFETY: _Columns = {
    "Collisions": lambda p: f"{p.collisions:,}",
    "Off road": lambda p: f"{p.off_road:,}",
    "Emergencies": lambda p: number(p.emergency_share, ".3%"),
}


def show(table: TextTable) -> None:
    """Print a table. Cells are `Text`, so that brackets in a name are never read as markup."""
    shown = rich.table.Table(title=Text(table.title, "bold"), title_justify="left", box=box.SIMPLE)
    for place, name in enumerate(table.header):
        shown.add_column(name, justify="left" if place < table.labels else "right", overflow="fold")
    for row in table.rows:
        shown.add_row(*(Text(printable(text)) for text in row))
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
    show(TextTable(title, ["Metric", "Value"], rows))


def show_curve(curve: "Curve") -> None:
    open_road = any(hasattr(point, "demand") for point in curve.points)
    columns = (_BY_DEMAND if open_road else _BY_DENSITY) | _SAFETY
    rows = [[cell(point) for cell in columns.values()] for point in curve.points]
    show(TextTable(curve.policy, [*columns], rows, labels=0))
    if open_road:
        peak = max(curve.points, key=lambda point: point.throughput_veh_h)
        print(f"Highest throughput: {peak.throughput_veh_h:,.0f} of {peak.demand:,.0f} veh/h")
    if curve.mean_absolute_error is not None:
        print(f"Mean absolute error against the published flows: {curve.mean_absolute_error:.2%}")
    if curve.emergency_share is not None:
        print(f"Emergencies: {curve.emergency_share:.3%} of plans")
    for warning in curve.warnings:
        print(f"Warning: {warning}")
    for failure in curve.failures:
        print(f"{curve.policy} failed: {failure}")


def show_written(*paths: Path | None) -> None:
    print("Wrote", ", ".join(str(path) for path in paths if path))
