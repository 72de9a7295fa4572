"""Trajectory tables of users' own."""

import tracemalloc

import numpy as np
import pytest

from lanefree_gym import load_scenario
from lanefree_gym.scenarios import selection

TRAJECTORIES = """\
time,vehicle,x,y,vx,vy,length,width
1,7,110,2,10,0,4,2
0,Van,300,8,20,0,6,2.2
0,7.0,100,2,10,0,4,2
2,van,340,7,20,-1,6,2.2
"""


def test_rows_in_any_order_become_one_recording_a_vehicle(save):
    car, van = load_scenario("nudge", {"recordings": save("run.csv", TRAJECTORIES)}).recordings
    assert car.path == ((0, 100, 2, 10, 0), (1, 110, 2, 10, 0))
    assert (van.length, van.width, van.path[1]) == (6, 2.2, (2, 340, 7, 20, -1))


def test_some_of_a_tables_vehicles_can_be_chosen_and_made_to_broadcast(save):
    save("data/run.csv", TRAJECTORIES)
    content = "[[recordings]]\nfile = 'run.csv'\nvehicles = [7]\nbroadcasts = true"
    (car,) = load_scenario(save("data/a.toml", content)).recordings
    assert car.length == 4 and car.broadcasts


def test_a_vehicle_with_one_row_is_left_out_with_a_warning(save, caplog):
    save("run.csv", TRAJECTORIES + "2,vna,340,7,20,-1,6,2.2")
    assert len(load_scenario("nudge", {"recordings": "run.csv"}).recordings) == 2
    assert "line 6 (vehicle 'vna')" in caplog.text


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,7,111,2,10,0,4,2", "time must rise"),
        ("2,7,5,2,10,0,4,2", "x must not fall or be wrapped"),
        ("2,7,120,0.5,10,0,4,2", "is off the road at y = 0.5"),
        ("2,7,120,2,-10,0,4,2", "vx = -10.0 must be a number"),
        ("2,7,120,2,10,0,5,2", "has length = 5.0, but 4.0 on line 4"),
    ],
)
def test_an_impossible_trajectory_gets_its_line_and_cause(row, cause, save, refusal):
    message = refusal("nudge", {"recordings": save("run.csv", TRAJECTORIES + row)})
    assert message.startswith("run.csv, line 6: ") and cause in message


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"vehicles": [8]}, "no vehicle '8'. It has 7, van."),
        ({"vehicles": []}, "no path to replay"),
        ({"vehicles": 7}, "vehicles = 7 must be a list"),
        ({"format": "sumo"}, 'must be "ngsim", "highd" or "sumo-fcd"'),
        ({"columns": {"tiem": "t"}}, "Did you mean 'time'?"),
        ({"columns": {"vx": "speed"}}, "column speed is missing"),
        ({"units": {"speed": "ft"}}, "vx must be in m/s, km/h, mph or ft/s, not 'ft'"),
        ({"offset": 5}, "offset = 5 must be like { x"),
        ({"length": True}, "length = True must be from 1 to 30 m"),
        ({"sizes": {"van": [6, 2]}}, "column type is missing"),
        ({"start": 5, "end": 4}, "end = 4 must be after start = 5"),
        ({"start": 5}, "it runs from 0 to 2 s, and with start = 5 none is left"),
        ({"direction": "-x"}, "no chosen vehicle drives towards -x"),
        ({"where": {"length": 9}}, "no row with length = 9"),
        (
            {"offset": {"y": 3}},
            "reach from y = 4.00 to 12.10 m. They would fit with offset = { y = 0.05 }",
        ),
        ({"broadcast": True}, "Did you mean 'broadcasts'?"),
    ],
)
def test_a_bad_choice_from_a_trajectory_table_gets_its_cause(entry, cause, save, refusal):
    assert cause in refusal(
        "nudge", {"recordings": {"file": save("run.csv", TRAJECTORIES), **entry}}
    )


HEADER = "time,vehicle,x,y,vx,vy,length,width\n"


