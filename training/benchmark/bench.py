"""`lanefree bench`: run a suite, compare every policy with the reference, and save it all."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import ScenarioLike, load_scenario
from training.benchmark.suites import (
    REFERENCE,
    TUNED,
    Suite,
    Track,
    custom_suite,
    named_suite,
    vary,
)
from training.benchmark.summary import Entry, Summary, summarise_track
from training.evaluation.entrants import Entrant, EntrantLike, Seats, distinct, enter, listed
from training.evaluation.records import claim, provenance
from training.evaluation.rows import row_of, write_results
from training.evaluation.runs import Run, perform_all
from training.files import PathLike, require_separate, reserved, write_json, write_text
from training.parallel import Workers
from training.progress import progress_bar
from training.report import exports
from training.report.page import report_page
from training.report.replays import Finished

Scenarios = ScenarioLike | Sequence[ScenarioLike]

_FILES = "results.csv", "summary.md", "summary.tex", "report.html"
_SEEDS_WITH_REPLAY = 5


def bench(
    policies: EntrantLike | Sequence[EntrantLike] = (),
    suite: Suite | Scenarios | None = None,
    *,
    scenarios: Scenarios | None = None,
    seeds: int | None = None,
    tracks: str | Sequence[str] = (),
    agents: Seats | None = None,
    overrides: Mapping[str, Any] | None = None,
    baselines: bool = False,
    safety_filter: bool = False,
    out: PathLike = "results/bench",
    cache: PathLike | None = None,
    workers: Workers | None = None,
    progress: bool = False,
) -> Summary:
    """Compare policies with the FDA-MPC, as published and as tuned.

    Args:
        policies: these enter every track. With none, each track's built-in baselines do.
        suite: a `Suite` or its name, by default "quick"; or else `scenarios`.
        scenarios: names, TOML files or `Scenario`s, in place of a suite.
        seeds: how many runs of each scenario, if not the suite's, or 3.
        tracks: the names of the tracks to run, if not all.
        agents: the share of the vehicles of `scenarios` that a policy drives, or "members".
        overrides: changes to every scenario, such as `{"duration": 20}`.
        baselines: whether the built-in baselines enter besides `policies`.
        safety_filter: whether every policy but the two MPCs is filtered.
        out: the folder for results.csv, summary.json, .md and .tex, and report.html.
        cache: the folder for finished runs, if not `cache` inside `out`.
    """
    suite = vary(_chosen(suite, scenarios, agents, overrides), listed(tracks), seeds)
    policies = listed(policies)
    lineups = _lineups(suite, policies, baselines or not policies, safety_filter)
    folder, cache = Path(out), Path(cache or Path(out, "cache"))
    claim(folder / "summary.json", "bench", _FILES)
    require_separate([*(folder / name for name in ("summary.json", *_FILES)), cache / "*.json"])

    schedule = [
        (track, Run(entrant, scenario, seed, track.seats, seed in track.seeds[:_SEEDS_WITH_REPLAY]))
        for track, entrants in lineups
        for scenario in track.scenarios
        for entrant in entrants
        for seed in track.seeds
    ]
    with reserved(folder):
        results = perform_all([run for _, run in schedule], cache, workers or Workers(), progress)
        finished = [(*slot, result) for slot, result in zip(schedule, results, strict=True)]
        return _save(folder, suite, finished, progress)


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


def _save(folder: Path, suite: Suite, finished: list[Finished], progress: bool) -> Summary:
    rows = [{"track": track.name} | row_of(run, result) for track, run, result in finished]
    runs = [run for _, run, _ in finished]
    entrants = {run.entrant.name: run.entrant for run in runs}
    tracks = []
    with progress_bar("Comparing", len(suite.tracks), progress) as advance:
        for track in suite.tracks:
            tracks.append(summarise_track(track, [r for r in rows if r["track"] == track.name]))
            advance(1)
    policies = {
        name: Entry(who.policy.sees, who.safety_filter, who.policy.fingerprint)
        for name, who in entrants.items()
    }
    summary = Summary(suite.label, policies, tracks)
    write_json(folder / "summary.json", provenance("bench") | asdict(summary))
    write_results(folder, runs, rows)
    write_text(folder / "summary.md", exports.markdown(summary))
    write_text(folder / "summary.tex", exports.latex(summary))
    write_text(folder / "report.html", report_page(summary, finished))
    return summary


def _lineups(
    suite: Suite, policies: Sequence[EntrantLike], baselines: bool, safety_filter: bool
) -> list[tuple[Track, list[Entrant]]]:
    """Who enters each track: the two MPCs, then the user's policies, then the baselines."""
    built_in = functools.cache(functools.partial(enter, safety_filter=safety_filter))
    first = [enter(REFERENCE), enter(TUNED), *(enter(policy, safety_filter) for policy in policies)]
    return [
        (track, distinct([*first, *map(built_in, track.baselines if baselines else ())]))
        for track in suite.tracks
    ]
