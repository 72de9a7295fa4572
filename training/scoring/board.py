"""The scoreboard: in each track, each policy's return against the better MPC's."""

import operator
from typing import NamedTuple

from experts.registry import BUILT_IN
from training.evaluation.entrants import FILTERED
from training.scoring.statistics import Estimate
from training.scoring.summary import ScenarioSummary, Standing, Summary, TrackSummary
from training.scoring.tracks import CUSTOM, FORMATION_POLICIES, MPCS

_SAME_THROUGHPUT = 0.98  # It leaves room for chance, which moves a short run's by 1%.


class Score(NamedTuple):
    standing: Standing
    margin: Estimate | None
    """Its return less the better MPC's in the same run. None if it failed, or an MPC did."""
    better_return: float = 0.0
    is_better_mpc: bool = False
    wins: bool = False


class Contest(NamedTuple):
    """A row of the scoreboard: a track, or one scenario of the user's own."""

    name: str
    track: TrackSummary
    scores: dict[str, Score]
    """Of the policies that entered."""


class Scoreboard(NamedTuple):
    policies: list[str]
    """The user's, then the two MPCs, then the baselines."""
    contests: list[Contest]
    by_scenario: bool
    """Whether the contests are scenarios, and not tracks."""


def scoreboard(summary: Summary) -> Scoreboard:
    def place(name: str) -> tuple[bool, ...]:
        formation = name.removesuffix(FILTERED) in FORMATION_POLICIES.values()
        return not summary.policies[name].named, name not in MPCS, formation

    by_scenario = summary.suite == CUSTOM
    contests = [
        Contest(part.name, track, scores(part))
        for track in summary.tracks
        for part in (track.scenarios if by_scenario else [track])
    ]
    return Scoreboard(sorted(summary.policies, key=place), contests, by_scenario)


def scores(part: TrackSummary | ScenarioSummary) -> dict[str, Score]:
    """A win takes a clearly higher return, not bought by crashes, missed exits or a queue."""
    better = part.standings[part.better_mpc]

    def score(name: str, standing: Standing) -> Score:
        if (margin := part.over_better_mpc.get(name)) is None:
            return Score(standing, None)
        as_safe = all(map(operator.le, _mishaps(standing), _mishaps(better)))
        carries = _throughput(standing) >= _SAME_THROUGHPUT * _throughput(better)
        wins = margin.sign > 0 and as_safe and carries and not _is_mpc(name)
        return Score(standing, margin, better.means["return"].value, name == part.better_mpc, wins)

    return {name: score(name, standing) for name, standing in part.standings.items()}


def _mishaps(standing: Standing) -> list[float]:
    """Collisions and missed exits in a run, since several trainings drive more runs."""
    return [count / standing.runs for count in (standing.collisions or 0, standing.missed_exits)]


def _throughput(standing: Standing) -> float:
    """The whole road's, so that holding back anybody's trips shows. A ring has none."""
    return standing.means.get("throughput_veh_h", Estimate(0.0)).value


def _is_mpc(name: str) -> bool:
    """Its built-in variants are optimal control themselves."""
    return BUILT_IN.get(name.removesuffix(FILTERED), "").startswith("experts.mpc.")