def van(times=(0, 10, 20), xs=(200, 400, 600), vx=20, header=HEADER):
    return header + "".join(f"{t},van,{x},8,{vx},0,5.5,2\n" for t, x in zip(times, xs, strict=True))


VAN = np.array([(0, 200, 8, 20, 0), (10, 400, 8, 20, 0), (20, 600, 8, 20, 0)])


@pytest.fixture
def replayed(save):
    """The recordings that a table and an entry's settings give."""

    def replayed(content, **entry):
        entry["file"] = save("run.csv", content)
        return load_scenario("ring-20", {"recordings": entry}).recordings

    return replayed


@pytest.mark.parametrize(
    ("content", "entry"),
    [
        (van(header="t,id,x,y,vx,vy,length,width\n"), {}),
        (van().replace(",", " "), {}),
        (van((0, 10_000, 20_000), header=HEADER.replace("time", "time_ms")), {}),
        (van(vx=72, header="s,,m,m,km/h,km/h,m,m\n" + HEADER), {}),
        (van(vx=72), {"units": {"speed": "km/h"}}),
        (van(vx=72, header=HEADER.replace("vx", "vx (m/s)")), {"units": {"vx": "km/h"}}),
        (van((500, 750, 1000)), {"units": {"time": "25 Hz"}}),
        (van((1_700_000_000, 1_700_000_010, 1_700_000_020)), {"start": 1_700_000_000}),
        (van(("07:59:50", "08:00:00", "08:00:10")), {"start": 28_790}),
        (van([f"2024-05-01T08:00:{s}Z" for s in (15, 25, 35)]), {"columns": {"time": "time"}}),
        (van(xs=(0, 200, 400)), {"offset": {"x": 200}}),
        (van(vx=""), {}),
        (van(vx=999), {"columns": {"vx": ""}}),
        (van() + "10,van,400,8,20,0,5.5,2", {}),
        ("t,id,x,y\n0,a,200,8\n10,a,400,8\n20,a,600,8", {"length": 5.5, "width": 2}),
    ],
)
def test_one_drive_reads_the_same_however_it_is_described(content, entry, replayed, caplog):
    (recording,) = replayed(content, **entry)
    assert np.array(recording.path) == pytest.approx(VAN)
    assert (recording.length, recording.width, caplog.text) == (5.5, 2, "")


def test_a_table_that_needs_no_describing_keeps_its_own_clock(replayed):
    assert replayed(van((5, 15, 25)))[0].path[0][0] == 5
    assert replayed(van((-5, 5, 15), vx=72), units={"speed": "km/h"})[0].path[0][0] == -5


def test_any_table_can_be_described(replayed):
    content = """Vehicle Number,Time (sec),Length (m),Width (m),Long Distance (m),Lat Distance (m)
    4,30.5,2,0.6,10,3
    4,31,2,0.6,14,3.5
    4,31.5,2,0.6,19,4"""
    columns = {"vehicle": "Vehicle Number", "x": "Long Distance", "y": "Lat Distance (m)"}
    (bike,) = replayed(content, columns=columns, point="front", y_from="left")
    expected = [(0, 9, 7.2, 8, -1), (0.5, 13, 6.7, 9, -1), (1, 18, 6.2, 10, -1)]
    assert np.array(bike.path) == pytest.approx(np.array(expected))


def test_sizes_that_nobody_gives_are_said_to_be_guessed(replayed, caplog):
    (car,) = replayed("t,id,x,y\n0,a,200,8\n10,a,400,8")
    assert (car.length, car.width) == (4.25, 1.8)
    assert "taken from 4.25 m by 1.8 m" in caplog.text


def test_a_misspelt_size_is_not_taken_for_a_missing_one(save, refusal):
    save("run.csv", van().replace("length", "lenght"))
    assert "Is 'lenght' meant to be it?" in refusal("ring-20", {"recordings": "run.csv"})


