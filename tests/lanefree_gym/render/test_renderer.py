import numpy as np
import pytest
from scipy import ndimage

import experts
from lanefree_gym import InputError, Scenario, Simulation
from lanefree_gym.render import style
from lanefree_gym.render.field import field_over
from lanefree_gym.render.renderer import Renderer
from lanefree_gym.scenarios.placement import START
from tests.lanefree_gym.envs.faces import every_face, make, play, reset, snapshot
from tests.lanefree_gym.render.scenes import CAMERA, coast, extent, road_of, scene

AT_DESIRED, STANDING = style.SPEEDS[50], style.SPEEDS[0]


def road(renderer):
    return road_of(renderer.frame(), style.ASPHALT)


def test_vehicles_are_drawn_to_scale_in_the_colour_of_their_speed():
    simulation = scene(
        {"x": 300, "y": 2},
        {"x": 320, "y": 7, "vx": 0, "length": 6},
        obstacles=[{"x": 270, "y": 5, "length": 10, "width": 3}],
    )
    picture = road(Renderer(simulation, **CAMERA))
    assert picture.shape == (100, 1000, 3)
    assert extent(picture, AT_DESIRED) == (480, 520, 70, 90)
    assert extent(picture, STANDING) == (670, 730, 20, 40)
    assert extent(picture, style.SCRIPTED) == (150, 250, 35, 65)


def test_a_human_has_its_own_colour_and_shows_its_speed_on_the_roof():
    cars = [{"x": x, "y": 2, "length": 4, "width": 2} for x in (300, 320)]
    simulation = scene(traffic={"vehicles": cars, "human_share": 0.5})
    picture = road(Renderer(simulation, **CAMERA))
    assert extent(picture, style.HUMAN) == (680, 720, 70, 90)
    assert tuple(picture[80, 696]) == tuple(STANDING)


def test_the_camera_sees_across_the_rings_seam():
    ring = {"kind": "ring", "width": 10}
    simulation = scene({"x": 995, "y": 2}, {"x": 15, "y": 7, "vx": 0}, road=ring)
    assert extent(road(Renderer(simulation, **CAMERA)), STANDING)[:2] == (680, 720)


def test_the_whole_road_view_shows_every_vehicle_once():
    cars = [{"x": 30 + 100 * place, "y": 2 + place % 7, "vx": 0} for place in range(10)]
    frame = Renderer(scene(*cars, road={"width": 10}), view="road").frame()
    found = ndimage.binary_dilation((frame[24:] == STANDING).all(axis=2), iterations=5)
    labels, count = ndimage.label(found)
    columns = [column for _, column in ndimage.center_of_mass(found, labels, range(1, count + 1))]
    assert sorted(columns) == pytest.approx([30 * 4.8] * 5 + [130 * 4.8] * 5, abs=1.5)


@pytest.mark.parametrize("size", [None, (960, 250)])
def test_the_whole_road_view_keeps_a_straight_roads_traffic_together(size):
    simulation = scene({"x": 0, "y": 5, "vx": 0}, {"x": 20, "y": 5, "vx": 0})
    frame = Renderer(simulation, view="road", span=400, size=size).frame()
    left, right, *_ = extent(frame[24:], STANDING)
    assert 380 < left < 480 < right < 580


@pytest.mark.parametrize("view", ["follow", "road"])
@pytest.mark.parametrize("size", [(16, 16), (84, 84), (601, 151), (40, 900), (2000, 20)])
def test_a_frame_has_the_size_asked_for(view, size):
    simulation = scene({"x": 0, "y": 5})
    frame = Renderer(simulation, view=view, size=size, field=True).frame()
    assert (frame.shape, frame.dtype) == ((size[1], size[0], 3), np.uint8)
    assert len(np.unique(frame.reshape(-1, 3), axis=0)) > 2


def test_agents_among_other_traffic_are_outlined():
    picture = road(Renderer(scene({"x": 0, "y": 2}, {"x": 20, "y": 7}, agents=[1]), **CAMERA))
    assert extent(picture, style.AGENT) == pytest.approx((680, 720, 20, 40), abs=5)


def test_an_entitys_members_share_a_colour():
    cars = [{"x": -15 * place, "y": 5} for place in range(3)]
    simulation = scene(*cars, entities=[{"kind": "platoon", "members": [0, 1]}])
    left, right, *_ = extent(road(Renderer(simulation, **CAMERA)), style.ENTITIES[0])
    assert 330 < left < 370 and 480 < right < 520


