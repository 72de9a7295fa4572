"""Choosing the replays that fit in the page."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from training.evaluation.replay import Replay
from training.evaluation.runs import Run, RunResult
from training.scoring.tracks import Track

BUDGET = 8_000_000
"""The characters that all replays together may take."""

Finished = tuple[Track, Run, RunResult]


class Start(NamedTuple):
    """The traffic that every policy begins from."""

    track: str
    scenario: str
    seed: int


Episode = Start  # The released name.


def choose_replays(finished: Sequence[Finished], budget: int = BUDGET) -> list[dict[str, Any]]:
    """A start of every track, then of every scenario, then more, as far as the budget goes.

    A scenario's seeds are taken by how many policies collided, so that rare collisions are shown.
    """
    starts: dict[Start, dict[str, Replay]] = defaultdict(dict)
    for track, run, result in finished:
        if result.replay:
            start = Start(track.name, run.scenario.name, run.seed)
            starts[start][run.entrant.scored_as] = result.replay

    def policies_that_collided(start: Start) -> int:
        return sum(replay.collisions > 0 for replay in starts[start].values())

    of_scenario: Counter[tuple[str, str]] = Counter()
    of_track: Counter[str] = Counter()
    turns = {}
    for start in sorted(starts, key=policies_that_collided, reverse=True):
        turns[start] = of_scenario[start.track, start.scenario], of_track[start.track]
        of_scenario[start.track, start.scenario] += 1
        of_track[start.track] += 1

    chosen = set()
    for start in sorted(starts, key=turns.__getitem__):
        size = sum(len(replay.packed) for replay in starts[start].values())
        if size <= budget:
            budget -= size
            chosen.add(start)
    return [
        {**start._asdict(), "runs": [{"policy": p, **r._asdict()} for p, r in replays.items()]}
        for start, replays in starts.items()
        if start in chosen
    ]
