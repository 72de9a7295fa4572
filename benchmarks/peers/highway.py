"""HighwayEnv, with as many vehicles as ring-100 and the same time step."""

import importlib
from typing import Any

import gymnasium

from benchmarks.filming import SIZE, SPAN, film
from benchmarks.timing import Rate, Stopwatch, best, require

VEHICLES, STEPS = 100, 12
_IDLE = 1  # The action that keeps lane and speed.


def standard() -> Rate:
    return _stepping("highway-v0", "collisions between all")


def fast() -> Rate:
    return _stepping("highway-fast-v0", "collisions of the agent alone")


def frames() -> Rate:
    width, height = SIZE
    view = {"screen_width": width, "screen_height": height, "scaling": width / SPAN}
    env = _make("highway-fast-v0", "rgb_array", offscreen_rendering=True, **view)
    return best(lambda: film(env, lambda: _IDLE, f"{VEHICLES} vehicles, drawn off screen"))


def _make(name: str, render_mode: str | None = None, **config: Any) -> Any:
    importlib.import_module("highway_env")  # Registers its environments.
    config |= {"vehicles_count": VEHICLES - 1, "lanes_count": 4}
    config |= {"simulation_frequency": 4, "policy_frequency": 4}
    return gymnasium.make(name, render_mode=render_mode, config=config).unwrapped


def _stepping(name: str, collisions: str) -> Rate:
    env = _make(name)

    def measure() -> Rate:
        env.reset(seed=0)
        watch = Stopwatch()
        with watch:
            for _ in range(STEPS):
                env.step(_IDLE)
        moving = [car for car in env.road.vehicles if car.speed > 1 and not car.crashed]
        require(len(moving) > 0.9 * VEHICLES, f"only {len(moving)} vehicles are moving")
        return Rate(
            len(env.road.vehicles) * STEPS / watch.seconds,
            f"`{name}` at 4 Hz: one agent with an observation and a reward, {VEHICLES - 1} "
            f"vehicles on IDM and MOBIL, {collisions}. {len(moving)} were moving at the end",
        )

    return best(measure)
