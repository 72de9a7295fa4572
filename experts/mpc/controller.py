"""The FDA-MPC as a driver."""

import copyreg
import time
from abc import ABCMeta
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from experts.driver import Driver
from experts.human import Human
from experts.mpc.planner import Planner, read_planner
from experts.mpc.replanning import control
from experts.mpc.state import TRIGGERS, empty_memory, empty_scratch, setup_of
from experts.time_steps import TimeSteps, warn_of_time_step
from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario, load_scenario
from lanefree_gym.threads import Share

MAX_PLANNED_STEPS = 20_000_000
"""The most worlds times vehicles times steps of the horizon."""

_SHIPPED = Path(__file__).parent / "tuned"


class FdaMpc(Driver):
    """The papers' event-triggered model predictive controller, for single vehicles and entities.

    Its constants are the scenario's `expert`, `cost`, `zone` and `limits` sections, as the class's
    `planner` changes them.
    """

    sees = "every vehicle's state in its zone, and the plans that other MPC vehicles broadcast"
    overrides: ClassVar[dict[str, Any]] = {}
    planner: ClassVar[Planner] = Planner()
    sources: ClassVar[tuple[Path, ...]] = ()
    """The file that a user's planner was read from."""
    time_steps = TimeSteps(0, 0.5, "the FDA-MPC may collide: it is made for steps of up to 0.5 s")

    def __init__(self, env: Any, vehicles: np.ndarray | None = None) -> None:
        super().__init__(env, vehicles)
        simulation = self.simulation
        planner = self.planner_for(simulation.scenario)
        scenario = planner.view_of(load_scenario(simulation.scenario, self.overrides))
        if simulation.worlds.vehicles.size * scenario.expert.horizon > MAX_PLANNED_STEPS:
            raise InputError(
                f"{simulation.worlds.vehicles.size:,} vehicles with expert.horizon = "
                f"{scenario.expert.horizon} are too many for the FDA-MPC: the product may be at "
                f"most {MAX_PLANNED_STEPS:,}."
            )
        warn_of_time_step(self, scenario.time_step)
        self.setup = setup_of(scenario, self.vehicles, planner.additions)
        if isinstance(simulation.background, Human):
            self.setup.human[simulation.background.vehicles] = True
        self.memory = empty_memory(self.setup, simulation.world_count)
        self._scratches = [empty_scratch(self.setup) for _ in range(simulation.threads)]
        self._seconds = np.zeros(simulation.world_count)

    @classmethod
    def planner_for(cls, scenario: Scenario) -> Planner:
        return cls.planner

    def actions(self) -> np.ndarray:
        simulation, worlds = self.simulation, self.simulation.worlds
        self._seconds[self.memory.tally["episode"][:, 0] != worlds.clock["episode"]] = 0
        self._listen_to_background()
        accelerations = np.zeros((*worlds.vehicles.shape, 2))

        def work(share: Share) -> None:
            control(
                worlds, share, self.setup, self.memory, self._scratches[share.thread], accelerations
            )

        if not self._seconds.any():
            work(Share(0, 0, 0))  # No world, so that compiling and loading are not timed.
        started = time.perf_counter()
        simulation.share_out(work)
        self._seconds += (time.perf_counter() - started) / simulation.world_count
        return simulation.to_actions(accelerations.take(self.vehicles, axis=1), self.vehicles)

    def statistics(self, world: int = 0) -> dict[str, float]:
        """Counts for this episode: plans by trigger, iterations, emergencies, and seconds spent."""
        tally = self.memory.tally[world, 0]
        replans = tally["replans"].tolist()
        return {
            "plans": sum(replans),
            **{f"replans_{name}": count for name, count in zip(TRIGGERS, replans, strict=True)},
            **{name: int(tally[name]) for name in ("iterations", "emergencies", "still_unsafe")},
            "seconds": float(self._seconds[world]),
        }

    def plans(self, world: int = 0) -> np.ndarray:
        """Each vehicle's planned x and y (vehicles, horizon, 2), from now on."""
        notes, horizon = self.memory.notes[world, self.vehicles], self.setup.model.horizon
        time_step = self.setup.model.physics.time_step
        vehicles = self.simulation.worlds.vehicles[world, self.vehicles]
        ages = self.simulation.worlds.clock["step"][world] - notes["planned_at"]
        steps = ages[:, None] + np.arange(horizon)
        known = (self._holds_plan(world)[:, None] & (steps < horizon))[..., None]
        ahead = self.memory.controls[world, self.vehicles[:, None], steps.clip(0, horizon - 1)]
        gains = time_step * np.where(known, ahead, 0.0)
        start, speed = (np.c_[vehicles[a], vehicles[b]] for a, b in [("x", "y"), ("vx", "vy")])
        moves = time_step * (speed[:, None] + gains.cumsum(axis=1) - gains / 2)
        return start[:, None] + moves.cumsum(axis=1) - moves

    def in_emergency(self, world: int = 0) -> np.ndarray:
        """Whether each vehicle's plan came from an emergency solve."""
        return self.memory.notes["emergency"][world, self.vehicles] & self._holds_plan(world)

    def _holds_plan(self, world: int) -> np.ndarray:
        notes = self.memory.notes[world, self.vehicles]
        return notes["has_plan"] & (
            notes["episode"] == self.simulation.worlds.clock["episode"][world]
        )

    def _listen_to_background(self) -> None:
        """Hear the background's plans. It doesn't hear ours: a world depends on actions alone."""
        other = self.simulation.background
        if isinstance(other, FdaMpc) and other is not self and other.setup.tuning.broadcast:
            heard = other.vehicles[self.setup.entity_of[other.vehicles] < 0]
            steps = min(self.setup.model.horizon, other.setup.model.horizon)
            self.memory.controls[:, heard, :steps] = other.memory.controls[:, heard, :steps]
            for name in ("has_plan", "planned_at"):
                self.memory.notes[name][:, heard] = other.memory.notes[name][:, heard]


class FdaMpcWithoutBroadcast(FdaMpc):
    """Like a learner, it knows nobody's plan, and predicts constant velocity."""

    sees = "every vehicle's state in its zone"
    planner = Planner(broadcast=False)


class TunedFdaMpc(FdaMpc):
    """With constants and additions of its own, which are tuned to earn most."""

    planner = read_planner(_SHIPPED / "broadcast.toml")
    edge_planner = read_planner(_SHIPPED / "edges.toml")
    """Where streams meet, what pays on a level road jams. So these constants were tuned apart."""

    @classmethod
    def planner_for(cls, scenario: Scenario) -> Planner:
        return cls.planner if scenario.road.is_uniform else cls.edge_planner


class TunedFdaMpcWithoutBroadcast(FdaMpc):
    """Tuned to know nobody's plan: the fair opponent for a learner."""

    sees = "every vehicle's state in its zone, and the density ahead of each"
    planner = read_planner(_SHIPPED / "no-broadcast.toml")


class _MadeForPlanner(ABCMeta):
    """The type of the classes that `with_planner` makes, which pickle cannot find by name."""


def with_planner(own: Planner, *files: Path) -> type[FdaMpc]:
    """The MPC with these constants, as a policy."""

    class Tuned(FdaMpc, metaclass=_MadeForPlanner):
        sees = FdaMpc.sees if own.broadcast else TunedFdaMpcWithoutBroadcast.sees
        planner, sources = own, files

    return Tuned


def _made_again(made: Any) -> tuple[Any, ...]:
    return with_planner, (made.planner, *made.sources)


copyreg.pickle(_MadeForPlanner, _made_again)
