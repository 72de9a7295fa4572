import numpy as np
import pytest

from lanefree_gym import InputError, load_scenario
from lanefree_gym.scenarios import from_toml, to_toml
from lanefree_gym.scenarios.geometry import edges_at, stretches_of, way_of
from lanefree_gym.scenarios.placement import place

OPEN = '[road]\nkind = "open"\n{}\n[demand]\nflow = 5000\n{}'
ON = 'ramps = [{{name = "on", kind = "entry", opening = [300, 600]{}}}]'
FROM_ON = 'routes = [{}, {entry = "on"}]'


@pytest.mark.parametrize("name", ["narrowing-9000", "merge-9000", "exit-9000", "weave-9000"])
def test_an_open_road_is_saved_and_loaded_whole(name):
    scenario = load_scenario(name, {"demand.profile": [[60, 0.5]]})
    assert from_toml(to_toml(scenario)) == scenario
    assert scenario.trip_count == 150 + 675


def test_the_edges_of_the_routes_through_a_weave():
    scenario = load_scenario("weave-9000")
    x = np.array([800, 925, 1100, 1375, 1500])
    through, joining, leaving = (
        np.array(edges_at(stretches_of(scenario.road, way_of(scenario.road, route)), x))
        for route in scenario.demand.routes
    )
    assert through == pytest.approx(np.array([[0] * 5, [10.2] * 5]))
    assert joining == pytest.approx(np.array([[-3, -3, -3, -1.5, 0], [-0.2, *[10.2] * 4]]))
    assert leaving == pytest.approx(np.array([[0, -1.5, -3, -3, -3], [*[10.2] * 4, -0.2]]))


def test_a_route_over_a_wide_entry_and_a_narrow_exit_follows_the_wider_strip():
    both = [{"entry": "on-ramp", "exit": "off-ramp"}]
    scenario = load_scenario("weave-9000", {"road.ramps[0].width": 5, "demand.routes": both})
    stretches = stretches_of(scenario.road, way_of(scenario.road, scenario.demand.routes[0]))
    right, _ = edges_at(stretches, np.array([1350, 1360, 1370, 1385, 1399]))
    assert right == pytest.approx([-5, -4, -3, -3, -3])


@pytest.mark.parametrize(
    ("road", "demand", "line", "cause"),
    [
        ("right_edge = [\n[100, 0],\n[200, 10.2],\n]", "", 5, "closes the road at x = 200"),
        ("right_edge = [[100, 0], [200, 6]]\nleft_edge = [[150, 5]]", "", 3, "edges cross"),
        ("right_edge = [\n[300, 0],\n[200, 3],\n]", "", 5, "the road crosses itself"),
        ("left_edge = [[100, 10], [200, 1.9]]", "", 3, "too narrow: the widest vehicle needs 1.98"),
        ("left_edge = [[100, 11]]", "", 3, "a y from 0 to road.width = 10.2"),
        (
            "right_edge = [[200, 6], [200, 0]]\nleft_edge = [[201, 10], [201, 4]]",
            "",
            3,
            "edges cross",
        ),
        ("width = 1.5", "", 3, "too narrow"),
        (
            "",
            'routes = [\n{},\n{entry = "slip"},\n]',
            8,
            "has no entry: the road has none named 'slip'",
        ),
        (ON.format(""), 'routes = [{exit = "on"}]', 6, "has no exit"),
        (ON.format(""), "", 3, "is never used"),
        (ON.format(", width = 2"), FROM_ON, 3, "too narrow"),
        (ON.format(", length = 400"), FROM_ON, 3, "reaches from x = -100"),
        (ON.format(", taper = 300"), FROM_ON, 3, "is too short"),
        (ON.format("") + "\nright_edge = [[400, 0], [450, 1]]", FROM_ON, 3, "must be level"),
        (ON.format('},\n{name = "off", kind = "exit", opening = [100, 400]'), FROM_ON, 3, "cross"),
        (
            ON.format('},\n{name = "on", kind = "exit", opening = [300, 600]'),
            FROM_ON,
            3,
            "both named",
        ),
        ("", "profile = [[0, 5000]]", 6, "factors on the flow"),
        ("", "profile = [[60, 1], [30, 2]]", 6, "times must rise"),
        ("", "profile = [[0, 0]]", 5, "brings no trip"),
        ("", "[traffic]\ndensity = 50", 7, "starts empty"),
    ],
)
def test_an_impossible_road_gets_its_file_line_and_cause(save, refusal, road, demand, line, cause):
    message = refusal(save("road.toml", OPEN.format(road, demand)))
    assert message.startswith(f"road.toml, line {line}")
    assert cause in message


