"""The vector environment's autoreset modes."""

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from lanefree_gym import InputError
from tests.lanefree_gym.envs.faces import BUSY, ID, ROAD, coast
from tests.lanefree_gym.envs.test_episodes import GAP_ALONG, rear_end


@pytest.mark.skipif(not hasattr(gymnasium.vector, "AutoresetMode"), reason="needs Gymnasium 1.1")
@pytest.mark.parametrize("mode", ["SameStep", "Disabled"])
@pytest.mark.parametrize("road", [{"overrides": BUSY}, {"scenario": ROAD}], ids=["ring", "open"])
def test_each_mode_gives_what_gymnasiums_own_vector_gives(mode, road):
    mode = gymnasium.vector.AutoresetMode(mode)
    options = road | {"background": "random", "max_episode_steps": 25}
    ours = gymnasium.make_vec(ID, 3, autoreset_mode=mode, **options)
    theirs = gymnasium.make_vec(ID, 3, "sync", {"autoreset_mode": mode}, **options)
    assert ours.metadata["autoreset_mode"] is mode
    ours.reset(seed=1), theirs.reset(seed=1)
    ends = 0
    for actions in np.random.default_rng(0).uniform(-1, 1, (60, 3, 2)):
        (*found, info), (*expected, told) = ours.step(actions), theirs.step(actions)
        assert data_equivalence(found, expected, exact=True)
        np.testing.assert_equal(list(info.pop("final_obs", [])), list(told.pop("final_obs", [])))
        np.testing.assert_equal(info, told)
        ends += np.count_nonzero(ended := found[2] | found[3])
        if ended.any() and mode.name == "DISABLED":
            first = [env.reset(options={"reset_mask": ended})[0] for env in (ours, theirs)]
            np.testing.assert_equal(*first)
    assert ends >= 6


def test_in_the_same_step_a_world_begins_again_and_the_info_has_its_end():
    env = rear_end("vector", background="cruise", autoreset_mode="SAME_STEP")
    first, _ = env.reset(seed=0)
    for _ in range(5):
        observations, _, terminations, _, infos = env.step(coast(env))
    assert terminations.all()
    np.testing.assert_equal(observations, first)
    assert infos["final_obs"][1][GAP_ALONG] < 0
    assert (infos["final_info"]["crashed"] & ~infos["crashed"]).all()


def test_with_autoreset_disabled_a_finished_world_cannot_step():
    env = rear_end("vector", background="cruise", autoreset_mode="DISABLED")
    env.reset(seed=0)
    for _ in range(5):
        env.step(coast(env))
    with pytest.raises(InputError, match="world 0 is over"):
        env.step(coast(env))


def test_an_unknown_mode_is_named():
    with pytest.raises(InputError, match="Did you mean 'SAME_STEP'"):
        rear_end("vector", autoreset_mode="SAME_STOP")
