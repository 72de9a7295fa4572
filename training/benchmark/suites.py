"""The protocol: which scenarios, seeds and policies make up each named suite.

Published results cite a suite by name and version, so any change here needs a new version.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from experts import registry
from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios import Scenario, ScenarioLike, load_scenario
from lanefree_gym.seeds import BENCHMARK_SEEDS
from lanefree_gym.simulation import whole_number
from training.evaluation.entrants import FILTERED, Seats, agents_in
from training.scoring.tracks import CUSTOM, FORMATION_POLICIES, MPCS
from training.scoring.tracks import REFERENCE as REFERENCE  # Released here.
from training.scoring.tracks import TITLES as TITLES
from training.scoring.tracks import TUNED as TUNED
from training.scoring.tracks import Track as Track

# Version 1 and custom suites count from the first of the benchmark's seeds. These two blocks are
# apart from those and from each other, so that work with the quick suite leaves the full one fresh.
_FULL_V2_SEEDS, _QUICK_V2_SEEDS = BENCHMARK_SEEDS[5000:], BENCHMARK_SEEDS[7000:]


class Suite(NamedTuple):
    name: str
    version: int | None
    """None for anything but a named suite as it is defined here."""
    tracks: tuple[Track, ...]

    @property
    def label(self) -> str:
        return self.name if self.version is None else f"{self.name}-v{self.version}"


def quick_v1() -> Suite:
    seeds = BENCHMARK_SEEDS[:5]
    unseen = _rings(125, duration=120, width=8) + _rings(450, duration=60)
    return Suite("quick", 1, (
        Track("all", _rings(100, 200, duration=120), seeds, yardsticks=True),
        Track("share-10", _rings(100, duration=120), seeds, 0.1),
        Track("share-50", _rings(100, duration=120), seeds, 0.5),
        Track("platoons", _named("platoon-slalom"), seeds, "members"),
        Track("flocks", _named("flock-slalom"), seeds, "members"),
        Track("unseen", unseen, seeds),
    ))  # fmt: skip


def full_v1() -> Suite:
    seeds, formation_seeds = BENCHMARK_SEEDS[:5], BENCHMARK_SEEDS[:20]
    platoons = _named("platoon-slalom", "platoon-weave", "platoon-traffic")
    unseen = (
        *_rings(25, 450, duration=120),
        *_rings(125, duration=120, width=8),
        *_rings(275, duration=120, width=14),
    )
    return Suite("full", 1, (
        Track("all", _rings(100, 150, 200, 250, duration=600), BENCHMARK_SEEDS[:12]),
        Track("sweep", _rings(50, 100, 200, 300, 400, duration=120), seeds[:3], yardsticks=True),
        Track("share-10", _rings(100, 200, duration=120), seeds, 0.1),
        Track("share-50", _rings(100, 200, duration=120), seeds, 0.5),
        Track("platoons", platoons, formation_seeds, "members"),
        Track("flocks", _named("flock-slalom", "flock-traffic"), formation_seeds, "members"),
        Track("unseen", unseen, seeds),
    ))  # fmt: skip


def quick_v2() -> Suite:
    seeds = _QUICK_V2_SEEDS[:3]
    return _second_version(quick_v1(), _QUICK_V2_SEEDS, (
        Track("lorries", _named("lorries-100", duration=120), seeds),
        Track("breakdown", _named("breakdown-100", duration=120), seeds),
        Track("humans", _named("humans-150", duration=120), seeds),
        Track("roads", _named("merge-14000", "exit-12000", duration=150), seeds),
        Track("bottleneck", _named("narrowing-16000", duration=120), seeds),
    ))  # fmt: skip


def full_v2() -> Suite:
    seeds = _FULL_V2_SEEDS[:5]
    flowing = _named("narrowing-10000", "merge-14000", "exit-12000", "weave-10000", duration=180)
    roomy = {"demand.slots": 1200}  # A policy that locks these roads would use up the default.
    jammed = _named("merge-25000", "exit-19000", "weave-22000", duration=200, **roomy)
    return _second_version(full_v1(), _FULL_V2_SEEDS, (
        Track("lorries", _named("lorries-100", "lorries-150", duration=120), seeds),
        Track("breakdown", _named("breakdown-100", "breakdown-150", duration=120), seeds),
        Track("humans", _named("humans-100", "humans-200", duration=120), seeds),
        Track("roads", flowing, seeds[:4]),
        Track("bottleneck", _named("narrowing-16000", duration=240), seeds),
        Track("jams", jammed, seeds[:4]),
    ))  # fmt: skip


def _second_version(first: Suite, seeds: range, added: tuple[Track, ...]) -> Suite:
    """The first's tracks on as many new seeds, and those added. Formations stay last."""
    kept = [track._replace(seeds=seeds[: len(track.seeds)]) for track in first.tracks]
    tracks = sorted([*kept, *added], key=lambda track: track.name in FORMATION_POLICIES)
    return Suite(first.name, 2, tuple(map(_with_few_baselines, tracks)))