@pytest.mark.parametrize("after_crash", ["leave", "reenter"])
def test_a_crash_is_marked_where_it_happened_for_four_seconds(after_crash):
    # The camera stands at x = 0. In the third step, vehicle 1 reaches x = 15 and hits vehicle 2.
    cars = {"x": 0, "y": 8.5, "vx": 0}, {"x": 0, "y": 2}, {"x": 18, "y": 2, "vx": 0}
    simulation = scene(*cars, after_crash=after_crash)
    renderer, marks = Renderer(simulation, **CAMERA), []
    for _ in range(20):
        coast(simulation)
        marks.append(extent(road(renderer), style.COLLISION))
    assert marks[:2] == [None, None]
    assert marks[2] == (630, 700, 70, 90)
    assert marks[17] is not None and marks[18] is None
    simulation.reset(0)
    assert extent(renderer.frame(), style.COLLISION) is None


class Swerver:
    """Plans that vehicle 0 goes 2 m to its left, and has vehicle 1 in an emergency."""

    def plans(self, world):
        return np.array([[(10, 2), (20, 4), (30, 4)], [(-30, 8)] * 3])

    def in_emergency(self, world):
        return np.array([False, True])


def test_any_planners_emergencies_are_marked_and_its_plans_are_an_option():
    simulation = scene({"x": -5, "y": 2}, {"x": -35, "y": 8})
    coast(simulation)
    plain = road(Renderer(simulation, planner=Swerver(), **CAMERA))
    assert extent(plain, style.EMERGENCY) == pytest.approx((180, 220, 10, 30), abs=6)
    planned = road(Renderer(simulation, planner=Swerver(), plans=True, **CAMERA))
    assert extent((planned != plain).any(2, keepdims=True), 1) == pytest.approx(
        (520, 800, 60, 80), abs=2
    )


def test_the_field_has_the_models_worked_values():
    cost = {"time_gap": 0.35, "length_scale": 1.3, "width_scale": 1.2}
    scenario = Scenario(cost=cost, road={"kind": "straight"})
    rows = np.array([(0, 0, 30, 0.75, 4.25, 1.8, 30), (30, 2.5, 25, 0, 4.25, 1.8, 25)], START)
    field = field_over(scenario, rows[0], rows[1:], np.array([10, 20]), np.array([3, 5.5]))
    assert (field[1, 0], field[0, 1]) == pytest.approx((0.00510645, 1.16688026), abs=1e-5)


def test_the_field_overlay_lies_around_the_others():
    simulation = scene({"x": 0, "y": 2}, {"x": 30, "y": 7})
    plain, shaded = (road(Renderer(simulation, field=on, **CAMERA)) for on in (False, True))
    assert shaded[30, 750, 2] > plain[30, 750, 2] + 50
    np.testing.assert_equal(shaded[80, 450], plain[80, 450])


def test_frames_between_steps_follow_the_true_motion():
    simulation = scene({"x": 0, "y": 8, "vx": 0}, {"x": 0, "y": 2, "desired_speed": 5})
    renderer = Renderer(simulation, **CAMERA)
    assert len(list(renderer.frames())) == 1
    simulation.step([[[0, 0], [-1, 0]]])
    fronts = [extent(frame[30:], style.SPEEDS[-1], 60)[1] for frame in renderer.frames()]
    times = np.arange(1, 6) * 0.05
    assert fronts == pytest.approx(520 + 10 * (20 * times - 2 * times**2), abs=0.8)


@every_face
def test_rendering_changes_nothing_in_the_world(face):
    def run(**options):
        env = make(face, agents=1, **options)
        expert = env.unwrapped.screen.planner = experts.FdaMpc(env)
        reset(env, 0)
        frames = [env.render() for _ in range(4) if play(env, expert, 2) and options]
        return snapshot(env), frames

    overlays = {"plans": True, "field": True, "size": (400, 100)}
    state, frames = run(render_mode="rgb_array", render_options=overlays)
    assert state == run()[0]
    assert not np.array_equal(frames[0], frames[-1])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"view": "top"}, "view = 'top'.*'follow' or 'road'"),
        ({"size": (10**5, 100)}, "size = .*8192"),
        ({"follow": 3}, "follow = 3.*0 to 2"),
        ({"span": float("nan")}, "span = nan"),
        ({"world": 1}, "world = 1"),
    ],
)
def test_a_bad_option_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        Renderer(Simulation("nudge"), **options)
