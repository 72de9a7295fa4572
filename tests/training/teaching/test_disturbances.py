import copy

import numpy as np
import pytest

from lanefree_gym import Simulation
from lanefree_gym.task import layout
from training.teaching.disturbances import Shocks, vary_start


def started(scenario, kind, worlds=4):
    simulation = Simulation(scenario, worlds)
    simulation.reset(0)
    vary_start(simulation, np.random.default_rng(0), kind=kind)
    return simulation


def speeds(simulation):
    return simulation.worlds.vehicles["vx"][:, simulation.agents]


def test_each_kind_of_start_is_what_it_says():
    desired = started("ring-100", "usual").worlds.vehicles["desired_speed"]
    fast, slow, waves = (speeds(started("ring-100", kind)) for kind in ("fast", "slow", "waves"))
    assert not speeds(started("ring-100", "usual")).any()
    assert (fast.mean(axis=1) > desired.mean(axis=1)).all()
    assert ((slow > 0.25 * desired) & (slow < 0.91 * desired)).all()
    assert (np.ptp(waves / desired, axis=1) > 0.2).all()


def test_the_observations_show_the_varied_start():
    simulation = started("ring-100", "waves")
    seen = simulation.observations[..., 0] * layout.OWN_UNITS.vx
    np.testing.assert_allclose(seen, speeds(simulation), atol=1e-4)


@pytest.mark.parametrize("kind", ["fast", "slow", "waves"])
@pytest.mark.parametrize("scenario", ["ring-100", "ring-400", "breakdown-150"])
def test_from_a_varied_start_all_can_stop_by_braking_gently(scenario, kind):
    simulation = started(scenario, kind, worlds=2)
    braking = simulation.to_actions(np.tile([-1.0, 0.0], (*speeds(simulation).shape, 1)))
    while speeds(simulation).max() > 1e-9:
        assert not simulation.step(braking).crashed.any()


def test_nobody_starts_slower_than_vehicles_that_never_brake():
    simulation = started("mixed-100", "slow")
    assert simulation.worlds.vehicles["vx"].min() == 20


def test_only_the_listed_worlds_are_varied():
    simulation = Simulation("ring-50", 2)
    simulation.reset(0)
    vary_start(simulation, np.random.default_rng(0), [1], "fast")
    assert speeds(simulation).any(axis=1).tolist() == [False, True]


@pytest.mark.parametrize("time_step", [0.1, 0.5])
def test_shocks_come_and_last_by_the_clock_whatever_the_step(time_step):
    simulation = Simulation("ring-100", 20, overrides={"time_step": time_step})
    simulation.reset(0)
    shocks = Shocks(simulation, 1.0, np.random.default_rng(0))
    shaken = np.array([shocks.draw()[0].any(axis=2) for _ in range(round(60 / time_step))])
    onsets = (shaken[1:] & ~shaken[:-1]).sum()
    assert onsets / shaken[0].size == pytest.approx(1.0, rel=0.15)
    assert shaken.sum() * time_step / onsets == pytest.approx(1.75 + time_step / 2, rel=0.1)


def test_a_copy_has_the_same_shocks_and_a_rate_of_zero_has_none():
    simulation = started("ring-100", "slow")
    wanted = np.full((4, 100, 2), 0.01, np.float32)
    shocks = Shocks(simulation, 10.0, np.random.default_rng(0))
    twin = copy.deepcopy(shocks)
    for _ in range(8):
        np.testing.assert_array_equal(actions := shocks.apply(wanted), twin.apply(wanted))
    assert actions[..., 0].min() < -0.8
    assert (actions != wanted).sum(axis=2).max() == 1
    assert Shocks(simulation, 0.0, np.random.default_rng(0)).apply(wanted) is wanted
