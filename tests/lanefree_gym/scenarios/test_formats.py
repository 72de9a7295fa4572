"""Made-up drives in the layouts of NGSIM, highD and SUMO, against values worked out by hand."""

import gzip

import numpy as np
import pytest

from lanefree_gym import load_scenario

NGSIM_HEADER = (
    "Vehicle_ID,Frame_ID,Total_Frames,Global_Time,Local_X,Local_Y,Global_X,Global_Y,v_length,"
    "v_Width,v_Class,v_Vel,v_Acc,Lane_ID,Preceding,Following,Space_Headway,Time_Headway\n"
)


def ngsim(first_frame=100, length=15, epoch=1_113_433_135_300, site=""):
    """Vehicle 7 drives at 50 ft/s, and drifts right at 1 ft/s."""
    return "".join(
        f"7,{first_frame + n},3,{epoch + 100 * (first_frame + n)},{10 + n / 10},{100 + 5 * n},0,0,"
        f"{length},6,2,50,0,1,0,0,0,0{site}\n"
        for n in range(3)
    )


NGSIM_PATH = [(n / 10, 28.194 + 1.524 * n, 7.152 - 0.03048 * n, 15.24, -0.3048) for n in range(3)]
SITES = (
    NGSIM_HEADER.replace("\n", ",Location\n")
    + ngsim(site=",i-80") * 2
    + ngsim(site=",i-80", epoch=1_113_433_235_300)
    + ngsim(site=",us-101", epoch=1_000_000_000_000)
)
HIGHD = """\
frame,id,x,y,width,height,xVelocity,yVelocity,laneId
26,1,100,22,4,2,25,0.5,5
27,1,101,22.02,4,2,25,0.5,5
26,2,300,9,12,2.5,-20,0.25,2
27,2,299.2,9.01,12,2.5,-20,0.25,2
"""
FCD = """\
<?xml version="1.0" encoding="UTF-8"?>
<!-- <configuration><vehicle id="commented"/></configuration> -->
<fcd-export>
    <timestep time="0.00"/>
    <timestep time="3.00">
        <vehicle id="f.0" x="50.00" y="-4.80" angle="88.00" type="car" speed="20.00" lane="e_1"/>
        <vehicle id="f" x="900.00" y="1.60" angle="270.00" type="lorry" speed="0.00" lane="w_1"/>
        <person id="p" x="0.00" y="-9.90" angle="90.00" speed="1.00"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="f.0" x="70.00" y="-4.10" angle="88.00" type="car" speed="20.00" lane="e_1"/>
        <vehicle id="f" x="900.00" y="1.60" angle="270.00" type="lorry" speed="0.00" lane="w_1"/>
        <person id="p" x="1.00" y="-9.90" angle="90.00" speed="1.00"/>
    </timestep>
</fcd-export>
"""
FCD_TABLE = """\
timestep_time;vehicle_angle;vehicle_id;vehicle_speed;vehicle_type;vehicle_x;vehicle_y;person_id
0.00;;;;;;;
3.00;88.00;f.0;20.00;car;50.00;-4.80;
3.00;270.00;f;0.00;lorry;900.00;1.60;
3.00;;;;;;;p
4.00;88.00;f.0;20.00;car;70.00;-4.10;
4.00;270.00;f;0.00;lorry;900.00;1.60;
"""


@pytest.fixture
def replayed(save):
    def replayed(content, format, overrides=(), **entry):
        entry |= {"file": save("data", content), "format": format}
        return load_scenario("ring-20", {"recordings": entry, **dict(overrides)}).recordings

    return replayed


def assert_path(recording, expected):
    assert np.array(recording.path) == pytest.approx(np.array(expected), abs=1e-4)


@pytest.mark.parametrize(
    "content",
    [
        NGSIM_HEADER + ngsim(),
        NGSIM_HEADER.lower() + ngsim().replace("1113433145300", "1.11343E+12"),
        ngsim(),
        "  " + ngsim().replace(",", "    ").replace("\n", " \r\n  "),
        ngsim(site=",0,0,0,0,0,0").replace(",", "\t"),
    ],
    ids=["csv", "from a spreadsheet", "no header", "text", "arterial text"],
)
def test_ngsim_goes_from_the_front_in_feet_from_the_left_to_the_centre(content, replayed):
    (car,) = replayed(content, "ngsim")
    assert (car.length, car.width) == pytest.approx((4.572, 1.8288))
    assert_path(car, NGSIM_PATH)


def test_an_id_that_ngsim_uses_again_is_another_vehicle(replayed):
    cars = replayed(NGSIM_HEADER + ngsim() + ngsim(103, length=20) + ngsim(900, length=20), "ngsim")
    assert [car.path[0][0] for car in cars] == pytest.approx([0, 0.3, 80])


def test_ngsims_combined_file_gives_one_site_with_its_periods_in_turn(replayed, refusal):
    first, second = replayed(SITES, "ngsim", where={"Location": "I-80"})
    assert_path(first, NGSIM_PATH)
    assert second.path[0][0] == 100
    entry = {"file": "data", "format": "ngsim"}
    assert "line 11 is from 'us-101'" in refusal("ring-20", {"recordings": entry})


