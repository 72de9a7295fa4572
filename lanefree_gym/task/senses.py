"""What is worked out about each vehicle in road order, on the way to observations and rewards."""

from typing import NamedTuple

import numpy as np

from lanefree_gym.sim.ordered import OrderedVehicles, empty_ordered
from lanefree_gym.simd.memory import LANES
from lanefree_gym.task.layout import NEIGHBOURS
from lanefree_gym.task.situation import Crowding, FormationState
from lanefree_gym.task.zone import Downstream


class Crashes(NamedTuple):
    """Each vehicle's last crash, which a re-entry would otherwise hide."""

    observations: np.ndarray  # (worlds, driven, features)
    vehicles: np.ndarray  # (worlds, driven and humans) of `VEHICLE`


class Senses(NamedTuple):
    """One thread's working memory. All threads share the last two."""

    ordered: OrderedVehicles
    observer: np.ndarray  # (slots,): the vehicle there if it is to observe now, or -1
    traffic: np.ndarray  # a table of `Downstream`
    crowding: np.ndarray  # a table of `Crowding`
    formation: np.ndarray  # a table of `FormationState`
    nearest: np.ndarray  # (NEIGHBOURS, LANES): the keys of one block's neighbours
    wanted: np.ndarray  # (driven,): whom to observe and score, besides those who crash
    crashes: Crashes


def empty_senses(vehicles: int, wanted: np.ndarray, crashes: Crashes) -> Senses:
    ordered = empty_ordered(vehicles)
    slots = len(ordered.vehicle)
    return Senses(
        ordered=ordered,
        observer=np.zeros(slots, np.int32),
        traffic=np.zeros((len(Downstream._fields), slots), np.float32),
        crowding=np.zeros((len(Crowding._fields), slots), np.float32),
        formation=np.zeros((len(FormationState._fields), slots), np.float32),
        nearest=np.zeros((NEIGHBOURS, LANES), np.int32),
        wanted=wanted,
        crashes=crashes,
    )
