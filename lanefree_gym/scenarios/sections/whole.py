"""A scenario's sections, and the counts that follow from them."""

import math

from pydantic import Field, ValidationInfo, field_validator

from lanefree_gym.scenarios.sections.objective import Cost, Expert, Reward, Zone
from lanefree_gym.scenarios.sections.road import Demand, Road
from lanefree_gym.scenarios.sections.values import MAX_DURATION, MAX_VEHICLES, Settings
from lanefree_gym.scenarios.sections.vehicles import Entity, Limits, Obstacle, Recording, Traffic

_SLOTS_PER_AREA = 0.03  # 1/m²: room for the whole road to jam, at 306 veh/km on 10.2 m


class Sections(Settings):
    """Each section is valid on its own. A `Scenario` has also checked that they fit together."""

    name: str = Field("custom", min_length=1, max_length=200)
    description: str = ""
    duration: float = Field(600.0, gt=0, le=MAX_DURATION)
    time_step: float = Field(0.25, ge=0.01, le=1)
    road: Road = Road()
    limits: Limits = Limits()
    traffic: Traffic = Traffic(density=100)
    demand: Demand | None = None
    obstacles: tuple[Obstacle, ...] = Field((), max_length=MAX_VEHICLES)
    recordings: tuple[Recording, ...] = Field((), max_length=MAX_VEHICLES)
    entities: tuple[Entity, ...] = ()
    cost: Cost = Cost()
    reward: Reward = Reward()
    zone: Zone = Zone()
    expert: Expert = Field(Expert(), validate_default=True)

    @property
    def steps(self) -> int:
        """The steps in an episode."""
        return max(1, round(self.duration / self.time_step))

    @property
    def traffic_count(self) -> int:
        """The vehicles of `traffic`, scripted ones included. On an open road, the slots."""
        if self.demand:
            area = self.road.length * self.road.width
            return self.demand.slots or math.ceil(round(_SLOTS_PER_AREA * area, 6))
        if self.traffic.density is None:
            return len(self.traffic.vehicles)
        return round(self.traffic.density * self.road.length / 1000)

    @property
    def trip_count(self) -> int:
        """The trips that an open road's demand brings in an episode, whatever the seed."""
        periods = self.demand.periods(self.steps * self.time_step) if self.demand else []
        return int(round(sum((end - start) * flow for start, end, flow in periods) / 3600, 6))

    @property
    def driven_count(self) -> int:
        """The vehicles that a policy can drive. They come first in a world."""
        return self.reacting_count - self.human_count

    @property
    def human_count(self) -> int:
        """The humans, who come next. An open road has a slot for them however few they are."""
        humans = round(self.traffic.human_share * self.traffic_count, 6)
        return math.ceil(humans) if self.demand else int(humans)

    @property
    def reacting_count(self) -> int:
        """The driven vehicles and the humans: all that follow no script."""
        scripted = round(self.traffic.scripted_share * self.traffic_count, 6)  # 0.29 * 100 < 29
        return self.traffic_count - int(scripted)

    @property
    def vehicle_count(self) -> int:
        """All vehicles, in order: driven ones, humans, scripted traffic, obstacles, recordings."""
        return self.traffic_count + len(self.obstacles) + len(self.recordings)

    @field_validator("expert")
    @classmethod
    def _plans_keep_their_seconds(cls, expert: Expert, info: ValidationInfo) -> Expert:
        return expert.at(info.data["time_step"]) if "time_step" in info.data else expert