def test_the_left_edge_is_that_of_the_final_road(save):
    save("data", ngsim())
    save("a.toml", "[[recordings]]\nfile = 'data'\nformat = 'ngsim'")
    scenario = load_scenario(save("b.toml", "base = 'a.toml'"), {"road.width": 20})
    assert scenario.recordings[0].path[0][2] == pytest.approx(20 - 3.048)


def test_highd_goes_from_the_boxs_corner_with_y_down_in_either_direction(replayed, caplog):
    (car,) = replayed(HIGHD, "highd", offset={"y": 30})
    assert (car.length, car.width) == (4, 2)
    assert_path(car, [(0, 102, 7, 25, -0.5), (0.04, 103, 6.98, 25, -0.5)])
    assert "don't drive towards +x" in caplog.text
    (lorry,) = replayed(HIGHD, "highD", direction="-x", offset={"x": 420, "y": -8})
    assert_path(lorry, [(0, 114, 2.25, 20, 0.25), (0.04, 114.8, 2.26, 20, 0.25)])


def test_the_offset_that_a_refusal_offers_fits(save, refusal, replayed):
    entry = {"file": save("data", HIGHD), "format": "highd"}
    assert "would fit with offset = { y = 28.11 }" in refusal("ring-20", {"recordings": entry})
    (car,) = replayed(HIGHD, "highd", offset={"y": 28.11})
    assert car.path[0][2] == pytest.approx(5.11)


@pytest.mark.parametrize(
    "content",
    [
        FCD,
        FCD_TABLE,
        gzip.compress(FCD.encode()),
        ("\n" + FCD).encode("utf-16"),
        FCD.replace("\n", "").replace('time="', 'time="00:00:0'),
    ],
    ids=["xml", "xml2csv", "gzipped", "resaved", "one line, with clock times"],
)
def test_sumo_goes_from_the_bumper_along_the_heading_to_the_centre(content, replayed):
    (car,) = replayed(content, "sumo-fcd", sizes={"car": [4, 1.7]})
    assert (car.length, car.width) == (4, 1.7)
    assert_path(car, [(0, 48.0012, 5.3302, 20, 0.7), (1, 68.0012, 6.0302, 20, 0.7)])
    (standing,) = replayed(content, "sumo-fcd", direction="-x", length=10, offset={"x": 1000})
    assert_path(standing, [(0, 95, 8.6, 0, 0), (1, 95, 8.6, 0, 0)])


def drive(*places, angle=90):
    """A vehicle at 20 m/s, with a place for each second."""
    steps = (
        f'<timestep time="{t}">'
        f'<vehicle id="a" x="{x}" y="{y}" angle="{angle}" speed="20"/></timestep>'
        for t, (x, y) in enumerate(places)
    )
    return f"<fcd-export>{''.join(steps)}</fcd-export>"


def test_a_sumo_road_may_run_north(replayed):
    (car,) = replayed(drive((1.6, 10), (1.5, 30), angle=0), "sumo-fcd", direction="+y")
    assert_path(car, [(0, 7.5, 8.6, 20, 0.1), (1, 27.5, 8.7, 20, 0.1)])


def test_a_vehicle_that_wraps_round_a_ring_begins_a_new_recording(replayed):
    laps = replayed(drive((970, 5), (990, 5), (10, 5), (30, 5)), "sumo-fcd")
    assert [lap.path[0][:3] for lap in laps] == [(0, 967.5, 5), (2, 7.5, 5)]


def test_a_body_measured_just_over_the_edge_is_moved_back(replayed):
    (car,) = replayed(drive((10, 0.85), (30, 0.95)), "sumo-fcd")
    assert [row[2] for row in car.path] == pytest.approx([0.9, 0.95])


@pytest.mark.parametrize(
    ("content", "given", "name"),
    [
        (NGSIM_HEADER + ngsim(), {}, "ngsim"),
        (ngsim().replace(",", " "), {}, "ngsim"),
        (HIGHD, {}, "highd"),
        (HIGHD, {"columns": {"time": "frame"}}, "highd"),
        (HIGHD, {"format": "ngsim"}, "highd"),
        (FCD, {}, "sumo-fcd"),
        (FCD_TABLE, {}, "sumo-fcd"),
    ],
    ids=range(7),
)
def test_a_file_without_its_format_is_told_which_it_has(content, given, name, save, refusal):
    entry = {"file": save("data", content), **given}
    assert f'give format = "{name}"' in refusal("ring-20", {"recordings": entry})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "20">]>' + drive((0, 5), ("&b;", 5)), "DOCTYPE is not allowed"),
        ('<!DOCTYPE a SYSTEM "mine.dtd">' + drive((0, 5), (20, 5)), "DOCTYPE is not allowed"),
        (drive((0, 5), ("&b;", 5)), "undefined entity"),
        (FCD[:-60], "line 13: the file is cut short"),
        (FCD.replace('x="70.00"', 'x="far"'), "line 11: x = 'far' must be a number"),
        ('<?xml version="1.0"?>\n<routes/>', "line 2: this is <routes>"),
        ("<fcd-export/>", "has no vehicle"),
        (gzip.compress(FCD.encode())[:-20], "Can't read 'data'"),
        (drive((13.4, 5), (13.4003, 5)), "positions and speeds disagree"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_xml_that_cannot_be_trusted_is_refused(content, cause, save, refusal):
    entry = {"file": save("data", content), "format": "sumo-fcd"}
    assert cause in refusal("ring-20", {"recordings": entry})
