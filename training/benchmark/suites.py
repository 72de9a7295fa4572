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

REFERENCE = "fda-mpc"
TUNED = "fda-mpc-tuned"
"""It enters beside the reference. To beat optimal control is to beat the better of the two."""

TITLES = {
    "all": "Every vehicle on the policy",
    "sweep": "Every vehicle on the policy, from light traffic to jams",
    "one": "One vehicle, among MPC traffic",
    "platoons": "Platoons",
    "flocks": "Flocks",
    "groups": "Groups",
    "unseen": "Densities and widths not trained on",
}

_FORMATION_POLICIES = {"platoons": "platoon", "flocks": "flock"}
_YARDSTICKS = {"random", "cruise", "human", "fda-mpc-no-broadcast", "fda-mpc-tuned-no-broadcast"}
_ALSO_FILTERED = {"dagger", "ppo"}


class Track(NamedTuple):
    name: str
    scenarios: tuple[Scenario, ...]
    seeds: range
    seats: Seats = 1.0
    yardsticks: bool = False
    """Whether the policies enter that only put the figures in scale. One track is enough."""

    @property
    def title(self) -> str:
        return (
            TITLES.get(self.name)
            or f"{100 * float(self.seats):g}% of the vehicles, among MPC traffic"
        )

    @property
    def baselines(self) -> list[str]:
        """The built-in policies that suit the track, besides the two MPCs."""
        names = [name for name in registry.names() if name not in (REFERENCE, TUNED)]
        if self.name in _FORMATION_POLICIES:
            return [name for name in names if name == _FORMATION_POLICIES[self.name]]
        left_out = {*_FORMATION_POLICIES.values(), *(() if self.yardsticks else _YARDSTICKS)}
        return [
            name + suffix
            for name in names
            if name not in left_out
            for suffix in (("", FILTERED) if name in _ALSO_FILTERED else ("",))
        ]


class Suite(NamedTuple):
    name: str
    version: int | None
    """None for anything but a named suite as it is defined here."""
    tracks: tuple[Track, ...]

    @property
    def label(self) -> str:
        return self.name if self.version is None else f"{self.name}-v{self.version}"


def quick() -> Suite:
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


def full() -> Suite:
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


SUITES: dict[str, Callable[[], Suite]] = {"quick": quick, "full": full}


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
    return Suite("custom", None, tracks)


def vary(
    suite: Suite,
    tracks: Sequence[str] = (),
    seeds: int | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Suite:
    """Some of a suite's tracks, on other seeds or with other settings."""
    names = [track.name for track in suite.tracks]
    for name in tracks:
        if name not in names:
            raise unknown("track", name, names)
    if seeds is not None:
        whole_number("seeds", seeds, 1, len(BENCHMARK_SEEDS))
    chosen = tuple(track for track in suite.tracks if not tracks or track.name in tracks)
    varied = tuple(
        track._replace(
            scenarios=tuple(load_scenario(scenario, overrides) for scenario in track.scenarios),
            seeds=track.seeds if seeds is None else BENCHMARK_SEEDS[:seeds],
        )
        for track in chosen
    )
    if varied == chosen or suite.version is None:
        return suite._replace(tracks=varied)
    return Suite(f"{suite.label}, modified", None, varied)


def _track_for(scenario: Scenario, seats: Seats | None) -> tuple[str, Seats]:
    if seats is not None:
        agents_in(scenario, seats)
    kinds = {entity.kind for entity in scenario.entities}
    for track, kind in _FORMATION_POLICIES.items():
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


def _named(*names: str) -> tuple[Scenario, ...]:
    return tuple(map(load_scenario, names))
