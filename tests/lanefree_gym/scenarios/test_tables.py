import gzip
import re

import numpy as np
import pytest

from lanefree_gym import InputError, load_scenario
from lanefree_gym.scenarios import read_table
from lanefree_gym.scenarios.placement import START

HEADER = "x,y,vx,vy,length,width,desired_speed\n"
FIRST, SECOND = "0,2,20,0,4,2,30\n", "1080.5,5.1,22,-0.125,4.25,1.8,28\n"
CLEAN = HEADER + FIRST + SECOND
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def each_line(change, text=CLEAN):
    return "".join(change(line) + "\n" for line in text.splitlines())


def quoted(cells):
    return ",".join(f'"{cell}"' for cell in cells)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Western code page": ("Straße 1; März\n" + GERMAN).encode("cp1252"),
    "Japanese code page": each_line(lambda line: line + ",表示").encode("cp932"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "semicolons and decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": each_line(lambda line: quoted(line.split(";")), GERMAN),
    "spaces around quotes": each_line(lambda line: quoted(line.split(",")).replace(",", " , ")),
    "thousands commas": CLEAN.replace("1080.5", '"1,080.5"'),
    "thousands points": GERMAN.replace("1080", "1.080"),
    "thousands spaces": GERMAN.replace("1080", "1\u202f080"),
    "typographic minus": CLEAN.replace("-", "−"),
    "exponents": CLEAN.replace("1080.5", "1.0805E+03"),
    "header in words": " X , Y,VX,Vy,Length,WIDTH,Desired Speed \n" + FIRST + SECOND,
    "header with units": CLEAN.replace("x,y,vx", "x (m),y [m],vx (m/s)"),
    "header as a comment": "# " + CLEAN,
    "row of units": HEADER + "m,m,m/s,m/s,[m],[m],(m/s)\n" + FIRST + SECOND,
    "row of no units": HEADER + "-,-,,-,-,-,-\n" + FIRST + SECOND,
    "columns reversed": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "extra columns": each_line(lambda line: f',{line},"a note, on\ntwo lines",').replace(
        '"a note, on\ntwo lines"', "note", 1
    ),
    "blank rows": HEADER + "\n" + FIRST + "   \n,,,,,,\n" + SECOND + "\n\n",
    "spaces": CLEAN.replace(",", " "),
    "aligned, under a comment": "# " + CLEAN.replace("x,y", "x (m),y [m]").replace(",", " \t  "),
    "bars": CLEAN.replace(",", " | "),
    "gzipped": gzip.compress(CLEAN.encode("utf-16")),
    "units in words": CLEAN.replace("x,y,vx,vy", "x (meters),y in metres,vx (m s-1),vy [m·s⁻¹]"),
    "units as suffixes": CLEAN.replace("x,y,vx,vy", "x_m,y/m,vx_mps,vy_m_per_s"),
    "title that names the columns": HEADER.replace(",", " ") + CLEAN,
    "title": 'sep=,\n"My cars, by x\n\nwidth,10.2\n' + CLEAN,
}


