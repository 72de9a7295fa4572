"""Draws the docs' animation and each scenario's picture, driven by the MPCs from seed 0."""

from pathlib import Path

import numpy as np
from PIL import Image

import experts
from lanefree_gym import Simulation
from lanefree_gym.render.renderer import Renderer
from lanefree_gym.render.video import Video

FOLDER = Path(__file__).parent

PICTURES = {
    # The file's name: the scenario, the times in s of the frames to stack, and the camera.
    "ring-100": ("ring-100", [120], {"view": "road"}),
    "mixed-100": ("mixed-100", [30], {"view": "road"}),
    "nudge": ("nudge", [0, 7, 15], {"view": "road", "span": 130, "plans": True}),
    "platoon-slalom": ("platoon-slalom", [10, 20, 45], {"span": 200}),
    "platoon-weave": ("platoon-weave", [20, 35, 60], {"span": 200}),
    "flock-slalom": ("flock-slalom", [0, 55, 150], {"span": 200}),
    "group-overtake": ("group-overtake", [0, 20, 40], {"span": 260}),
    "platoon-traffic": ("platoon-traffic", [30], {"view": "road", "span": 400}),
    "flock-traffic": ("flock-traffic", [30], {"view": "road", "span": 400}),
    "narrowing": ("narrowing-10000", [120], {"view": "road", "span": 400}),
    "merge": ("merge-12000", [120], {"view": "road", "span": 600}),
    "exit": ("exit-10000", [120], {"view": "road", "span": 600}),
    "weave": ("weave-10000", [120], {"view": "road", "span": 1000}),
    "overlays": ("mixed-100", [20], {"plans": True, "field": True}),
}


def drive_until(time: float, expert: experts.Driver) -> None:
    simulation = expert.simulation
    while simulation.worlds.clock["step"][0] * simulation.scenario.time_step < time:
        simulation.step(expert.act())


def start(scenario: str, policy: str = "fda-mpc") -> experts.Driver:
    expert = experts.make(policy, Simulation(scenario))
    expert.simulation.reset(0)
    return expert


def draw_picture(name: str) -> None:
    scenario, times, camera = PICTURES[name]
    expert, frames = start(scenario), []
    renderer = Renderer(expert.simulation, planner=expert, **camera)
    for time in times:
        drive_until(time, expert)
        frames.append(renderer.frame())
    Image.fromarray(np.concatenate(frames)).save(FOLDER / f"{name}.png", optimize=True)


def draw_animation() -> None:
    """Follow a car from the on-ramp into the stream, until the ramp has ended."""
    expert = start("merge-16000", "fda-mpc-tuned")
    simulation = expert.simulation
    drive_until(72, expert)
    vehicles = simulation.worlds.vehicles[0]
    on_ramp = vehicles[vehicles["on_road"] & (vehicles["y"] < 0)]
    trip = int(on_ramp["trip"][np.argmin(abs(on_ramp["x"] - 720))])
    with Video(FOLDER / "traffic.gif", simulation, planner=expert, follow=trip) as video:
        for _ in range(64):
            simulation.step(expert.act())
            video.capture()


if __name__ == "__main__":
    for name in PICTURES:
        draw_picture(name)
    draw_animation()
