import pytest

from lanefree_gym.scenarios import locations

TWO_CARS = "traffic.vehicles = [{x = 0, y = 5}, {x = 20, y = 5}]\n"
TANGLED = '''\
description = """
[road]
width = 1 # "]"
"""  # width = 2
[[obstacles]]
x = 100
y = 2
[obstacles.weave]
amplitude = 1
period = 1
[[ obstacles ]]
x = 200
y = 2
[obstacles.weave]
amplitude = 1
'period' = {period}
[traffic]
classes = [
  {{ length = 4, width = 2 }},  # {{
  {{ length = 4, width = {width} }},
]
[[recordings]]
length = 4
width = 2
path = [
  [0, 0, 2, 1, 0],
  [1, 1, 2, {vx}, 0],
]
'''


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("[road]\n\nwidth = 140", 3, "road.width = 140 must be a number from 1 to 50."),
        ("road.width = true", 1, "road.width = true must be a number"),
        ("entities = [{kind = 'group', members = [true]}]", 1, "members[0] = true must be a whole"),
        ("road.width = nan", 1, "road.width = nan must be"),
        ("road.detectors = 2.5", 1, "must be a whole number from 1 to 10,000"),
        ("road.kind = 'oval'", 1, "road.kind = 'oval' must be one of 'ring', 'straight', 'open'."),
        ("road = 5", 1, "road = 5 must be a table with keys from kind, length"),
        ("duration = 1e9", 1, "over 0 and at most 86,400"),
        ("expert.horizon = 99999", 1, "from 4 to 2,048"),
        ("[road]\nwidht = 12", 2, "Unknown setting 'road.widht'. Did you mean road.width?"),
        ("[Road]\nwidth = 12", 1, "Did you mean road?"),
        ("density = 50", 1, "Did you mean traffic.density?"),
        ("bsae = 'nudge'", 1, "Did you mean base?"),
        ("[[obstacles]]\nx = 1\nyy = 2", 3, "Did you mean obstacles[0].y?"),
        ("\n[[obstacles]]\nx = 1", 2, "obstacles[0].y is missing"),
        ("[obstacles]\nx = 1", 1, "[[obstacles]], in double brackets"),
        ("obstacles = 'run.csv'", 1, "write recordings = 'run.csv'"),
        ("\nbase = 'nudg'", 2, "Did you mean 'nudge'?"),
        ("base = 100", 1, "base = 100 must be a scenario's name"),
        ("base = 'ring-0'", 1, "traffic.density = 0.0 must be a number over 0"),
        ("base = 'gone.toml'", 1, "Can't read 'gone.toml'"),
        ("format_version = 2\nnovelty = 1", 1, "needs a newer lanefree-gym"),
        ("\nduration = 7,5", 2, "Write decimals with a point."),
        ("base = nudge", 1, 'straight "quotes"'),
        ("base = “nudge”", 1, 'straight "quotes"'),
        ("duration =\xa05", 1, "no-break space"),
        ('recordings = "data\\cars.csv"', 1, "with / between folders"),
        ("duration = 1\nduration = 2\n", 2, "only once"),
        ("\nexpert = {replan_after = 16, horizon = 8}", 2, "must be less than horizon = 8"),
        ("[traffic]\ndensity = 900", 2, "holds at most 740 veh/km"),
        ("[traffic]\ndensity = 0.1", 2, "gives 0 vehicles; 1 to 50,000"),
        ("road.length = 500_000\nduration = 1\nroad.width = 0", 3, "road.width = 0"),
        ("road.length = 300", 1, "too short for a ring"),
        ("limits.lateral_gain = 17", 1, "at most 1/time_step² = 16"),
        (TWO_CARS + "traffic.density = 5", 1, "either density or vehicles"),
        ("obstacles = [\n{x = 1, y = 2},\n{x = 9, y = 20}]", 3, "obstacles[1] is off the road"),
        (TWO_CARS + "[[entities]]\nkind = 'group'\nmembers = [0, 2]", 2, "unknown member 2"),
        (TWO_CARS + "entities = [{kind = 'group', members = [1, 1]}]", 2, "one entity, once"),
        (TANGLED.format(period=0, width=2, vx=1), 16, "obstacles[1].weave.period = 0"),
        (TANGLED.format(period=1, width=9, vx=1), 20, "traffic.classes[1].width = 9"),
        (TANGLED.format(period=1, width=2, vx=-1), 27, "recordings[0].path[1]: vx = -1"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_in_a_file_gets_its_line_and_cause(content, line, cause, save, refusal):
    message = refusal(save("mine.toml", content))
    assert message.startswith(f"mine.toml, line {line}: ")
    assert cause in message


@pytest.mark.parametrize("name", ["ring-N", "ring", "ring-62,5"])
def test_a_family_without_a_density_is_shown_one(name, refusal):
    assert "as in ring-100 or ring-62.5" in refusal(name)


def test_a_flock_too_wide_for_its_road_is_refused(refusal):
    flock = {"entities": [{"kind": "flock", "members": [0, 1, 2]}], "cost.flock.slope": 5}
    assert "flock too wide for its road" in refusal("nudge", flock)


def test_a_mistake_is_blamed_on_the_layer_that_made_it(save, refusal):
    save("base.toml", "\nroad.width = 0")
    assert refusal(save("top.toml", "base = 'base.toml'")).startswith("base.toml, line 2: road.")
    assert refusal("top.toml", {"road.width": 99}).startswith("road.width = 99 must be")


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"raod.width": 14}, "Did you mean road?"),
        ({"width": 14}, "Did you mean road.width"),
        ({"road..width": 14}, "must name a setting"),
        ({"traffic.vehicles[3].x": 1}, "from traffic.vehicles[0] to traffic.vehicles[2]"),
        ({"traffic.vehicles.x": 1}, "There is no traffic.vehicles.x"),
        ({"obstacles.0.x": 1}, "the list is empty"),
        ({"duration.x": 1}, "duration = {'x': 1} must be a number"),
        ({"traffic.desired_speeds": (True, 30)}, "desired_speeds[0] = true must be a number"),
        ({"road.0": 1}, "Unknown setting 'road[0]'"),
        ({"traffic.density": 1e4, "road.length": 1e4}, "100,000 vehicles; 1 to 50,000"),
        (["road.width=14"], "must be a dict"),
    ],
)
def test_a_bad_override_gets_its_cause(overrides, cause, refusal):
    assert cause in refusal("nudge", overrides)


