import numpy as np
import pytest

from lanefree_gym import load_scenario
from training.backprop.episodes import MAX_UNROLLED, Episode, Pool
from training.backprop.settings import Backprop


def episode(name, **settings):
    return Episode(load_scenario(name), Backprop(**settings), 1, np.random.default_rng(0))


def pool(*names, **settings):
    return Pool([*map(load_scenario, names)], Backprop(**settings), 1, np.random.default_rng(0))


def test_the_mpc_drives_the_traffic_around_a_flock():
    assert episode("flock-traffic").simulation.agents.tolist() == list(range(10))


@pytest.mark.parametrize("among_mpc", [0, 1])
def test_the_mpc_shares_a_ring_only_if_asked(among_mpc):
    simulation = episode("ring-40", among_mpc=among_mpc).simulation
    assert (len(simulation.agents) < simulation.scenario.driven_count) == among_mpc


def test_a_small_scenario_is_copied_to_fill_an_update():
    assert sum(each.driving.sum() for each in pool("flock-slalom", vehicles=35).draw()) == 35


def test_an_update_has_episodes_of_one_kind():
    episodes = pool("ring-20", "breakdown-20", "narrowing-3000", "exit-3000", among_mpc=0)
    kinds = [{each.kind for each in episodes.draw()} for _ in range(40)]
    assert {len(drawn) for drawn in kinds} == {1}
    assert len(set.union(*kinds)) == 4


def test_empty_roads_count_as_full_towards_the_limit():
    drawn = pool(*["exit-12000"] * 4, horizon=1000).draw()
    assert 1000 * sum(len(each.simulation.agents) for each in drawn) <= MAX_UNROLLED
