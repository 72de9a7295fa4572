from itertools import combinations

import pytest

from experts import registry
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.benchmark import suites
from training.benchmark.bench import bench
from training.benchmark.suites import SUITES, custom_suite, every_baseline, named_suite, vary

RING_BASELINES = {"potential-lines", "bc", "dagger", "dagger+filter", "ppo", "ppo+filter"}
FOR_SCALE = {"random", "cruise", "human", "fda-mpc-no-broadcast", "fda-mpc-tuned-no-broadcast"}


def briefly(suite):
    """On a seed that is not the suite's, since nothing may be chosen on those."""
    tracks = tuple(track._replace(seeds=range(1)) for track in suite.tracks)
    return vary(suite._replace(tracks=tracks), overrides={"duration": 1})


def seeds_of(suite):
    return {seed for track in suite.tracks for seed in track.seeds}


def test_every_built_in_policy_can_drive_its_tracks_of_the_quick_suite(tmp_path):
    summary = bench(suite=briefly(named_suite("quick")), baselines="all", out=tmp_path)
    assert set(registry.names()) <= set(summary.policies)
    assert not [s.errors for track in summary.tracks for s in track.standings.values() if s.errors]
    assert summary.suite == "quick-v2, modified"


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_has_the_first_tracks_and_a_bare_name_is_the_newest(name):
    suite = named_suite(name)
    tracks = {track.name for track in suite.tracks}
    assert tracks >= {"all", "share-10", "share-50", "platoons", "flocks", "unseen"}
    assert vary(suite, ["unseen"]).label == (name if "-v" in name else f"{name}-v2")


def test_version_2_has_seeds_of_its_own_however_many_are_asked_for():
    chosen = [custom_suite(["nudge"]), named_suite("quick-v2"), named_suite("full-v2")]
    blocks = [seeds_of(vary(suite, seeds=1000)) for suite in chosen]
    assert all(seeds_of(suite) < block for suite, block in zip(chosen, blocks, strict=True))
    assert all(block < set(BENCHMARK_SEEDS) for block in blocks)
    assert not any(one & other for one, other in combinations(blocks, 2))
    assert seeds_of(named_suite("full-v1")) == set(range(1_000_000, 1_000_020))


def test_a_new_built_in_policy_enters_only_on_request(monkeypatch):
    names = registry.names()
    monkeypatch.setattr(registry, "names", lambda: [*names, "sac"])
    first = {track.name: set(track.baselines) for track in named_suite("quick-v1").tracks}
    assert (first["all"], first["unseen"]) == (RING_BASELINES | FOR_SCALE, RING_BASELINES)
    for track in named_suite("full").tracks:
        formation = track.name in ("platoons", "flocks")
        assert len(track.baselines) == (1 if formation else 2) and "sac" not in track.baselines
        assert ({"sac", "sac+filter"} < set(every_baseline(track))) != formation


def test_an_open_road_of_your_own_has_the_baselines_for_any_road():
    [track] = custom_suite(["merge-14000"]).tracks
    assert track.baselines == named_suite("quick").tracks[0].baselines


def test_the_released_functions_give_the_released_suites():
    assert (suites.quick().label, suites.full().label) == ("quick-v1", "full-v1")
    track = suites.Track("all", (), range(3), yardsticks=True)
    assert set(track.baselines) == RING_BASELINES | FOR_SCALE