@pytest.mark.parametrize("how", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(how, save):
    rows = read_table(save("cars.csv", SAVED[how]), START).rows
    assert rows.tolist() == [(0, 2, 20, 0, 4, 2, 30), (1080.5, 5.1, 22, -0.125, 4.25, 1.8, 28)]


UNITS, MEASURES = "km,ft,km/h,ft/s,mm,cm,mph\n", "1.5,10,54,0.5,4250,180,50\n"
STATED = {
    "above": "My cars\n" + UNITS + HEADER + MEASURES,
    "below": HEADER + UNITS + MEASURES,
    "below, in brackets and between spaces": (
        HEADER + "[" + UNITS.strip().replace(",", "],[") + "]\n" + MEASURES
    ).replace(",", " "),
    "in brackets": "x(km),y[feet],vx(km h-1),vy(ft/s),length (mm),width (cm),Desired speed (MPH)\n"
    + MEASURES,
    "as suffixes": "x_km,y_ft,vx_km_h,vy_fps,length_mm,width_cm,desired_speed_mph\n" + MEASURES,
}


@pytest.mark.parametrize("how", STATED)
def test_units_that_a_table_states_are_converted(how, save):
    (row,) = read_table(save("cars.csv", STATED[how]), START).rows.tolist()
    assert row == pytest.approx((1500, 3.048, 15, 0.1524, 4.25, 1.8, 22.352))


def test_a_start_that_is_measured_just_below_standstill_stands(save):
    save("cars.csv", HEADER + FIRST.replace("20", "-0.01"))
    assert load_scenario("ring-100", {"traffic.vehicles": "cars.csv"}).traffic.vehicles[0].vx == 0


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (CLEAN.replace(",22,", ",,"), 3, "the cell for vx is missing"),
        (CLEAN.replace(",28", ""), 3, "the cell for desired_speed is missing"),
        (CLEAN.replace("22", "n/a"), 3, "vx = 'n/a' must be a number"),
        (CLEAN.replace("\n0,", "\n#N/A,"), 2, "x = '#N/A' must be a number"),
        (CLEAN.replace("22", "NaN"), 3, "must be a finite number"),
        (CLEAN.replace("5.1", "5,1"), 3, "Decimal commas need semicolons"),
        (CLEAN.replace("5.1", '"5.1'), 3, "quotation marks"),
        (CLEAN.replace("1080.5", '"1,080"'), 3, "is ambiguous beside '1,080' on line 3"),
        (GERMAN.replace("1080,5", "1.080"), 3, "is ambiguous beside '1.080' on line 3"),
        (HEADER + '"1,080",2,20,0,4,2,30', 2, "could mark decimals or thousands"),
        (CLEAN.replace("length", "lenght"), 1, "length is missing. Is 'lenght' meant to be it?"),
        (each_line(lambda line: "X," + line), 1, "more than one column x"),
        (CLEAN.replace("vy", "w"), 1, "Found: x, y, vx, w, length, width, desired_speed."),
        (CLEAN.replace("vx", "vx (knots)"), 1, "vx must be in m/s, km/h, mph or ft/s, not 'knots'"),
        ("km/h,m,m/s,m/s,m,m,m/s\n" + CLEAN, 1, "x must be in m, cm, km or ft, not 'km/h'"),
        (HEADER + "m,m,kn,m/s,m,m,m/s\n" + FIRST, 2, "not 'kn'"),
        (HEADER.replace("vx", "vx_mph") + ",,km/h\n" + FIRST, 2, "but in 'mph' on line 1"),
        (CLEAN.replace(",22,", ",,").replace(",", " "), 3, "has 6 cells, and the header has 7"),
        (
            "Title\n\n" + HEADER + "\n" + FIRST.replace("20", "-3"),
            5,
            "vx = -3.0 must be a number from 0",
        ),
        (CLEAN.replace("5.1", "9.9"), 3, "is off the road at y = 9.9"),
        (CLEAN.replace("-0.125", "-3"), 3, "drifts toward the edge too fast"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_mistake_in_a_table_gets_its_line_and_cause(content, line, cause, save, refusal):
    save("cars.csv", content)
    message = refusal(save("mine.toml", "traffic.vehicles = 'cars.csv'"))
    assert re.match(rf"cars.csv, line {line}\b", message)
    assert cause in message


def test_vehicles_that_overlap_get_both_their_lines(save, refusal):
    save("cars.csv", CLEAN + "\n998,3,0,0,4,2,30")
    assert refusal("ring-100", {"traffic.vehicles": "cars.csv"}).startswith(
        "cars.csv, line 2 and cars.csv, line 5: traffic.vehicles[0] at (0, 2) overlaps"
    )
    content = "traffic.vehicles = 'cars.csv'\nroad.kind = 'straight'\nobstacles = [{x = 1, y = 2}]"
    assert refusal(save("a.toml", content)).startswith("cars.csv, line 2 and a.toml, line 3: ")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(HEADER, "no rows below its header"), (FIRST, "no header"), (CLEAN + FIRST, "at most 2 rows")],
)
def test_a_table_with_no_rows_no_header_or_too_many_rows_is_refused(content, cause, save):
    with pytest.raises(InputError, match=cause):
        read_table(save("cars.csv", content), START, most=2)


def test_a_column_of_whole_numbers_takes_no_fractions(save):
    row = np.dtype([("vehicle", int)])
    assert read_table(save("a.csv", "vehicle\n7\n8.0"), row).rows["vehicle"].tolist() == [7, 8]
    with pytest.raises(InputError, match=r"line 2: vehicle = '7\.5' must be a whole number"):
        read_table(save("a.csv", "vehicle\n7.5"), row)
