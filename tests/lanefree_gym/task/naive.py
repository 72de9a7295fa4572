"""The task as the papers write it: in float64, over all pairs, with numerical derivatives."""

import math
from types import SimpleNamespace

import numpy as np

from tests.lanefree_gym.sim.setups import offsets

RANGE = 100.0


def _ellipse(ego, other, cost, length, width):
    d1 = length + cost.time_gap * (ego.vx + other.vx)
    z = np.tanh(other.y - ego.y) * (ego.vy - other.vy)
    d2 = width + cost.lateral_time_gap * (z + np.sqrt(z**2 + cost.lateral_smoothing))
    a = (ego.x - other.x + cost.time_gap * (ego.vx - other.vx) / 2) / (d1 / 2)
    return a, (ego.y - other.y) / (d2 / 2)


def obstacle_term(ego, other, cost):
    length = cost.length_scale * (ego.length + other.length)
    a, b = _ellipse(ego, other, cost, length, cost.width_scale * (ego.width + other.width))
    return 1 - np.tanh(a**6 + b**2) + 1 / (((2 * a) ** 2 + (2 * b) ** 2) ** 2 + 1)


def member_term(ego, other, cost):
    a, b = _ellipse(ego, other, cost, ego.length + other.length, ego.width + other.width)
    return np.exp(-cost.member_decay * np.sqrt(a**2 + b**2 + 0.01))


class View:
    """One vehicle and all the others on the road, whose x is measured from it."""

    def __init__(self, scenario, vehicles, index):
        self.scenario, self.index = scenario, index
        self.everyone = vehicles.copy().view(np.recarray)
        self.everyone["x"] = offsets(scenario, vehicles["x"])[index]
        self.ego = self.everyone[index]
        numbers = np.arange(len(vehicles))
        present = vehicles["on_road"] & (numbers != index)
        self.others = self.everyone[present]
        self.entity = next((e for e in scenario.entities if index in e.members), None)
        self.is_member = np.isin(numbers, self.entity.members if self.entity else [])[present]

    def field(self, dx=0.0, dy=0.0):
        ego = SimpleNamespace(**dict(zip(self.ego.dtype.names, self.ego.tolist(), strict=True)))
        ego.x, ego.y, cost = dx, ego.y + dy, self.scenario.cost
        terms = np.where(
            self.is_member,
            cost.members / 2 * member_term(ego, self.others, cost),
            cost.obstacles * obstacle_term(ego, self.others, cost),
        )
        return terms[np.abs(self.others.x) < RANGE].sum()

    def zone(self):
        """The density ahead, its mean speed, and the adaptive desired speed."""
        ego, zone = self.ego, self.scenario.zone
        reach = max(zone.min_length, zone.look_ahead * ego.desired_speed)
        speeds = self.others.vx[(self.others.x > 0) & (self.others.x <= reach)]
        density = 1000 * len(speeds) / reach
        mean = speeds.mean() if len(speeds) else ego.desired_speed
        adaptive = min(ego.vx + zone.over_own_speed, ego.desired_speed)
        if density > zone.dense:
            adaptive = min(adaptive, mean + zone.over_traffic_speed)
        return density, mean, adaptive

    def guide(self):
        if not self.entity or self.entity.kind == "group" or self.entity.members[0] == self.index:
            return None
        members = self.entity.members
        place = members.index(self.index) - 1 if self.entity.kind == "platoon" else 0
        guide = self.everyone[members[place]]
        return guide if guide.on_road else None

    def formation(self):
        """The formation's cost, and the way along and across to the vehicle's place."""
        if (guide := self.guide()) is None:
            return 0.0, 0.0, 0.0
        dx, dy = guide.x, guide.y - self.ego.y
        if self.entity.kind == "platoon":
            c = self.scenario.cost.platoon
            spacing = c.standstill_spacing + c.time_gap * (self.ego.vx + guide.vx) / 2
            near = 1 / (1 + np.exp(c.sharpness * (dx - spacing / 2)))
            gain = (c.near_gain - c.far_gain) * near + c.far_gain
            distance = (dx - spacing) ** 2 + c.lateral_ratio * dy**2
            return c.weight * gain * distance, dx - spacing, dy
        c = self.scenario.cost.flock
        depth = math.ceil(len(self.entity.members) / 2) * (c.row_length + c.time_gap * guide.vx)
        beyond = np.array([dy - c.slope * dx, -dy - c.slope * dx, dx - depth]).clip(min=0)
        behind = np.clip(dx, 0, depth)
        aside = np.clip(dy, -c.slope * behind, c.slope * behind)
        return c.weight * (beyond**2).sum(), dx - behind, dy - aside

    def costs(self):
        ego, cost = self.ego, self.scenario.cost
        return {
            "acceleration": cost.acceleration * ego.ax**2,
            "lateral_acceleration": cost.lateral_acceleration * ego.ay**2,
            "speed": cost.speed * (ego.vx - ego.desired_speed) ** 2,
            "lateral_speed": cost.lateral_speed * ego.vy**2,
            "obstacles": self.field(),
            "coupling": cost.coupling * max(abs(ego.vy) - cost.heading_limit * ego.vx, 0) ** 2,
            "formation": self.formation()[0],
        }

    def own_features(self):
        ego, guide, h = self.ego, self.guide(), 1e-5
        density, mean_speed, adaptive = self.zone()
        along = (self.field(dx=-h) - self.field(dx=h)) / (2 * h)
        across = (self.field(dy=-h) - self.field(dy=h)) / (2 * h)
        _, formation_dx, formation_dy = self.formation()
        copied = ["vx", "vy", "ax", "ay", "length", "width", "desired_speed"]
        return {name: ego[name] for name in copied} | {
            "right_edge": ego.y - ego.width / 2,
            "left_edge": self.scenario.road.width - ego.y - ego.width / 2,
            "speed_deficit": ego.desired_speed - ego.vx,
            "adaptive_deficit": adaptive - ego.vx,
            "zone_density": density,
            "zone_speed": mean_speed - ego.vx,
            "field": self.field(),
            "push_along": along / math.sqrt(abs(along) + 0.01),
            "push_across": across / math.sqrt(abs(across) + 0.01),
            "follower": guide is not None,
            "formation_dx": formation_dx,
            "formation_dy": formation_dy,
            "guide_dvx": 0 if guide is None else guide.vx - ego.vx,
            "guide_dvy": 0 if guide is None else guide.vy - ego.vy,
        }

    def neighbour_features(self):
        """Those of every vehicle in range, in no particular order."""
        ego, cost = self.ego, self.scenario.cost
        others = self.others[np.abs(self.others.x) < RANGE]
        dx, dy, lengths = others.x, others.y - ego.y, ego.length + others.length
        half_field = (cost.length_scale * lengths + cost.time_gap * (ego.vx + others.vx)) / 2
        return {
            "closeness": 1 / (1 + (dx / (5.5 + 0.53 * ego.vx)) ** 2 + (dy / 3) ** 2),
            "dx": dx,
            "dy": dy,
            "dvx": others.vx - ego.vx,
            "dvy": others.vy - ego.vy,
            "dx_in_field": dx / half_field,
            "gap_along": np.abs(dx) - lengths / 2,
            "gap_across": np.abs(dy) - (ego.width + others.width) / 2,
        }
