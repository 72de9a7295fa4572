import numpy as np
import pytest
from numpy.testing import assert_allclose

from lanefree_gym.task.reward import COST_TERMS
from tests.lanefree_gym.sim.setups import coast, listed


def test_each_cost_term_is_the_naive_one(moments):
    naive = [view.costs() for view, _ in moments]
    for place, name in enumerate(COST_TERMS):
        ours = [outcome.costs[place] for _, outcome in moments]
        assert_allclose(ours, [costs[name] for costs in naive], atol=5e-5, err_msg=name)


def test_the_reward_falls_with_the_weighted_cost_and_a_collision_is_fined(moments):
    for view, outcome in moments:
        reward = view.scenario.reward
        cost = sum(getattr(reward.weights, name) * term for name, term in view.costs().items())
        expected = 1 / (1 + cost / reward.cost_scale) - outcome.crashed * reward.collision_penalty
        assert outcome.rewards == pytest.approx(expected, abs=5e-5)


def test_the_formation_error_is_the_distance_to_a_followers_place(moments):
    naive = [np.hypot(*view.formation()[1:]) for view, _ in moments]
    assert_allclose([outcome.formation_errors for _, outcome in moments], naive, atol=1e-9)


@pytest.mark.parametrize(
    ("ego", "obstacle", "expected"),
    [
        ((10, 5.5, 30, 0.75), (30, 2.5, 25), 0.00510645),
        ((10, 5.5, 30, 0.75), (40, 7.5, 35), 0.00397253),
        ((20, 3, 30, 0.75), (30, 2.5, 25), 1.16688026),
        ((45, 6, 30, 0.75), (40, 7.5, 35), 0.92536799),
    ],
)
def test_the_obstacle_term_has_its_worked_values(ego, obstacle, expected):
    (x, y, vx, vy), (other_x, other_y, other_vx) = ego, obstacle
    size = {"length": 2.125, "width": 0.9}  # Halved, and the scales doubled, so that none touch.
    cost = {"obstacles": 1, "length_scale": 2.6, "width_scale": 2.4, "time_gap": 0.35}
    other = {"x": other_x - other_vx / 4, "y": other_y, "vx": other_vx, **size}
    a_step_earlier = {"x": x - vx / 4, "y": y - vy / 4, "vx": vx, "vy": vy, **size}
    outcome = coast(listed(a_step_earlier, overrides={"cost": cost, "obstacles": [other]}))
    assert outcome.costs[0, 0, COST_TERMS.index("obstacles")] == pytest.approx(expected, abs=2e-6)


def test_cruising_alone_at_the_desired_speed_earns_the_most_and_standing_still_little():
    cruising, standing = coast(listed({"x": 0, "vx": 30}, {"x": 500})).rewards[0]
    assert cruising == 1
    assert 0 < standing < 0.2
