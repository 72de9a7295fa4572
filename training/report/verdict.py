"""What a summary says, in plain words."""

from collections.abc import Callable
from typing import NamedTuple

from training.evaluation.metrics import TAILGATING
from training.scoring.board import Score, Scoreboard, scoreboard
from training.scoring.summary import Standing, Summary
from training.scoring.tracks import MPCS

METHOD = (
    "Every policy starts from the same traffic for a scenario and seed. The better MPC is the one "
    "of fda-mpc and fda-mpc-tuned with the higher return there. Brackets hold 95% intervals, from "
    "resampling the seeds, and a policy's trainings if it has several; one seed gives none. Where "
    "there was no collision, the rate is the 95% upper bound that the distance supports. A vehicle "
    "earns nothing from its first crash on. Flow, speed, time gaps and comfort are for the second "
    f"half of each run. Tailgating is the share of the time with a gap under {TAILGATING:g} s. "
    "IQM is the interquartile mean."
)


class Verdict(NamedTuple):
    headline: str
    policies: dict[str, str]
    """Each one's failures, collisions and warnings."""


def verdict(summary: Summary) -> Verdict:
    accounts = {
        name: " ".join([*_troubles(standings), *_safety(standings)])
        for name, standings in _by_policy(summary).items()
    }
    return Verdict(_headline(summary, scoreboard(summary)), accounts)


def cautions(summary: Summary) -> list[str]:
    """The failures and warnings, each once, after the policies that it concerns."""
    concerned: dict[str, list[str]] = {}
    for name, standings in _by_policy(summary).items():
        for trouble in _troubles(standings):
            concerned.setdefault(trouble, []).append(name)
    return [f"{', '.join(names)}: {trouble}" for trouble, names in concerned.items()]


def _headline(summary: Summary, board: Scoreboard) -> str:
    def where(policy: str, holds: Callable[[Score], bool]) -> str:
        entered = [contest for contest in board.contests if policy in contest.scores]
        count = sum(holds(contest.scores[policy]) for contest in entered)
        unit = "scenario" if board.by_scenario else "track"
        if len(entered) == 1:
            return f"in the {unit} {entered[0].name}" if count else ""
        return f"in {count} of {len(entered)} {unit}s" if count else ""

    rivals = [name for name in board.policies if name not in MPCS]
    if not any(where(name, lambda score: score.margin is not None) for name in rivals):
        return "No policy could be compared with the FDA-MPC."
    if all(len(track.seeds) == 1 for track in summary.tracks):
        return "One seed cannot tell whether a policy beats the FDA-MPC."
    wins = [f"by {name} {won}" for name in rivals if (won := where(name, lambda s: s.wins))]
    losses = [
        f"{name} was clearly behind it {lost}."
        for name in rivals
        if summary.policies[name].named and (lost := where(name, _is_behind))
    ]
    opening = (
        f"The FDA-MPC was beaten {'; '.join(wins)}." if wins else "No policy beat the FDA-MPC."
    )
    risks = [
        f"{name} collided {count:,} time{'s' * (count > 1)} in {sum(s.runs for s in own):,} runs."
        for name, own in _by_policy(summary).items()
        if summary.policies[name].named and (count := sum(s.collisions or 0 for s in own))
    ]
    return " ".join([opening, *losses, *risks])


def _is_behind(score: Score) -> bool:
    return score.margin is not None and score.margin.sign < 0


def _by_policy(summary: Summary) -> dict[str, list[Standing]]:
    return {
        name: [track.standings[name] for track in summary.tracks if name in track.standings]
        for name in summary.policies
    }


def _troubles(standings: list[Standing]) -> list[str]:
    sentences = []
    if failed := sum(standing.failed_runs for standing in standings):
        error = next(standing.errors[0] for standing in standings if standing.errors)
        runs = sum(standing.runs for standing in standings)
        sentences.append(f"Failed in {failed} of {runs} runs. {error.rstrip('.')}.")
    return [*sentences, *dict.fromkeys(text for one in standings for text in one.warnings)]


def _safety(standings: list[Standing]) -> list[str]:
    if all(standing.failed_runs for standing in standings):
        return []
    collisions = sum(standing.collisions or 0 for standing in standings)
    vehicle_km = sum(standing.vehicle_km or 0 for standing in standings)
    count = {0: "No collision", 1: "1 collision"}.get(collisions, f"{collisions:,} collisions")
    missed = sum(standing.missed_exits for standing in standings)
    exits = [f"Missed exits: {missed:,}."] if missed else []
    return [f"{count} in {vehicle_km:,.0f} vehicle-km.", *exits]
