"""The one renderer behind `rgb_array`, the window and videos."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.render import scenery, style
from lanefree_gym.render.camera import Strip, camera_of, layout_of
from lanefree_gym.render.field import field_over
from lanefree_gym.render.paint import paint_mask
from lanefree_gym.render.surface import NO_EXIT, exits_of, surface_of
from lanefree_gym.render.traffic import Snapshot, advance, draw_plans, draw_traffic
from lanefree_gym.sim.world import NO_TRIP
from lanefree_gym.simulation import Simulation, whole_number

FPS = 20
"""Frames a second in a window or a video."""

_WRECK_TIME = 4.0  # s for which the site of a crash stays marked
_PLAN_OPACITY = 0.18  # of all plans but the followed vehicle's
_FIELD_OPACITY = 80  # out of 255, where the field is 1


class Renderer:
    """Draws one world of a simulation. It never changes the world.

    Args:
        simulation: what to draw.
        world: which of its worlds.
        planner: the agents' driver. If, like the FDA-MPC, it has `plans(world)` and
            `in_emergency(world)`, they are shown, as the background traffic's always are.
        options: the fields of `Camera`.
    """

    def __init__(
        self, simulation: Simulation, world: int = 0, planner: Any = None, **options: Any
    ) -> None:
        if not isinstance(simulation, Simulation):
            raise InputError(
                f"Drawing needs a Simulation, not a {type(simulation).__name__}. An environment "
                "has one as env.unwrapped.simulation."
            )
        self.simulation, self.planner = simulation, planner
        self.world = whole_number("world", world, 0, simulation.world_count - 1)
        self._lay_out(options)

        self._moment = 0, 0  # The episode and step that the rest are of.
        self._vehicles = simulation.worlds.vehicles[world, :0]
        self._wrecks = np.empty((0, 3))  # The step, x and y of each crash.
        self._collisions = self._earlier_collisions = 0  # After that step, and before it.
        self._trip, self._place = NO_TRIP, 0.0  # On an open road: who is followed, and its last x.

    def frame(self) -> np.ndarray:
        """The world as it is now: (height, width, 3) bytes of red, green and blue."""
        self._catch_up()
        return self._draw(0.0)

    def frames(self) -> Iterator[np.ndarray]:
        """The frames, at `FPS`, that fall within the last step; after a reset, the first."""
        self._catch_up()
        time_step, step = self.simulation.scenario.time_step, self._moment[1]
        before, now = (math.floor(k * time_step * FPS + 1e-6) for k in (step - 1, step))
        for number in range(max(before + 1, 0), now + 1):
            yield self._draw(0.0 if number == now else step * time_step - number / FPS)

    def _lay_out(self, options: Mapping[str, Any]) -> None:
        simulation, scenario = self.simulation, self.simulation.scenario
        self.camera = camera_of(options, scenario)
        self.layout = layout_of(self.camera, scenario.road)
        self._scenario, self._surface = scenario, surface_of(scenario.road)
        self._backdrop = scenery.backdrop(self.layout, scenario.road.is_uniform)
        self._guides = np.arange(scenario.vehicle_count)
        self._guides[: scenario.driven_count] = simulation.rules.roles["guide"]
        self._outlined = np.zeros(scenario.vehicle_count, bool)
        self._outlined[simulation.agents] = len(simulation.agents) < scenario.reacting_count

    def _catch_up(self) -> None:
        """Take in the world's state, and note where vehicles crashed."""
        simulation, time_step = self.simulation, self.simulation.scenario.time_step
        simulation.require_sound()
        if simulation.scenario is not self._scenario:  # Videos and windows need one size.
            self._lay_out(dict(self.camera) | {"size": (self.layout.width, self.layout.height)})
        clock = simulation.worlds.clock[self.world]
        episode, step, collisions = clock[["episode", "step", "collisions"]].item()
        vehicles = _copy(simulation.worlds.vehicles[self.world])
        crashed = np.flatnonzero(vehicles["crashed"])
        if self._moment == (episode, step):
            vehicles[crashed] = self._vehicles[crashed]  # Their crashes are noted already.
            self._vehicles = vehicles
            return
        if len(crashed) and self._moment == (episode, step - 1) and not self._scenario.demand:
            # One that has re-entered is elsewhere already: show it where it was heading.
            moved = crashed[vehicles["reentries"][crashed] > self._vehicles["reentries"][crashed]]
            heading = self._vehicles[moved]
            advance(heading, time_step)
            heading["crashed"] = True
            vehicles[moved] = heading

        same_episode = episode == self._moment[0]
        if not same_episode:
            self._trip, self._place = NO_TRIP, 0.0
        recent = same_episode & ((step - self._wrecks[:, 0]) * time_step < _WRECK_TIME)
        sites = [np.full(len(crashed), step), vehicles["x"][crashed], vehicles["y"][crashed]]
        self._wrecks = np.concatenate([self._wrecks[recent], np.array(sites).T])
        self._earlier_collisions = self._collisions if same_episode else 0
        self._collisions = collisions
        self._moment, self._vehicles = (episode, step), vehicles

    def _draw(self, ago: float) -> np.ndarray:
        """The frame of `ago` s before the present. A step's crashes show only at its end."""
        scenario, font, step = self.simulation.scenario, self.layout.font, self._moment[1]
        vehicles, wrecks, collisions = self._vehicles, self._wrecks, self._collisions
        if ago:
            vehicles, wrecks = _copy(vehicles), wrecks[wrecks[:, 0] < step]
            collisions = self._earlier_collisions
            vehicles["on_road"] |= vehicles["crashed"] | vehicles["finished"]
            vehicles["crashed"] = False
            advance(vehicles, -ago)
        in_emergency, plans = self._intentions()
        exits = np.where(vehicles["scripted"], NO_EXIT, exits_of(scenario, vehicles["route"]))
        sites = wrecks[:, 1:].copy()
        snapshot = Snapshot(vehicles, self._outlined, in_emergency, exits, self._guides, sites)
        followed = self._followed(vehicles)
        middle = self._middle(vehicles, followed)

        canvas = self._backdrop.copy()
        for strip in self.layout.strips:
            strip = strip._replace(middle=strip.middle + middle)
            if not scenario.road.is_uniform:
                scenery.draw_surface(canvas, strip, self._surface)
            scenery.draw_posts(canvas, strip, font)
            if self.camera.field and followed is not None:
                self._draw_field(canvas, strip, vehicles, followed)
            for numbers, paths in plans:
                draw_plans(canvas, strip, vehicles[numbers], paths, _PLAN_OPACITY)
                own = numbers == followed
                draw_plans(canvas, strip, vehicles[numbers[own]], paths[own], 1.0)
            draw_traffic(canvas, strip, snapshot)
        time = step * scenario.time_step - ago
        scenery.draw_caption(canvas, font, scenario.name, time, collisions)
        return canvas

    def _intentions(self) -> tuple[np.ndarray, list[tuple[np.ndarray, np.ndarray]]]:
        """Who is in an emergency and, if they are wanted, each planner's vehicles and plans."""
        in_emergency, plans = np.zeros(len(self._vehicles), bool), []
        planners: list[Any] = [self.simulation.background, self.planner]
        for planner in planners:
            if hasattr(planner, "plans") and hasattr(planner, "in_emergency"):
                numbers = np.asarray(getattr(planner, "vehicles", self.simulation.agents))
                in_emergency[numbers] = planner.in_emergency(self.world)
                if self.camera.plans:
                    paths = np.array(planner.plans(self.world), float, order="C")
                    plans.append((numbers, paths.reshape(len(numbers), -1, 2)))
        return in_emergency, plans

    def _followed(self, vehicles: np.ndarray) -> int | None:
        if self._scenario.demand:
            return self._followed_slot(vehicles)
        if self.camera.follow is not None:
            return self.camera.follow
        agents = self.simulation.agents
        return int(agents[np.argmax((vehicles["on_road"] | vehicles["crashed"])[agents])])

    def _followed_slot(self, vehicles: np.ndarray) -> int | None:
        """The camera keeps to a trip until it ends, and then takes the agents' newest."""
        shown = (vehicles["on_road"] | vehicles["crashed"]) & ~vehicles["scripted"]
        trips = np.where(shown, vehicles["trip"], NO_TRIP)
        if self.camera.follow is not None:
            self._trip = self.camera.follow
        elif self._trip == NO_TRIP or self._trip not in trips:
            self._trip = int(trips[self.simulation.agents].max())
        if not len(slots := np.flatnonzero(shown & (trips == self._trip))):
            return None
        self._place = float(vehicles["x"][slots[0]])
        return int(slots[0])

    def _middle_of_open_road(self) -> float:
        if self.camera.view == "follow":
            return self._place
        length, strips = self._scenario.road.length, self.layout.strips
        half = min(len(strips) * self.layout.width / strips[0].scale, length) / 2
        return min(max(self._surface.focus, half), length - half)

    def _middle(self, vehicles: np.ndarray, followed: int | None) -> float:
        """The x at the middle of the view. A straight road is endless, so there it must move."""
        if self._scenario.demand or followed is None:
            return self._middle_of_open_road()
        scenario, x = self.simulation.scenario, vehicles["x"]
        ring, entity = scenario.road.kind == "ring", vehicles["entity"][followed]
        if self.camera.view == "road":
            if ring:
                return scenario.road.length / 2
            shown = ~vehicles["scripted"]
        elif self.camera.follow is None and entity >= 0 and not ring:
            shown = vehicles["entity"] == entity
        else:
            return float(x[followed])
        x = x[shown & vehicles["on_road"]]
        return float(x.min() + x.max()) / 2 if len(x) else float(vehicles["x"][followed])

    def _draw_field(
        self, canvas: np.ndarray, strip: Strip, vehicles: np.ndarray, followed: int
    ) -> None:
        ego, felt = vehicles[followed], vehicles["on_road"].copy()
        felt[followed] = False
        if ego["entity"] >= 0:
            felt &= vehicles["entity"] != ego["entity"]
        top = math.ceil(strip.right_edge - strip.road_width * strip.scale)
        ys = (strip.right_edge - 0.5 - np.arange(top, math.floor(strip.bottom))) / strip.scale
        xs = strip.middle + (np.arange(canvas.shape[1]) + 0.5 - strip.middle_column) / strip.scale
        field = field_over(self.simulation.scenario, ego, vehicles[felt], xs, ys)
        if not self._scenario.road.is_uniform:
            field = field * self._surface.covers(xs, ys)
        opacity = (field * _FIELD_OPACITY).clip(0, 255).astype(np.uint8)
        paint_mask(canvas, opacity, 0, top, style.FIELD)


def _copy(vehicles: np.ndarray) -> np.ndarray:
    """As bytes, since numpy copies a structured array field by field."""
    return vehicles.view(np.uint8).copy().view(vehicles.dtype)