quick, full = quick_v1, full_v1  # The released names.

SUITES: dict[str, Callable[[], Suite]] = {
    "quick": quick_v2,
    "full": full_v2,
    "quick-v1": quick_v1,
    "full-v1": full_v1,
    "quick-v2": quick_v2,
    "full-v2": full_v2,
}
"""A bare name means the newest."""


def named_suite(name: str) -> Suite:
    if name not in SUITES:
        raise unknown("suite", name, SUITES)
    return SUITES[name]()


def custom_suite(scenarios: Sequence[ScenarioLike], seats: Seats | None = None) -> Suite:
    """Your own scenarios, each in the track that it belongs to."""
    grouped: dict[tuple[str, Seats], dict[str, Scenario]] = {}
    for scenario in map(load_scenario, scenarios):
        track, chosen = _track_for(scenario, seats)
        if grouped.setdefault((track, chosen), {}).setdefault(scenario.name, scenario) != scenario:
            raise InputError(
                f"Two different scenarios are named {scenario.name!r}. Give one another `name`."
            )
    tracks = tuple(
        Track(name, tuple(named.values()), BENCHMARK_SEEDS[:3], chosen, yardsticks=True)
        for (name, chosen), named in grouped.items()
    )
    # Version 1's baselines are for rings.
    tracks = tuple(_with_few_baselines(t) if _has_open_road(t) else t for t in tracks)
    return Suite(CUSTOM, None, tracks)


def every_baseline(track: Track) -> list[str]:
    """The track's own, and then every other built-in policy that could drive in it."""
    if track.name in FORMATION_POLICIES:
        return track.baselines
    others = [
        name + suffix
        for name in registry.names()
        if name not in (*MPCS, *FORMATION_POLICIES.values())
        for suffix in (("",) if name in registry.BUILT_IN else ("", FILTERED))
    ]
    return list(dict.fromkeys([*track.baselines, *others]))


def vary(
    suite: Suite,
    tracks: Sequence[str] = (),
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Suite:
    """Some of a suite's tracks, on more or fewer seeds or with other settings."""
    names = [track.name for track in suite.tracks]
    for name in tracks:
        if name not in names:
            raise unknown("track", name, names)
    chosen = tuple(track for track in suite.tracks if not tracks or track.name in tracks)
    varied = tuple(
        track._replace(
            scenarios=tuple(load_scenario(scenario, overrides) for scenario in track.scenarios),
            seeds=track.seeds if seeds is None else _first_seeds(track, seeds),
        )
        for track in chosen
    )
    if varied == chosen or suite.version is None:
        return suite._replace(tracks=varied)
    return Suite(f"{suite.label}, modified", None, varied)


def _first_seeds(track: Track, count: int) -> range:
    """So many of the benchmark's seeds, from the track's first if that is one of them."""
    first = track.seeds[0] if track.seeds[0] in BENCHMARK_SEEDS else BENCHMARK_SEEDS[0]
    return range(first, first + whole_number("seeds", count, 1, BENCHMARK_SEEDS.stop - first))


def _with_few_baselines(track: Track) -> Track:
    if track.name in FORMATION_POLICIES:
        return track
    return track._replace(own_baselines=("generalist" + FILTERED, "potential-lines"))


def _has_open_road(track: Track) -> bool:
    return any(scenario.demand for scenario in track.scenarios)


def _track_for(scenario: Scenario, seats: Seats | None) -> tuple[str, Seats]:
    if seats is not None:
        agents_in(scenario, seats)
    kinds = {entity.kind for entity in scenario.entities}
    for track, kind in FORMATION_POLICIES.items():
        if kind in kinds:
            return track, seats or "members"
    if seats == "members":
        return "groups", seats
    if seats == "one":
        return "one", seats
    return ("all", 1.0) if seats in (None, 1) else (f"share-{100 * seats:g}", seats)


def _rings(*densities: int, duration: float, width: float | None = None) -> tuple[Scenario, ...]:
    return tuple(_ring(density, duration, width) for density in densities)


def _ring(density: int, duration: float, width: float | None) -> Scenario:
    name = f"ring-{density}"
    changes = {"name": f"{name}, {width:g} m wide", "road.width": width} if width else {}
    return load_scenario(name, {"duration": duration, **changes})


def _named(*names: str, **overrides: float) -> tuple[Scenario, ...]:
    return tuple(load_scenario(name, overrides) for name in names)
