"""What a user's own reward or observation function may read."""

import functools
from typing import NamedTuple

import numpy as np

from lanefree_gym.batch import Batch
from lanefree_gym.sim.order import shortest


class Vehicles(NamedTuple):
    """Arrays (worlds, vehicles) in SI units. For a vehicle off the road they mean nothing."""

    position: np.ndarray  # of the centre along the road, wrapped on a ring
    y: np.ndarray  # of the centre, from the right edge
    vx: np.ndarray
    vy: np.ndarray
    ax: np.ndarray  # as applied over the last step
    ay: np.ndarray
    length: np.ndarray
    width: np.ndarray
    desired_speed: np.ndarray
    on_road: np.ndarray
    human: np.ndarray
    scripted: np.ndarray
    crashed: np.ndarray  # in the last step, as are the next two
    missed_exit: np.ndarray
    finished: np.ndarray  # It reached the end of its route, and leaves with the next step.


class View:
    """A read-only view of a simulation's state, for the length of one call.

    Args:
        simulation: whose state to show.
        numbers: the vehicles that a function is asked about, if not the agents.
        at_crash: whether those who crashed in the last step are shown where that happened.
    """

    def __init__(
        self, simulation: Batch, numbers: np.ndarray | None = None, at_crash: bool = False
    ) -> None:
        simulation.require_reset()
        self._simulation, self._at_crash = simulation, at_crash
        self.scenario = simulation.scenario
        self.numbers = _read_only(
            simulation.checked_vehicles(simulation.agents if numbers is None else numbers)
        )
        """The places in `vehicles` of those in `ego`."""
        self.time = _read_only(simulation.worlds.clock["step"] * self.scenario.time_step)
        """(worlds,): the seconds since each world's reset."""
        state = simulation.worlds.vehicles
        if at_crash and (crashed := state["crashed"] & ~state["scripted"]).any():
            state, rows = state.view(np.uint8).copy().view(state.dtype), np.nonzero(crashed)
            state[rows] = simulation.crashes.vehicles[rows]
        fields = {name: state[name] for name in Vehicles._fields}
        fields["on_road"] = state["on_road"] | state["finished"]
        self.vehicles = Vehicles._make(map(_read_only, fields.values()))
        """All of them, whoever drives."""

    @functools.cached_property
    def ego(self) -> Vehicles:
        """Those that the function is asked about."""
        return Vehicles._make(_read_only(field[:, self.numbers]) for field in self.vehicles)

    @functools.cached_property
    def observations(self) -> np.ndarray:
        """(worlds, egos, features): their built-in observations."""
        seen = self._simulation.observations_at(slice(None), self.numbers)
        if self._at_crash:
            worlds, egos = np.nonzero(self.ego.crashed)
            seen[worlds, egos] = self._simulation.crashes.observations[worlds, self.numbers[egos]]
        return _read_only(seen)

    def offsets(self) -> tuple[np.ndarray, np.ndarray]:
        """dx and dy (worlds, egos, vehicles), from each ego's centre to each vehicle's.

        dx goes the short way round a ring. It is infinite to the ego itself, and to those off the
        road, so that a test of range leaves them out.
        """
        ego, others = self.ego, self.vehicles
        dx = others.position[:, None] - ego.position[..., None]
        dx = np.where(others.on_road[:, None], shortest(dx, self._simulation.rules.physics), np.inf)
        dx[:, np.arange(len(self.numbers)), self.numbers] = np.inf
        return dx, others.y[:, None] - ego.y[..., None]


def _read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
