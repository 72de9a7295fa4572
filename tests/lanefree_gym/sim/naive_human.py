"""The human driver on a road with level edges, strip by strip and pair by pair."""

import math

import numpy as np

STRIP = 0.05


def safe_speed(gap, leader, tau, b):
    return max(-tau * b + math.sqrt(max((tau * b) ** 2 + leader**2 + 2 * b * (gap - 2), 0)), 0)


class NaiveHuman:
    def __init__(self, scenario, index, tau):
        self.scenario, self.index, self.tau = scenario, index, tau
        self.urges = {-1: 0.0, 1: 0.0}
        step, gain = scenario.time_step, scenario.limits.lateral_gain
        self.step, self.damping = step, min(2 * math.sqrt(gain) - gain * step / 2, 1 / step)

    def accelerations(self, vehicles):
        self.ego = ego = vehicles[self.index]
        others = [v for i, v in enumerate(vehicles) if i != self.index and v["on_road"]]
        self.ahead, self.behind = self.queue(others, 1), self.queue(others, -1)
        own = self.strip_speed(0)
        for side, urge in self.urges.items():
            strips = [j for j in range(1, 47) if j * STRIP <= self.room(side)]
            gains = sum((self.strip_speed(side * j) - own) * math.exp(-0.1 * j) for j in strips)
            benefit, steps = gains / ego["desired_speed"], self.step / 0.25
            self.urges[side] = urge + steps * benefit if benefit > 1e-9 else urge / 2**steps
        return self.ax(), self.damping * (self.shift() / self.step - ego["vy"])

    def queue(self, others, way):
        """(gap, vehicle), the nearest first."""
        dx = np.array([way * (v["x"] - self.ego["x"]) for v in others]) % self.scenario.road.length
        gaps = dx - [(v["length"] + self.ego["length"]) / 2 for v in others]
        return [(gaps[i], others[i]) for i in np.argsort(dx)]

    def rest_y(self, vehicle):
        return vehicle["y"] + vehicle["vy"] * (1 / self.damping - self.step / 2)

    def room(self, side):
        y = self.rest_y(self.ego)
        return (self.scenario.road.width - y if side > 0 else y) - self.ego["width"] / 2

    def beside(self, other):
        a, b = ([v["y"], self.rest_y(v)] for v in (self.ego, other))
        return max(min(a) - max(b), min(b) - max(a)) - (self.ego["width"] + other["width"]) / 2

    def strip_speed(self, strip):
        ego, y = self.ego, self.rest_y(self.ego) + strip * STRIP
        for gap, other in self.ahead:
            if gap <= 100 and abs(other["y"] - y) <= (ego["width"] + other["width"]) / 2 + STRIP:
                return min(safe_speed(gap, other["vx"], self.tau, 1.5), ego["desired_speed"])
        return ego["desired_speed"]

    def to_rest(self, speed, first_ax=None):
        """The distance to a stop under full braking, after any one step at `first_ax`."""
        distance = 0.0
        while speed > 0 or first_ax is not None:
            ax = -self.scenario.limits.emergency_braking if first_ax is None else first_ax
            after, first_ax = max(speed + ax * self.step, 0), None
            distance, speed = distance + self.step * (speed + after) / 2, after
        return distance

    def needed(self, rear, front, b):
        unaware = self.to_rest(rear, min(1.5, self.scenario.limits.acceleration))
        return 1 + max(rear / 2, unaware - self.to_rest(rear)) + max(rear**2 - front**2, 0) / b / 2

    def ax(self):
        v, step = self.ego["vx"], self.step
        sight = max(100, self.needed(v, 0, 2.6) + self.tau * v)
        speeds, limits = [max(self.ego["desired_speed"], v - 1.5 * step), v + 1.5 * step], [np.inf]
        for gap, other in self.ahead:
            if gap <= sight and self.beside(other) < (STRIP if gap > 0 else 0):
                speeds.append(safe_speed(gap, other["vx"], self.tau, 1.5 if gap <= 100 else 2.6))
                limits.append(gap + self.to_rest(other["vx"]) - 0.5)
        low, high = -self.scenario.limits.emergency_braking, max((min(speeds) - v) / step, -2.6)
        if self.to_rest(v, high) <= min(limits):
            return high
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if self.to_rest(v, middle) <= min(limits) else (low, middle)
        return low

    def shift(self):
        ego, side = self.ego, max(self.urges, key=self.urges.get)
        if self.urges[side] <= 10:
            return 0.0
        shifts = [STRIP * self.step / 0.25, self.room(side)]
        pairs = [(gap, other, ego, other) for gap, other in self.ahead]
        pairs += [(gap, other, other, ego) for gap, other in self.behind]
        for gap, other, rear, front in pairs:
            in_the_way = side * (other["y"] - ego["y"]) > 0 and (self.beside(other) >= 0 or gap < 0)
            if in_the_way and gap < self.needed(rear["vx"], front["vx"], 1.5):
                shifts.append((self.beside(other) - 0.2) / 2)
        return side * max(min(shifts), 0)
