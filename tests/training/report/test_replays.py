from tests.training.evaluation.drivers import small_ring
from training.evaluation.entrants import enter
from training.evaluation.replay import Replay
from training.evaluation.runs import Run, RunResult
from training.report.replays import choose_replays
from training.scoring.tracks import Track


def test_replays_keep_to_their_budget_and_favour_each_scenario_and_its_collisions():
    scenarios, entrant = (small_ring(40), small_ring(60)), enter("cruise")
    track = Track("all", scenarios, range(3))
    finished = [
        (track, Run(entrant, scenario, seed), RunResult({}, Replay("x" * 100, int(seed == 2))))
        for scenario in scenarios
        for seed in track.seeds
    ]
    chosen = [(e["scenario"], e["seed"]) for e in choose_replays(finished, budget=350)]
    assert chosen == [("ring-40", 0), ("ring-40", 2), ("ring-60", 2)]
