"""Random roads, and their edges worked out from the settings alone."""

import numpy as np

WALL = 0.2


def random_road(rng, kind="open"):
    """Overrides for a short road with tapers and steps in both edges, and ramps if it is open."""
    width = rng.uniform(8, 13)

    def edge(side):
        x = np.sort(rng.uniform(480, 700, 4))
        x[1] = rng.choice(x[:2])  # At times a step.
        inset = np.r_[0, rng.uniform(0, 2.6, 3)]
        return np.c_[x, inset if side == "right" else width - inset].tolist()

    step = float(rng.choice([0.1, 0.25, 0.5, 1]))
    overrides = {
        "road": {"kind": kind, "length": 750, "width": width},
        "road.right_edge": edge("right"),
        "road.left_edge": edge("left"),
        "time_step": step,
        "duration": 300 * step,
        "limits.acceleration": rng.uniform(0.5, 5),
        "limits.emergency_braking": rng.uniform(3, 9),
        "limits.lateral_gain": rng.uniform(0.1, 1),
        "traffic.classes": [{"length": 4, "width": 1.7, "share": 4}, {"length": 12, "width": 2.5}],
        "traffic.desired_speeds": [12, 26],
    }
    if kind != "open":
        return overrides | {"traffic.density": 40, "traffic.start": "cruise"}
    merging = [rng.uniform(60, 100), rng.uniform(180, 230)]
    leaving = merging if rng.random() < 0.5 else [rng.uniform(240, 280), rng.uniform(360, 400)]
    ramps = [
        {"name": name, "kind": kind, "opening": opening, "length": 60}
        | {"width": rng.uniform(2.9, 4.5), "taper": rng.uniform(1, 50)}
        for name, kind, opening in [("on", "entry", merging), ("off", "exit", leaving)]
    ]
    routes = [
        {"entry": entry, "exit": exit} for entry in ("main", "on") for exit in ("main", "off")
    ]
    flow = rng.uniform(4000, 16000)
    return overrides | {"road.ramps": ramps, "demand": {"flow": flow, "routes": routes}}


def main_edges(road, x):
    x = x % road.length if road.kind == "ring" else x
    right = np.interp(x, *np.transpose(road.right_edge or [(0, 0)]))
    return right, np.interp(x, *np.transpose(road.left_edge or [(0, road.width)]))


def strip_width(ramp, x):
    start, end = ramp.opening
    if ramp.kind == "entry":  # Vehicles appear with their centre on its start, and so stick out.
        return np.where(x > start - ramp.length - 15, ramp.width * (end - x) / ramp.taper, 0).clip(
            0, ramp.width
        )
    return np.where(x < end + ramp.length + 100, ramp.width * (x - start) / ramp.taper, 0).clip(
        0, ramp.width
    )


def overstep(road, vehicles):
    """How far, in m, each vehicle reaches over an edge or into a wall. Negative if it has room."""
    x = vehicles["x"][:, None] + vehicles["length"][:, None] * np.linspace(-0.5, 0.5, 25)
    low, high = ((vehicles["y"] + side * vehicles["width"] / 2)[:, None] for side in (-1, 1))
    right, left = main_edges(road, x)
    strips = np.max([0 * x, *(strip_width(ramp, x) for ramp in road.ramps)], axis=0)
    over = np.maximum(right - strips - low, high - left)
    for ramp in road.ramps:
        start, end = ramp.opening
        start, end = (
            (start - ramp.length, start) if ramp.kind == "entry" else (end, end + ramp.length)
        )
        in_wall = np.minimum(right - low, high - (right - WALL))
        over = np.where((start < x) & (x < end), np.maximum(over, in_wall), over)
    return over.max(axis=1)
