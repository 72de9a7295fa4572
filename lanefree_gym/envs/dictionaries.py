"""Between arrays and the dictionaries that the standard interfaces ask for."""

from typing import Any

import numpy as np

from lanefree_gym.task.reward import COST_TERMS

_INFO_KEYS = (*COST_TERMS, "crashed")


def stacked_actions(actions: object, agents: list[str]) -> np.ndarray | None:
    """The actions (agents, 2) if each is a plain array of two floats in a plain dict; else None."""
    if type(actions) is not dict or len(actions) != len(agents):
        return None
    rows: list[Any] = [actions.get(agent) for agent in agents]
    kinds = {type(row) is np.ndarray and (row.shape, row.dtype) for row in rows}
    plain = {((2,), np.dtype(np.float32)), ((2,), np.dtype(np.float64))}
    return np.array(rows, np.float64).reshape(-1, 2) if kinds <= plain else None


def put_feedback(
    seen: dict, earned: dict, agents: list[str], observations: np.ndarray, rewards: np.ndarray
) -> None:
    """Put each agent's row of the observations into `seen`, and its reward into `earned`."""
    seen.update(zip(agents, observations, strict=True))
    earned.update(zip(agents, rewards.tolist(), strict=True))


def step_infos(costs: np.ndarray, crashed: np.ndarray) -> list[dict[str, Any]]:
    """For each agent, the terms of its stage cost (agents, terms) and whether it crashed."""
    rows = zip(*costs.T.tolist(), crashed.tolist(), strict=True)
    return [dict(zip(_INFO_KEYS, row)) for row in rows]  # noqa: B905 (a keyword doubles its time)


def first_infos(agents: int) -> list[dict[str, Any]]:
    """The infos of a reset, in which nothing has been paid. Libraries want a step's keys there."""
    return step_infos(np.zeros((agents, len(COST_TERMS))), np.zeros(agents, bool))


def add_flags(infos: list[dict[str, Any]], flags: dict[str, np.ndarray], rows: Any) -> None:
    """Give the infos, in order, these rows of each flag. Rows count on through the worlds."""
    for name, values in flags.items():
        for info, value in zip(infos, values.ravel()[rows].tolist(), strict=True):
            info[name] = value


def put_infos(infos: dict | list, keys: list, costs: np.ndarray, crashed: np.ndarray) -> None:
    """Put each of the `step_infos` under its key."""
    for key, info in zip(keys, step_infos(costs, crashed), strict=True):
        infos[key] = info
