"""Markdown tables that are printed row by row, and outlive a row that fails."""

import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from benchmarks.timing import Rate

failures: list[str] = []
"""The rows that this process could not measure."""


class Peer(NamedTuple):
    name: str
    measure: Callable[[], Rate]
    target: float | None = None
    """How many times its rate ours should be."""


def header(*columns: str) -> None:
    row(*columns)
    print("|---" * len(columns) + "|")


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


@contextmanager
def attempt(name: str) -> Iterator[None]:
    """If the block fails, its row says why, and the table goes on."""
    try:
        yield
    except ModuleNotFoundError as error:
        failures.append(name)
        row(name, f"Not measured: {error.name} is not installed")
    except Exception as error:
        failures.append(name)
        traceback.print_exc()
        row(name, f"Failed: {error!r}")


def at_least(ratio: float, target: float | None) -> str:
    figure = f"{ratio:,.{2 if ratio < 100 else 0}f}×"
    return figure if target is None else f"{figure} ({_verdict(ratio >= target)} {target:g}×)"


def at_most(value: float, target: float, unit: str) -> str:
    return f"{value:.2f}{unit} ({_verdict(value <= target)} {target:g}{unit})"


def compare(unit: str, peers: Sequence[Peer], ours: Mapping[str, Callable[[], Rate]]) -> None:
    """A row for each peer, then one for each of ours, with its ratio to every peer."""
    header("Side", "Work", unit, *(f"Over {peer.name}" for peer in peers))
    theirs = {}
    for peer in peers:
        with attempt(peer.name):
            theirs[peer], work = peer.measure()
            row(peer.name, work, f"{theirs[peer]:,.0f}", *[""] * len(peers))
    for name, measure in ours.items():
        with attempt(name):
            rate, work = measure()
            ratios = (at_least(rate / theirs[p], p.target) if p in theirs else "" for p in peers)
            row(name, work, f"{rate:,.0f}", *ratios)


def _verdict(met: bool) -> str:
    return "meets" if met else "MISSES"
