import pytest

from experts import registry
from lanefree_gym.seeds import BENCHMARK_SEEDS
from training.benchmark.bench import bench
from training.benchmark.suites import SUITES, named_suite, vary


def test_every_default_policy_drives_its_tracks_of_the_quick_suite(tmp_path):
    summary = bench(
        suite=vary(named_suite("quick"), seeds=1, overrides={"duration": 0.5}), out=tmp_path
    )
    assert set(registry.names()) <= set(summary.policies)
    assert not [s.errors for track in summary.tracks for s in track.standings.values() if s.errors]
    assert summary.suite == "quick-v1, modified"


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_has_every_track_on_the_benchmarks_seeds(name):
    suite = named_suite(name)
    tracks = {track.name: track for track in suite.tracks}
    assert set(tracks) >= {"all", "share-10", "share-50", "platoons", "flocks", "unseen"}
    assert all(seed in BENCHMARK_SEEDS for track in suite.tracks for seed in track.seeds)
    assert vary(suite, ["unseen"]).label == f"{name}-v1"


def test_a_newly_shipped_policy_enters_the_tracks_that_suit_it(monkeypatch):
    monkeypatch.setattr(registry, "names", lambda: ["fda-mpc", "cruise", "sac", "flock"])
    baselines = {track.name: track.baselines for track in named_suite("quick").tracks}
    assert baselines["all"] == ["cruise", "sac"]
    assert baselines["unseen"] == ["sac"]
    assert (baselines["platoons"], baselines["flocks"]) == ([], ["flock"])
