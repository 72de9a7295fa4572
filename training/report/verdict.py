"""What a summary says, in plain words."""

from typing import NamedTuple

from experts.registry import BUILT_IN
from training.benchmark.suites import TUNED
from training.benchmark.summary import Standing, Summary, TrackSummary
from training.evaluation.entrants import FILTERED
from training.evaluation.metrics import TAILGATING
from training.report.text import number

METHOD = (
    "Every policy starts from the same traffic for a scenario and seed. Brackets hold 95% "
    "intervals, from resampling the seeds; one seed gives none. Where there was no collision, the "
    "rate is the 95% upper bound that the distance supports. A vehicle earns nothing from its "
    "first crash on. Flow, speed, time gaps and comfort are for the second half of each run. "
    f"Tailgating is the share of the time with a gap under {TAILGATING:g} s. "
    "IQM is the interquartile mean. In the tables and the comparisons, the MPC is fda-mpc."
)

_HIGHER, _LOWER = "higher than the MPC's", "lower than the MPC's"
_SAME, _UNCLEAR = "the same as the MPC's", "not clearly different from the MPC's"
_SETTINGS = {
    "all": "when driving every vehicle",
    "sweep": "from light traffic to jams",
    "one": "as one vehicle in the traffic",
    "unseen": "on unseen roads",
}


class Verdict(NamedTuple):
    headline: str
    policies: dict[str, str]


def verdict(summary: Summary) -> Verdict:
    return Verdict(_headline(summary), {name: _account(summary, name) for name in summary.policies})


def _headline(summary: Summary) -> str:
    """To beat optimal control takes a clearly higher return, and no more collisions."""
    wins: dict[str, list[str]] = {}
    compared = False
    for track in summary.tracks:
        better = track.standings[track.better_mpc]
        for name, margin in track.over_better_mpc.items():
            if name in (summary.reference, TUNED):
                continue
            compared = True
            as_safe = (track.standings[name].collisions or 0) <= (better.collisions or 0)
            if as_safe and margin.sign > 0 and not _is_mpc(name):
                wins.setdefault(name, []).append(_setting(track))
    if not compared:
        return "No policy could be compared with the FDA-MPC."
    if all(len(track.seeds) == 1 for track in summary.tracks):
        return "One seed cannot tell whether a policy beats the FDA-MPC."
    meaning = (
        f"a clearly higher return than the better of {summary.reference} and {TUNED}, with no "
        "more collisions"
    )
    doubts = dict.fromkeys(w for t in summary.tracks for w in t.standings[t.better_mpc].warnings)
    if not wins:
        return " ".join([f"No policy beat the FDA-MPC. That would take {meaning}.", *doubts])
    winners = "; ".join(f"by {name} {_listed(settings)}" for name, settings in wins.items())
    return " ".join([f"The FDA-MPC was beaten {winners}. That means {meaning}.", *doubts])


def _is_mpc(name: str) -> bool:
    """Its built-in variants are optimal control themselves."""
    return BUILT_IN.get(name.removesuffix(FILTERED), "").startswith("experts.mpc.")


def _account(summary: Summary, policy: str) -> str:
    entered = [(t, t.standings[policy]) for t in summary.tracks if policy in t.standings]
    standings = [standing for _, standing in entered]
    sentences = []
    if failed := sum(standing.failed_runs for standing in standings):
        error = next(standing.errors[0] for standing in standings if standing.errors)
        runs = sum(standing.runs for standing in standings)
        sentences.append(f"Failed in {failed} of {runs} runs. {error.rstrip('.')}.")

    by_direction: dict[str, list[str]] = {}
    for track, standing in entered:
        if policy != summary.reference and "return" in standing.differences:
            margin = _share(
                standing.differences["return"].value, track.standings[summary.reference]
            )
            by_direction.setdefault(_direction(standing), []).append(
                f"{_setting(track)} ({margin})"
            )
    for direction in (_HIGHER, _LOWER, _UNCLEAR, _SAME):
        if direction in by_direction:
            sentences.append(f"Return {direction} {_listed(by_direction[direction])}.")

    against_tuned = [
        f"{_share(track.over_better_mpc[policy].value, track.standings[TUNED])} {_setting(track)}"
        for track, _ in entered
        if track.better_mpc == TUNED and policy in track.over_better_mpc
    ]
    if against_tuned and policy not in (summary.reference, TUNED):
        sentences.append(f"Against {TUNED}, where that is the better: {_listed(against_tuned)}.")

    if finished := [standing for standing in standings if not standing.failed_runs]:
        sentences.append(_safety(finished))
    sentences += dict.fromkeys(warning for standing in standings for warning in standing.warnings)
    return " ".join(sentences)


def _direction(standing: Standing) -> str:
    difference = standing.differences["return"]
    if difference.low == difference.high == 0:
        return _SAME
    return {1: _HIGHER, -1: _LOWER, 0: _UNCLEAR}[difference.sign]


def _share(difference: float, of: Standing) -> str:
    base = of.means["return"].value
    return number(difference / base, "+.1%") if base > 0 else number(difference, "+.1f")


def _safety(standings: list[Standing]) -> str:
    collisions = sum(standing.collisions or 0 for standing in standings)
    vehicle_km = sum(standing.vehicle_km or 0 for standing in standings)
    count = {0: "No collision", 1: "1 collision"}.get(collisions, f"{collisions:,} collisions")
    missed = sum(
        one.runs * one.means["missed_exits"].value
        for one in standings
        if "missed_exits" in one.means
    )
    exits = f" Missed exits: {missed:,.0f}." if missed else ""
    return f"{count} in {vehicle_km:,.0f} vehicle-km.{exits}"


def _setting(track: TrackSummary) -> str:
    if track.name.startswith("share-"):
        return f"as {100 * float(track.agents):g}% of the traffic"
    return _SETTINGS.get(track.name, f"in {track.name}")


def _listed(phrases: list[str]) -> str:
    *others, last = phrases
    return f"{', '.join(others)} and {last}" if others else last