def test_a_standing_vehicles_jitter_is_read_as_standing(replayed):
    (recording,) = replayed(van((0, 0.1, 60), (200, 199.99, 200.01), vx=-0.01))
    assert recording.path == ((0, 200, 8, 0, 0), (0.1, 200, 8, 0, 0), (60, 200.01, 8, 0, 0))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (van(vx=72), "cover 400 m, and by vx and time 1,440 m. Is speed in km/h?"),
        (van(vx=44.7), 'units = { speed = "mph" }'),
        (van(vx=65.6), 'units = { speed = "ft/s" }'),
        (van((0, 10_000, 20_000)), 'units = { time = "ms" }'),
        (van((0, 250, 500)), 'units = { time = "25 Hz" }'),
        (van(xs=(0, 656, 1312)), 'units = { position = "ft" }'),
        (van((3600, 3610, 3620)), "from 3600 to 3620 s, and the episode runs from 0 to 600 s"),
        (van((-30, -20, -10)), "from -30 to -10 s, and the episode runs from 0 to 600 s"),
        (van((1_700_000_000, 1_700_000_010, 1_700_000_020)), "give start = 1700000000 in"),
    ],
    ids=lambda value: value[-25:],
)
def test_a_table_that_would_replay_wrongly_is_refused_with_the_remedy(
    content, cause, save, refusal
):
    assert cause in refusal("ring-20", {"recordings": save("run.csv", content)})


@pytest.mark.parametrize(
    ("content", "warning"),
    [(van(vx=0), "disagree"), ("t,id,x,y\n0,a,200,8\n10000,a,400,8", "average 0.02 m/s")],
)
def test_odd_speeds_that_no_unit_explains_get_a_warning(content, warning, replayed, caplog):
    assert replayed(content) and warning in caplog.text


def test_an_episode_cut_short_of_its_recordings_gets_a_warning(save, caplog):
    save("run.csv", van((30, 40, 50)))
    scenario = load_scenario(save("a.toml", "recordings = 'run.csv'"), {"duration": 10})
    assert "from 30 to 50 s, and the episode runs from 0 to 10 s" in caplog.text
    load_scenario(scenario, {"duration": 20})
    assert "from 30 to 50 s, the episode 0 to 20 s" in caplog.text


@pytest.mark.parametrize(
    ("start", "end", "times", "xs"),
    [
        (5, 12, [0, 5, 7], [300, 400, 440]),
        (12, 13, [0, 1], [440, 460]),
        (-5, 10, [5, 15], [200, 400]),
    ],
)
def test_a_window_cuts_paths_at_its_ends(start, end, times, xs, replayed):
    gone = "-9,early,0,2,20,0,4,2\n-8,early,20,2,20,0,4,2\n"
    (recording,) = replayed(van((20, 0, 10), (600, 200, 400)) + gone, start=start, end=end)
    assert [row[:2] for row in recording.path] == list(zip(times, xs, strict=True))


def crowd(rows):
    """Ten vehicles at 10 m/s for `rows` seconds. Only vehicle 0 drives towards -x."""
    return HEADER + "".join(
        f"{t},{v},{10 * t if v else -10 * t},5,{10 if v else -10},0,4,2\n"
        for t in range(rows)
        for v in range(10)
    )


@pytest.mark.parametrize(
    ("entry", "rows"),
    [
        ({"vehicles": [3]}, 100),
        ({"where": {"vehicle": [3]}}, 100),
        ({"direction": "-x"}, 100),
        ({"start": 50, "end": 59, "direction": "+x"}, 90),
    ],
)
def test_the_limit_on_rows_applies_to_those_chosen(entry, rows, replayed, refusal, monkeypatch):
    monkeypatch.setattr(selection, "MAX_ROWS", 150)
    assert sum(len(each.path) for each in replayed(crowd(100), **entry)) == rows
    assert "at most 150 rows" in refusal("ring-20", {"recordings": "run.csv"})


def test_memory_follows_what_is_chosen_and_not_the_file(save):
    peaks = []
    for rows in 300, 300, 3000:
        entry = {"file": save("run.csv", crowd(rows)), "end": 20, "vehicles": [3]}
        tracemalloc.start()
        load_scenario("ring-20", {"recordings": entry})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
