"""`lanefree bench`: run a suite, compare every policy with the reference, and save it all."""

import functools
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import Any, Literal

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import ScenarioLike, load_scenario
from training.benchmark.suites import Suite, custom_suite, every_baseline, named_suite, vary
from training.evaluation.entrants import Entrant, Seats, distinct, enter, listed
from training.evaluation.records import claim, provenance
from training.evaluation.rows import row_of, write_results
from training.evaluation.runs import Run, perform_all
from training.evaluation.trainings import Policies, enter_all
from training.files import PathLike, require_separate, reserved, write_json, write_text
from training.parallel import Workers
from training.progress import progress_bar
from training.report import exports
from training.report.page import report_page
from training.report.replays import Finished
from training.scoring.summary import PolicySummary, Summary, summarise_track
from training.scoring.tracks import MPCS, Track

Scenarios = ScenarioLike | Sequence[ScenarioLike]
Baselines = bool | Literal["all"]

_FILES = "results.csv", "summary.md", "summary.tex", "report.html"
_SEEDS_WITH_REPLAY = 5


def bench(
    policies: Policies = (),
    suite: Suite | Scenarios | None = None,
    *,
    scenarios: Scenarios | None = None,
    seeds: int | None = None,
    tracks: str | Sequence[str] = (),
    agents: Seats | None = None,
    overrides: Mapping[str, Any] | None = None,
    baselines: Baselines = False,
    safety_filter: bool = False,
    out: PathLike = "results/bench",
    cache: PathLike | None = None,
    workers: Workers | None = None,
    progress: bool = False,
) -> Summary:
    """Compare policies with the FDA-MPC, as published and as tuned.

    Args:
        policies: these enter every track. With none, each track's built-in baselines do. Several
            trainings of a method enter as one policy, as in `{"mine": ["runs/a", "runs/b"]}`.
        suite: a `Suite` or its name, by default the newest "quick"; or else `scenarios`.
        scenarios: names, TOML files or `Scenario`s, in place of a suite.
        seeds: how many runs of each scenario, if not the suite's, or 3.
        tracks: the names of the tracks to run, if not all.
        agents: the share of the vehicles of `scenarios` that a policy drives, or "members".
        overrides: changes to every scenario, such as `{"duration": 20}`.
        baselines: whether the tracks' baselines enter besides `policies`, or "all" for every
            built-in policy.
        safety_filter: whether every policy but the two MPCs is filtered.
        out: the folder for results.csv, summary.json, .md and .tex, and report.html.
        cache: the folder for finished runs, if not `cache` inside `out`.
    """
    suite = vary(_chosen(suite, scenarios, agents, overrides), listed(tracks), seeds)
    if baselines not in (False, True, "all"):
        raise InputError(f"baselines = {baselines!r} must be False, True or 'all'.")
    named = enter_all(policies, safety_filter)
    lineups = _lineups(suite, named, baselines or not named, safety_filter)
    folder, cache = Path(out), Path(cache or Path(out, "cache"))
    claim(folder / "summary.json", "bench", _FILES)
    require_separate([*(folder / name for name in ("summary.json", *_FILES)), cache / "*.json"])

    schedule = [
        (track, Run(entrant, scenario, seed, track.seats, _is_replayed(track, entrant, seed)))
        for track, entrants in lineups
        for scenario in track.scenarios
        for entrant in entrants
        for seed in track.seeds
    ]
    with reserved(folder):
        results = perform_all([run for _, run in schedule], cache, workers or Workers(), progress)
        finished = [(*slot, result) for slot, result in zip(schedule, results, strict=True)]
        return _save(folder, suite, finished, {entrant.scored_as for entrant in named}, progress)


def _is_replayed(track: Track, entrant: Entrant, seed: int) -> bool:
    return entrant.training == 1 and seed in track.seeds[:_SEEDS_WITH_REPLAY]


def _chosen(
    suite: Suite | Scenarios | None,
    scenarios: Scenarios | None,
    agents: Seats | None,
    overrides: Mapping[str, Any] | None,
) -> Suite:
    if scenarios is not None and suite is not None:
        raise InputError("Give either a suite or scenarios, and not both.")
    given = next(choice for choice in (suite, scenarios, "quick") if choice is not None)
    if isinstance(given, str) and scenarios is None:
        given = _named(given, overrides)
    if isinstance(given, Suite):
        if agents is not None:
            raise InputError("agents needs scenarios. In a suite, choose with tracks='share-10'.")
        return vary(given, overrides=overrides)
    # The changes come first: they may make a scenario valid, or decide its track.
    loaded = [load_scenario(source, overrides) for source in listed(given)]
    if not loaded:
        raise InputError("A benchmark needs at least one scenario.")
    return custom_suite(loaded, agents)


def _named(name: str, overrides: Mapping[str, Any] | None) -> Suite | str:
    """The suite of this name, or else the name itself if it is a scenario's."""
    try:
        return named_suite(name)
    except InputError as no_suite:
        try:
            load_scenario(name, overrides)
        except InputError as no_scenario:
            raise InputError(f"{no_suite} As a scenario: {no_scenario}") from None
    return name


def _save(
    folder: Path, suite: Suite, finished: list[Finished], named: set[str], progress: bool
) -> Summary:
    rows = [{"track": track.name} | row_of(run, result) for track, run, result in finished]
    runs = [run for _, run, _ in finished]
    tracks = []
    with progress_bar("Comparing", len(suite.tracks), progress) as advance:
        for track in suite.tracks:
            tracks.append(summarise_track(track, [r for r in rows if r["track"] == track.name]))
            advance(1)
    entrants = distinct(run.entrant for run in runs)
    policies = {
        name: _describe(list(trainings), name in named)
        for name, trainings in groupby(entrants, lambda entrant: entrant.scored_as)
    }
    summary = Summary(suite.label, policies, tracks)
    write_json(folder / "summary.json", provenance("bench") | asdict(summary))
    write_results(folder, runs, rows)
    write_text(folder / "summary.md", exports.markdown(summary))
    write_text(folder / "summary.tex", exports.latex(summary))
    write_text(folder / "report.html", report_page(summary, finished))
    return summary


def _describe(trainings: list[Entrant], named: bool) -> PolicySummary:
    fingerprints = "".join(entrant.policy.fingerprint for entrant in trainings)
    if len(trainings) > 1:
        fingerprints = hashlib.sha256(fingerprints.encode()).hexdigest()
    return PolicySummary(
        sees="; ".join(dict.fromkeys(entrant.policy.sees for entrant in trainings)),
        safety_filter=trainings[0].safety_filter,
        fingerprint=fingerprints,
        named=named,
        trainings=[entrant.name for entrant in trainings if entrant.method],
    )


def _lineups(
    suite: Suite, named: list[Entrant], baselines: Baselines, safety_filter: bool
) -> list[tuple[Track, list[Entrant]]]:
    """Who enters each track: the two MPCs, then the user's policies, then the baselines."""
    built_in = functools.cache(functools.partial(enter, safety_filter=safety_filter))
    first, lineups = [*map(enter, MPCS), *named], []
    for track in suite.tracks:
        others = every_baseline(track) if baselines == "all" else track.baselines
        lineups.append((track, distinct([*first, *map(built_in, others if baselines else ())])))
    return lineups
