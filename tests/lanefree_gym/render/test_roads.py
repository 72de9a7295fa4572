"""Roads whose edges change, in frames."""

import numpy as np
import pytest

from experts.simple import Cruise
from lanefree_gym import InputError, Simulation, load_scenario
from lanefree_gym.render import style
from lanefree_gym.render.renderer import Renderer
from lanefree_gym.render.surface import surface_of
from tests.lanefree_gym.render.scenes import CAMERA, extent, scene

EXIT = style.ENTITIES[0]


def pixel(renderer, frame, x, y, middle):
    """At a point of the road, in a frame of one strip that is centred on `middle`."""
    (strip,) = renderer.layout.strips
    column = strip.middle_column + (x - middle) * strip.scale
    return tuple(frame[int(strip.right_edge - y * strip.scale), int(column)])


def started(name, **overrides):
    simulation = Simulation(name, overrides=overrides, safety_filter=True)
    simulation.reset(0)
    return simulation, Cruise(simulation)


@pytest.mark.parametrize(
    ("name", "on", "off"),
    [
        ("narrowing", [(690, 0.1), (725, 1.6), (3000, 3.1)], [(725, 1.4), (760, 2.9), (0, -0.1)]),
        ("merge", [(601, -2.9), (900, -0.1), (1125, -1.4)], [(599, -1), (700, -0.1), (1125, -1.6)]),
        ("exit", [(1125, -1.4), (1499, -0.1), (1699, -1)], [(1099, -1), (1501, -0.1), (1701, -1)]),
        ("weave", [(901, -2.9), (1399, -2.9), (-50, 5)], [(899, -0.1), (1401, -0.1), (5, 10.3)]),
    ],
)
def test_the_surface_is_the_road_with_its_ramps_and_without_its_walls(name, on, off):
    surface = surface_of(load_scenario(f"{name}-5000").road)
    for x, y in on + off:
        assert surface.covers(np.array([x]), np.array([y])).item() == ((x, y) in on), (x, y)


def test_a_rings_edges_are_drawn_on_every_lap():
    road = {"width": 10, "right_edge": [[0, 0], [10, 0], [30, 4], [60, 4], [60, 0]]}
    simulation = scene({"x": 2995, "y": 8, "vx": 0}, road=road)
    renderer = Renderer(simulation, **CAMERA)
    frame = renderer.frame()
    found = [pixel(renderer, frame, x, y, -5) for x, y in [(-20, 1), (20, 2.5), (20, 1), (40, 3.5)]]
    assert found == [style.ASPHALT, style.ASPHALT, style.VERGE, style.VERGE]


def test_an_empty_open_road_shows_its_wall_and_no_vehicle_or_lane():
    ramp = {"name": "on-ramp", "kind": "entry", "opening": [1000, 1100], "length": 100}
    simulation, _ = started("merge-5000", **{"road.ramps": [ramp]})
    renderer = Renderer(simulation, view="road", span=100, field=True, plans=True)
    frame = renderer.frame()
    across = np.arange(-2.8, 10, 0.05)
    walled, opened = ({pixel(renderer, frame, x, y, 1000) for y in across} for x in (980, 1020))
    assert opened == {style.ASPHALT} and style.MARKING in walled
    start = Renderer(simulation, field=True).frame()
    assert extent(start[30:], style.SPEEDS[0], 30) is None


def test_only_those_bound_for_an_exit_carry_its_colour_until_they_miss_it():
    ramp = {"name": "off", "kind": "exit", "opening": [20, 100]}
    routes = [{}, {"exit": "off"}]
    simulation, driver = started("exit-3000", **{"road.ramps": [ramp], "demand.routes": routes})
    renderers = [Renderer(simulation, follow=trip, span=10) for trip in range(6)]
    vehicles, seen = simulation.worlds.vehicles[0], set()
    for _ in range(12):
        for _ in range(4):
            simulation.step(driver.act())
        for vehicle in vehicles[vehicles["on_road"] & (vehicles["trip"] < 6)]:
            renderer = renderers[vehicle["trip"]]
            roof = pixel(renderer, renderer.frame(), 0, vehicle["y"], 0)
            assert (roof == tuple(EXIT)) == (vehicle["route"] == 1)
            seen.add(vehicle["route"])
    assert seen == {0, 1, 2}


def test_the_camera_keeps_to_a_trip_and_then_takes_the_newest():
    simulation, driver = started("narrowing-4000", **{"road.length": 150, "road.right_edge": []})
    renderer, vehicles, followed = Renderer(simulation, span=10), simulation.worlds.vehicles[0], []
    for _ in range(60):
        simulation.step(driver.act())
        frame, present = renderer.frame(), vehicles[vehicles["on_road"]]
        if len(present) and not (followed and followed[-1] in present["trip"]):
            followed.append(present["trip"].max())
        if len(present):
            (y,) = present["y"][present["trip"] == followed[-1]]
            assert pixel(renderer, frame, 0, y, 0) != style.ASPHALT
    assert len(followed) > 2


def test_on_an_open_road_the_followed_vehicle_is_a_trip():
    with pytest.raises(InputError, match=r"follow = 1000.*0 to 999"):
        Renderer(Simulation("merge-6000"), follow=1000)
