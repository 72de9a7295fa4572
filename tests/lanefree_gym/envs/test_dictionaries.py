from collections import OrderedDict

import numpy as np
import pytest

from lanefree_gym.envs.dictionaries import put_feedback, put_infos, stacked_actions, step_infos
from lanefree_gym.task.reward import COST_TERMS

AGENTS = ["a", "b"]
PLAIN = np.float32([0.25, -1])


@pytest.mark.parametrize(
    "action",
    [
        np.float32([0.5, 2]),
        np.float64([0.5, 2]),
        np.float64([2, 9, 0.5])[::-2],
        np.float32([[0.5, 9], [2, 9]])[:, 0],
        np.frombuffer(b"\0" + np.float64([0.5, 2]).tobytes(), offset=1),
    ],
)
def test_plain_arrays_are_read_in_the_agents_order_however_they_lie_in_memory(action):
    assert stacked_actions({"b": action, "a": PLAIN}, AGENTS).tolist() == [[0.25, -1], [0.5, 2]]


@pytest.mark.parametrize(
    "action",
    [
        [0.5, 2],
        None,
        "ab",
        np.float32(1),
        np.array(1.0),
        np.ones(1),
        np.ones(3),
        np.ones((2, 1)),
        np.int32([1, 0]),
        np.ones(2, np.float16),
        np.ones(2, np.dtype(float).newbyteorder()),
        np.ma.ones(2),
    ],
)
def test_any_other_action_is_left_to_the_general_checks(action):
    assert stacked_actions({"a": PLAIN, "b": action}, AGENTS) is None


@pytest.mark.parametrize(
    "actions",
    [
        {"a": PLAIN},
        {"a": PLAIN, "c": PLAIN},
        dict.fromkeys("abc", PLAIN),
        OrderedDict.fromkeys(AGENTS, PLAIN),
        [PLAIN, PLAIN],
    ],
)
def test_so_is_anything_but_a_dict_of_just_these_agents(actions):
    assert stacked_actions(actions, AGENTS) is None


def test_infos_name_each_cost_and_share_nothing():
    rng = np.random.default_rng(0)
    costs = rng.uniform(-1, 1, (30, len(COST_TERMS))).clip(0)
    crashed = rng.random(30) < 0.3
    expected = [
        dict(zip(COST_TERMS, row, strict=True), crashed=crash)
        for row, crash in zip(costs.tolist(), crashed.tolist(), strict=True)
    ]
    for info in step_infos(costs, crashed):
        info["speed"] = info["crashed"] = None
    assert step_infos(costs, crashed) == expected


def test_infos_are_put_under_their_keys():
    infos = {}
    put_infos(infos, AGENTS, np.ones((2, len(COST_TERMS))), np.array([False, True]))
    assert {agent: info["crashed"] for agent, info in infos.items()} == {"a": False, "b": True}


def test_feedback_is_by_agent():
    observations, seen, earned = np.float32([[1, 2, 3], [4, 5, 6]]), {}, {}
    put_feedback(seen, earned, AGENTS, observations, np.array([0.5, -2]))
    assert {agent: row.tolist() for agent, row in seen.items()} == {"a": [1, 2, 3], "b": [4, 5, 6]}
    assert earned == {"a": 0.5, "b": -2}