@pytest.mark.parametrize(
    ("base", "overrides", "cause"),
    [
        ("ring-100", {"demand.flow": 900}, "needs road.kind = 'open'"),
        ("ring-100", {"road.kind": "open"}, "needs a demand.flow"),
        (
            "ring-10",
            {"road.right_edge": [[300, 0], [400, 6]], "road.left_edge": [[100, 4], [200, 10]]},
            "cross near x = 0",
        ),
        ("merge-Q", {}, "write a demand in veh/h for Q"),
        ("merge-9000", {"traffic.scatter.y": 1}, "traffic.scatter.y = 1 moves listed vehicles"),
        ("merge-9000", {"traffic.scripted_speed": 25}, "scripted_speed = 25 is for scripted"),
        (
            "weave-9000",
            {
                "demand.routes": [{"entry": "on-ramp", "exit": "off-ramp"}],
                "road.ramps[1].opening": [200, 450],
            },
            "cannot be driven",
        ),
        ("nudge", {"road.right_edge": [[130, 0], [140, 3]]}, "vehicles[1] cannot stop on the road"),
        (
            "ring-100",
            {
                "road.right_edge": [[0, 0], [50, 6], [100, 0]],
                "road.left_edge": [[500, 10], [550, 4], [600, 10]],
            },
            "needs a band",
        ),
    ],
)
def test_settings_that_do_not_go_together_are_refused(refusal, base, overrides, cause):
    assert cause in refusal(base, overrides)


def test_traffic_is_drawn_in_the_band_that_a_rings_edges_leave():
    start = place(load_scenario("ring-100", {"road.right_edge": [[0, 0], [500, 3], [900, 0]]}), 0)
    assert 3 < (start["y"] - start["width"] / 2).min() < 3.5
    assert 9.7 < (start["y"] + start["width"] / 2).max() < 10.2


@pytest.mark.parametrize(
    ("x", "y", "fits"),
    [(700, -1.6, True), (900, -2.1, True), (900, -2.2, False), (500, -1.6, False)],
)
def test_an_obstacle_or_a_recording_may_be_on_a_ramps_strip(x, y, fits):
    recording = {"length": 4, "width": 1.8, "path": [[0, x, y, 9, 0], [9, 1300, 2, 9, 0]]}
    for change in ({"obstacles": [{"x": x, "y": y}]}, {"recordings": [recording]}):
        if fits:
            load_scenario("merge-5000", change)
        else:
            with pytest.raises(InputError, match=f"off the road at y = {y}.* at x = {x}"):
                load_scenario("merge-5000", change)


def test_a_measured_vehicle_stays_on_the_ramp_that_it_was_seen_on(tmp_path):
    """From the left edge, in feet: 12.4 m is 0.1 m too far for a vehicle of 1.8 m on the strip."""
    header = "Vehicle_ID,Frame_ID,Local_X,Local_Y,v_Length,v_Width\n"
    feet = 1 / 0.3048
    rows = [f"1,{k},{12.4 * feet},{(700 + 2 * k) * feet},{4 * feet},{1.8 * feet}" for k in range(9)]
    (tmp_path / "seen.csv").write_text(header + "\n".join(rows))
    entry = {"file": str(tmp_path / "seen.csv"), "format": "ngsim"}
    (recording,) = load_scenario("merge-5000", {"recordings": [entry]}).recordings
    assert [y for _, _, y, _, _ in recording.path] == pytest.approx([-2.1] * 9)
    with pytest.raises(InputError, match="They would fit with"):
        load_scenario("narrowing-5000", {"recordings": [entry]})


def test_opening_a_road_drops_the_scatter_of_the_vehicles_that_it_drops():
    scenario = load_scenario("nudge", {"road.kind": "open", "demand.flow": 900})
    assert (scenario.traffic.vehicles, scenario.traffic.scatter.x) == ((), 0)