@pytest.mark.parametrize("value", [None, "words", -1e300, [[None]], {"key": 1}], ids=str)
def test_nonsense_in_any_setting_is_refused_in_one_line_that_names_it(value, save, refusal):
    rich = {
        "traffic.vehicles": [{"x": 0, "y": 5}],
        "obstacles": [{"x": 100, "y": 2, "weave": {"amplitude": 1, "period": 5}}],
        "recordings": [{"length": 4, "width": 2, "path": [[0, 50, 2, 1, 0], [1, 51, 2, 1, 0]]}],
        "entities": [{"kind": "group", "members": [0]}],
    }
    takes_it = {
        None: ["traffic.density", "traffic.classes[0].desired_speed", "obstacles[0].weave"],
        "words": ["name", "description", "traffic.vehicles", "recordings"],
        -1e300: ["traffic.vehicles[0].vy", "obstacles[0].weave.amplitude"],
    }
    exempt = [] if isinstance(value, list | dict) else takes_it[value]
    exempt += ["demand", "demand.slots"] if value is None else []
    exempt += ["road.ramps[0].name"] if value == "words" else []
    for name in map(locations.spell, locations.every_setting()):
        if name.startswith(("road.ramps", "demand")) and name not in exempt:
            assert name.removesuffix(".entry").removesuffix(".exit") in refusal(
                "merge-9000", {name: value}
            )
        elif name not in exempt:
            others = {key: item for key, item in rich.items() if key != name}
            assert name in refusal("ring-100", others | {name: value})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04\x14\x00\x06\x00", "not a text file"),
        ("duration = 5".encode("utf-16")[:-1], "damaged UTF-16"),
        (b"x = " + b"[" * 5000, "nest too deeply"),
    ],
    ids=["empty", "spreadsheet", "cut short", "nested"],
)
def test_a_file_that_is_no_scenario_is_named(content, cause, save, refusal):
    message = refusal(save("mine.toml", content))
    assert message.startswith("mine.toml ") and cause in message
