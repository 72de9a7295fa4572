"""The figures that describe one run. docs/metrics.md defines each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lanefree_gym.scenarios import Scenario
from lanefree_gym.scenarios.geometry import FAR
from lanefree_gym.sim.demand import list_trips
from lanefree_gym.simulation import Simulation
from lanefree_gym.task.formation import FREE
from lanefree_gym.task.step import Outcome
from training.evaluation.tally import GAP_BINS, LONGEST_GAP, SUMS, Tally, tally_step

Metrics = dict[str, float | None]
"""Plain numbers by name, with None for those that don't apply."""

TAILGATING = 0.5
"""The time gap, in s, below which a vehicle counts as tailgating."""

TRIP_METRICS = (
    "throughput_veh_h", "delay_s", "missed_exits", "missed_exit_share", "waiting",
    "trips_scheduled", "trips_finished", "trips_on_road", "trips_crashed", "slotless_steps",
)  # fmt: skip
"""Those that only an open road has."""


class Meter:
    """Measures the agents of a simulation with one world, from its reset on."""

    def __init__(self, simulation: Simulation) -> None:
        scenario = simulation.scenario
        self._simulation = simulation
        trips = simulation.worlds.vehicles[0, : scenario.reacting_count]
        if scenario.demand:
            trips = list_trips(simulation.trips, simulation.seeds[0])
        self._scored = trips["agent"].copy()
        self._trips = trips[self._scored]
        self._tally = Tally(
            sums=np.zeros(len(self._scored), SUMS),
            crossings=np.zeros(1, np.int64),
            time_gaps=np.zeros(GAP_BINS + 1, np.int64),
            first_half=scenario.steps // 2,
            speed_weight=float(scenario.cost.speed),
            braking=float(scenario.limits.braking),
        )

    def add(self, before: np.ndarray, outcome: Outcome) -> None:
        """Count a step, given the vehicles before it and what `step_all` returned."""
        worlds, rules = self._simulation.worlds, self._simulation.rules
        tally_step(before, worlds, outcome, rules.physics, rules.roadway, self._tally)

    def metrics(self) -> Metrics:
        """The figures of a run that has lasted the scenario's whole duration."""
        return {
            **self._safety(),
            **self._efficiency(),
            **(
                self._journeys()
                if self._simulation.scenario.demand
                else dict.fromkeys(TRIP_METRICS)
            ),
            **self._comfort(),
            **self._time_gaps(),
            **self._formation(),
        }

    @property
    def _sums(self) -> np.ndarray:
        """Those of the agents' trips, in the order of `_trips`."""
        return self._tally.sums[self._scored]

    @property
    def vehicle_steps(self) -> int:
        """The steps of all the agents' trips together."""
        return int((self._sums["last_step"] - self._sums["entered"]).sum())

    @property
    def _steady_hours(self) -> float:
        scenario = self._simulation.scenario
        return (scenario.steps - self._tally.first_half) * scenario.time_step / 3600

    def _safety(self) -> Metrics:
        collisions = int(self._simulation.worlds.clock["collisions"][0])
        agents = self._simulation.worlds.vehicles[0, self._simulation.agents]
        vehicle_km = float(agents["odometer"].sum() / 1000)
        return {
            "collisions": collisions,
            "vehicle_km": vehicle_km,
            "collisions_per_1000_km": share(1000 * collisions, vehicle_km),
            "crashed_vehicles": int(np.count_nonzero(self._sums["crashes"])),
            "off_road": int(self._sums["left_road"].sum()),
        }

    def _efficiency(self) -> Metrics:
        """A trip that is over is paid in full for the rest of the run, or else stands spoiled."""
        scenario, sums, desired = (
            self._simulation.scenario,
            self._sums,
            self._trips["desired_speed"],
        )
        rest = scenario.steps - sums["last_step"]
        paid, stood = rest * (sums["finished"] & ~sums["spoiled"]), rest * sums["spoiled"]
        at_rest = np.maximum(sums["last_speed_cost"], scenario.cost.speed * desired**2)
        cost = sums["cost"] + stood * (at_rest + sums["last_other_costs"])
        first, last = sums["entered"], sums["last_step"] + stood
        steady_steps = (last - np.maximum(first, self._tally.first_half)).clip(min=0).sum()
        return {
            "flow_veh_h": share(
                self._tally.crossings[0] / scenario.road.detectors, self._steady_hours
            ),
            "mean_speed": share(sums["speed"].sum(), steady_steps),
            "speed_ratio": share((sums["speed"] / desired).sum(), steady_steps),
            "cost": share(cost.sum(), (last - first).sum()),
            "return": share((sums["reward"] + paid).sum() - self._forfeit(), len(sums)),
        }

    def _forfeit(self) -> int:
        """On an open road, a spoiled trip is charged 1 for each step that is left of the run.

        In a jam it would otherwise lose little more than by waiting, and make room for the rest.
        """
        scenario, spoiled = self._simulation.scenario, self._sums[self._sums["spoiled"]]
        left = scenario.steps - (spoiled["last_sound_step"] + 1)
        return int(left.sum()) if scenario.demand else 0

    def _journeys(self) -> Metrics:
        simulation, everyone, sums = self._simulation, self._tally.sums, self._sums
        scenario, trips = simulation.scenario, self._trips
        served = everyone["finished"] & ~everyone["spoiled"]
        served_late = served & (everyone["last_step"] > self._tally.first_half)
        end = np.where(served[self._scored], sums["last_step"], scenario.steps) * scenario.time_step
        delays = end - trips["due"] - sums["distance"] / trips["desired_speed"]
        exiting = simulation.rules.roadway.routes["fork"][trips["route"]] < FAR
        missed = exiting & sums["spoiled"]  # Crashing first is no way to avoid a miss.
        vehicles = simulation.worlds.vehicles[0, simulation.agents]
        return {
            "throughput_veh_h": share(served_late.sum(), self._steady_hours),
            "delay_s": share(delays.sum(), len(trips)),
            "missed_exits": int(missed.sum()),
            "missed_exit_share": share(missed.sum(), (missed | sums["passed_fork"]).sum()),
            "waiting": int((sums["entered"] == 0).sum()),
            "trips_scheduled": len(trips),
            "trips_finished": int(sums["finished"].sum()),
            "trips_on_road": int(vehicles["on_road"].sum()),
            "trips_crashed": int(np.count_nonzero(sums["crashes"])),
            "slotless_steps": int(simulation.worlds.clock["slotless"][0]),
        }

    def _comfort(self) -> Metrics:
        sums = self._sums
        means = {
            f"{name}_rms": share(sums[f"{name}_squared"].sum(), sums["steps"].sum())
            for name in ("ax", "ay", "jerk_x", "jerk_y")
        }
        return {
            **{name: mean and mean**0.5 for name, mean in means.items()},
            "hard_braking_share": share(sums["hard_braking"].sum(), self.vehicle_steps),
        }

    def _time_gaps(self) -> Metrics:
        counts = self._tally.time_gaps
        middles = np.minimum((np.arange(len(counts)) + 0.5) / GAP_BINS, 1) * LONGEST_GAP

        def quantile(level: float) -> float | None:
            if not counts.any():
                return None
            return round(float(middles[np.searchsorted(counts.cumsum(), level * counts.sum())]), 3)

        return {
            "time_gap_median": quantile(0.5),
            "time_gap_p05": quantile(0.05),
            "tailgating_share": share(counts[middles < TAILGATING].sum(), counts.sum()),
        }

    def _formation(self) -> Metrics:
        simulation = self._simulation
        following = simulation.agents[simulation.rules.roles["kind"][simulation.agents] != FREE]
        followers = self._tally.sums[following]
        if not len(followers):
            return {"formation_error": None, "final_formation_error": None}
        return {
            "formation_error": float(
                followers["formation_error"].mean() / simulation.scenario.steps
            ),
            "final_formation_error": float(followers["last_formation_error"].max()),
        }


