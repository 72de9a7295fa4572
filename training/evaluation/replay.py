"""A run in a few bytes a vehicle-second, for the report to play back."""

import base64
import json
import zlib
from typing import Any, NamedTuple

import numpy as np

from experts.driver import Driver
from lanefree_gym.render.surface import NO_EXIT, exits_of, surface_of
from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.demand import list_trips
from lanefree_gym.simulation import Simulation
from training.trajectories import vehicle_ids

_FRAME_TIME = 0.5  # s
_RESOLUTION = 0.05  # m
_ABSENT = -100.0  # m, the y of a vehicle that is off the road
_MOST_POSITIONS = 600_000  # A longer run's replay ends early.
_SAME_PLACE = 20.0  # m. Vehicles that crash in one step, and nearer than this, crashed together.


class Replay(NamedTuple):
    packed: str
    """JSON, deflated, in base64."""
    collisions: int


class ReplayRecorder:
    """A step hook for `rollout`. On an open road, each trip is a vehicle of its own."""

    def __init__(self, scenario: Scenario) -> None:
        self._stride = max(1, round(_FRAME_TIME / scenario.time_step))
        self._positions = 0
        self._header: dict[str, Any] = {}
        self._frames: list[np.ndarray] = []  # Each has the rows vehicle, x and y.
        self._collisions: list[dict[str, Any]] = []

    def __call__(self, simulation: Simulation, driver: Driver) -> None:
        step, vehicles = int(simulation.worlds.clock["step"][0]), simulation.worlds.vehicles[0]
        scenario = simulation.scenario
        if self._positions > _MOST_POSITIONS:
            return
        if step == 0:
            self._header = _header(simulation, self._stride)
        ids = vehicle_ids(scenario, vehicles) if scenario.demand else np.arange(len(vehicles))
        if (crashed := vehicles["crashed"]).any():
            # Those that re-enter are elsewhere by now, so the last frame tells who was together.
            x = vehicles["x"] if scenario.demand else self._frames[-1][1]
            self._note_collisions(step * scenario.time_step, ids[crashed], x[crashed])
        if step % self._stride == 0:
            y = np.where(vehicles["on_road"], vehicles["y"], _ABSENT)
            frame = np.stack([ids, vehicles["x"], y])
            self._frames.append(frame[:, vehicles["on_road"]] if scenario.demand else frame)
            self._positions += self._frames[-1].shape[1]

    def replay(self) -> Replay:
        content = self._header | self._paths() | {"collisions": self._collisions}
        text = json.dumps(content, separators=(",", ":"))
        packed = base64.b64encode(zlib.compress(text.encode(), level=5)).decode()
        return Replay(packed, len(self._collisions))

    def _paths(self) -> dict[str, Any]:
        """Each vehicle's from its first frame on, as second differences: nearly all 0 or ±1."""
        frames = np.repeat(range(len(self._frames)), [frame.shape[1] for frame in self._frames])
        rows = np.vstack([np.concatenate(self._frames, axis=1), frames])
        rows = rows[:, np.argsort(rows[0], kind="stable")]
        ends = np.searchsorted(rows[0], range(1, len(self._header["length"])))
        paths: dict[str, Any] = {"x": [], "y": [], "first": []}
        for _, x, y, own in np.split(rows, ends, axis=1):
            paths["first"].append(int(own[0]) if len(own) else 0)
            for name, values in (("x", x), ("y", y)):
                ticks = np.rint(values / _RESOLUTION).astype(np.int64)
                paths[name].append(np.diff(ticks, n=2, prepend=[0, 0]).tolist())
        return paths | {"last_frame": len(self._frames) - 1}

    def _note_collisions(self, time: float, crashed: np.ndarray, x: np.ndarray) -> None:
        if self._header["ring"]:  # Cut the ring open at the widest gap.
            x = x % self._header["road_length"]
            around = np.sort(x)
            gaps = np.diff(around, prepend=around[-1] - self._header["road_length"])
            x = (x - around[gaps.argmax()]) % self._header["road_length"]
        order = np.argsort(x)
        breaks = np.flatnonzero(np.diff(x[order]) > _SAME_PLACE) + 1
        for together in np.split(crashed[order], breaks):
            self._collisions.append({"time": time, "vehicles": together.tolist()})


def _header(simulation: Simulation, stride: int) -> dict[str, Any]:
    scenario, vehicles = simulation.scenario, simulation.worlds.vehicles[0]
    road, surface = scenario.road, surface_of(scenario.road)
    driven, scripted = np.split(vehicles, [scenario.reacting_count])
    if scenario.demand:
        driven = list_trips(simulation.trips, simulation.seeds[0])
    return {
        "ring": road.kind == "ring",
        "open": road.kind == "open",
        "road_length": road.length,
        "road_width": road.width,
        "lowest": surface.lowest,
        "focus": surface.focus,
        "main": surface.main.tolist(),
        "ramps": [band.tolist() for band in surface.ramps],
        "exits": [band.tolist() for band in surface.exits],
        "frame_time": stride * scenario.time_step,
        "resolution": _RESOLUTION,
        "absent": _ABSENT,
        "agents": np.flatnonzero(driven["agent"]).tolist(),
        "humans": np.flatnonzero(driven["human"]).tolist(),
        "driven": len(driven),
        "bound_for": exits_of(scenario, driven["route"]).tolist() + [NO_EXIT] * len(scripted),
        **{
            name: np.concatenate([driven[name], scripted[name]]).round(2).tolist()
            for name in ("length", "width", "desired_speed")
        },
    }
