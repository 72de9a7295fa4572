import numpy as np
import pytest
from gymnasium import spaces, wrappers
from pettingzoo.utils.wrappers import BaseParallelWrapper

import experts
from lanefree_gym import InputError
from tests.lanefree_gym.envs.faces import make, play

LOW, HIGH = np.float32([0, -3]), np.float32([1, 5])
WIDE = spaces.Box(-4, 4, (2,))


def twice_rescaled(env):
    return wrappers.ClipAction(wrappers.RescaleAction(wrappers.RescaleAction(env, 2, 9), LOW, HIGH))


@pytest.mark.parametrize(
    ("face", "wrap"),
    [
        ("single", lambda env: wrappers.TimeLimit(wrappers.RescaleAction(env, 0, 1), 9)),
        ("single", twice_rescaled),
        ("vector", lambda env: wrappers.vector.RescaleAction(env, LOW, HIGH)),
    ],
)
def test_the_expert_drives_the_same_through_rescaled_actions(face, wrap):
    accelerations = []
    for env in make(face), wrap(make(face)):
        env.reset(seed=0)
        play(env, experts.FdaMpc(env), 4)
        agent = env.unwrapped.simulation.worlds.vehicles[:, 0]
        accelerations.append(np.array([agent["ax"], agent["ay"]]))
    assert accelerations[0].any()
    assert accelerations[1] == pytest.approx(accelerations[0], abs=1e-3)


class Widened(BaseParallelWrapper):
    def action_space(self, agent):
        return WIDE


@pytest.mark.parametrize(
    ("face", "wrap", "name"),
    [
        ("single", lambda env: wrappers.TransformAction(env, np.tanh, WIDE), "TransformAction"),
        ("parallel", lambda env: BaseParallelWrapper(Widened(env)), "Widened"),
    ],
)
def test_any_other_change_of_the_action_space_is_refused(face, wrap, name):
    env = wrap(make(face, background="cruise"))
    env.reset(seed=0)
    with pytest.raises(InputError, match=f"{name} changes the action space"):
        experts.make("cruise", env).act()


def test_a_wrapper_that_changes_actions_within_their_space_is_pointed_out():
    env = wrappers.TransformAction(make("single", background="cruise"), np.negative, None)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="TransformAction may change") as warned:
        experts.make("cruise", env).act()
    assert warned[0].filename == __file__