def planner_metrics(statistics: Mapping[str, float]) -> Metrics:
    """The MPC's own account of a run."""
    return {
        **{f"mpc_{name}": value for name, value in statistics.items()},
        "emergency_share": share(statistics["emergencies"], statistics["plans"]),
    }


def emergency_share(runs: Sequence[Mapping[str, Any]]) -> float | None:
    """That of several runs together."""
    emergencies, plans = (
        sum(run.get(name, 0) for run in runs) for name in ("mpc_emergencies", "mpc_plans")
    )
    return share(emergencies, plans)


def filling_warning(scenario: Scenario) -> str | None:
    """Throughput is counted in a run's second half, by when the first trips must have arrived."""
    crossing = scenario.road.length / np.mean(scenario.traffic.desired_speeds)
    if not scenario.demand or scenario.duration >= 2 * crossing:
        return None
    return (
        f"{scenario.name} was still filling in the run's second half, so its throughput is "
        f"understated. Use a duration of {np.ceil(2 * crossing):.0f} s or more."
    )


def warning_about(metrics: Metrics) -> str | None:
    """Any reason that a run's own figures give to doubt them."""
    if not metrics.get("slotless_steps"):
        return None
    return (
        "Trips had to wait for a free slot, and not for room on the road, so the figures are too "
        "poor. Raise demand.slots."
    )


def share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
