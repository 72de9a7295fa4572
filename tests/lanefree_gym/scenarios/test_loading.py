import copy
import itertools
import re
from pathlib import Path

import pytest

from lanefree_gym import Scenario, load_scenario
from lanefree_gym.scenarios import catalogue, from_toml, locations, text, to_toml
from lanefree_gym.scenarios.settings import Demand

ROOT = Path(__file__).parents[3]
EXAMPLE = ROOT / "examples" / "breakdown" / "breakdown.toml"
CARS = "x,y,vx,vy,length,width,desired_speed\n0,2,20,0,4,2,30\n50,5,22,0.1,5,1.8,28\n"
PLATOON = {"entities": [{"kind": "platoon", "members": [1, 0]}]}


def test_a_file_changes_only_what_it_names_in_its_base(save):
    scenario = load_scenario(save("wide.toml", 'base = "mixed-150"\n[road]\nwidth = 14'))
    expected = load_scenario("mixed-150").model_dump() | {"name": "wide", "description": ""}
    expected["road"]["width"] = 14
    assert scenario.model_dump() == expected


def test_sections_merge_and_lists_replace_along_a_chain_of_files(save):
    save("shared/cars.csv", CARS)
    save(
        "shared/a.toml",
        'traffic.vehicles = "cars.csv"\ncost.flock.weight = 7\nobstacles = [{x = 200, y = 2}]',
    )
    save(
        "mine/b.toml",
        'base = "../shared/a.toml"\ncost.flock.slope = 1\nobstacles = [{x = 300, y = 3}]',
    )
    scenario = load_scenario(Path("mine/b.toml"))
    assert (scenario.cost.flock.weight, scenario.cost.flock.slope) == (7, 1)
    assert [obstacle.x for obstacle in scenario.obstacles] == [300]
    assert [vehicle.vx for vehicle in scenario.traffic.vehicles] == [20, 22]


def test_listed_vehicles_and_a_density_take_each_others_place(save):
    listed = load_scenario("mixed-100", {"traffic.vehicles": save("cars.csv", CARS), **PLATOON})
    assert (listed.traffic.density, listed.driven_count) == (None, 2)
    save("listed.toml", to_toml(listed))
    drawn = load_scenario(save("drawn.toml", 'base = "listed.toml"\ntraffic.density = 40'))
    assert (drawn.traffic.vehicles, drawn.entities, drawn.driven_count) == ((), (), 40)


def test_a_base_need_only_be_possible_once_it_is_changed(refusal):
    assert "doesn't fit" in refusal("ring-900")
    assert load_scenario("ring-900", {"road.width": 20}).vehicle_count == 900


@pytest.mark.parametrize("name", [*catalogue.names(), EXAMPLE])
def test_a_scenario_as_toml_loads_back_equal_with_no_other_file(name, save):
    scenario = load_scenario(re.sub("-[NQ]$", "-62.5", name) if isinstance(name, str) else name)
    assert from_toml(to_toml(scenario)) == scenario
    assert load_scenario(save("copy.toml", to_toml(scenario))) == scenario


def test_awkward_text_and_numbers_survive_toml():
    words = 'Straße "1" \\ # \r\n[\n  1,\n]\x7f 🚗'
    scenario = load_scenario("nudge", {"description": words, "cost.speed": 1e-7 / 3})
    assert from_toml(to_toml(scenario)) == scenario


def test_a_printed_scenario_takes_more_obstacles_at_its_end():
    printed = to_toml(load_scenario("ring-50"))
    assert len(from_toml(printed + "[[obstacles]]\nx = 5\ny = 5").obstacles) == 1


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
def test_toml_reads_the_same_however_it_was_saved(encoding, newline, save, caplog):
    content = newline.join(['name = "Straße €"', "# Größe", "[road]", "width = 12.5"])
    scenario = load_scenario(save("A.TOML", content.encode(encoding)))
    assert (scenario.name, scenario.road.width) == ("Straße €", 12.5)
    assert ("Windows-1252" in caplog.text) == (encoding == "cp1252")


def test_overrides_reach_any_setting_and_leave_their_sources_alone():
    base = load_scenario("nudge")
    overrides = {
        "obstacles": [{"x": 300, "y": 2}],
        "obstacles[0].weave": {"amplitude": 1, "period": 9},
        "traffic.vehicles.2.vx": 11,
        "traffic.desired_speeds[1]": 40,
        "expert": {"nudging": False},
    }
    given = copy.deepcopy(overrides)
    changed = load_scenario(base, overrides)
    assert changed.obstacles[0].weave.period == 9
    assert [vehicle.vx for vehicle in changed.traffic.vehicles][1:] == [
        base.traffic.vehicles[1].vx,
        11,
    ]
    assert changed.traffic.desired_speeds == (25, 40)
    assert changed.expert == base.expert.model_copy(update={"nudging": False})
    assert overrides == given and base == load_scenario("nudge")


def test_a_catalogue_name_wins_over_a_file_of_that_name(save):
    assert load_scenario(save("nudge", "duration = 1")) == catalogue.nudge()
    assert load_scenario("./nudge").duration == load_scenario(save("mine", "duration = 1")).duration


def test_a_file_never_imports_or_runs_code(save, refusal):
    save("trap.py", "open('sprung', 'w')")
    assert "Unknown scenario" in refusal(save("a.toml", 'base = "trap:scenario"'))
    assert "not valid TOML" in refusal(save("a.toml", 'base = "trap.py"'))
    assert "must be a number" in refusal(save("a.toml", "duration = \"__import__('trap')\""))
    assert not Path("sprung").exists()


def test_files_that_extend_themselves_or_go_on_too_long_are_refused(save, refusal):
    save("b.toml", 'base = "./a.toml"')
    assert "extend itself" in refusal(save("a.toml", 'base = "b.toml"'))
    for link in range(20):
        save(f"{link}.toml", f'base = "{link + 1}.toml"')
    assert "At most 16 files" in refusal("0.toml")


def test_an_oversized_file_is_refused_unread(save, refusal):
    with Path(save("huge.toml", "")).open("wb") as file:
        file.truncate(text.MAX_FILE_BYTES + 1)
    assert "at most 300 MB" in refusal("huge.toml")


def test_the_docs_list_every_setting_with_its_default():
    rows = (ROOT / "docs" / "scenarios.md").read_text(encoding="utf-8").splitlines()
    documented = {}
    for row in (row.replace("`", "").split("|") for row in rows if row.startswith("| `")):
        first, *siblings = row[1].strip().split(", ")
        names = [first, *(first.rpartition(".")[0] + key for key in siblings)]
        documented |= itertools.zip_longest(names, row[2].strip().split(", "))
    defaults = Scenario().model_dump() | {"demand": Demand(flow=1).model_dump() | {"flow": None}}
    defaults["expert"] = dict(Scenario().expert)
    for location in locations.every_setting():
        schema = locations.schema_at(location)
        if "properties" in schema or location in [("name",), ("description",)]:
            continue
        name = locations.spell(location).replace("[0]", "[]")
        assert name in documented
        value = schema.get("default")
        if 0 not in location:
            value = defaults
            for part in location:
                value = value[part]
        if isinstance(value, bool | str):
            assert documented[name].strip('"') == str(value).lower(), name
        elif isinstance(value, int | float):
            assert float(documented[name]) == value, name


@pytest.mark.parametrize(("share", "scripted"), [(0.29, 29), (0.57, 57), (0.295, 29)])
def test_the_scripted_share_is_rounded_down_as_a_decimal(share, scripted):
    assert (
        load_scenario("mixed-100", {"traffic.scripted_share": share}).driven_count == 100 - scripted
    )


@pytest.mark.parametrize(
    ("layers", "steps"),
    [
        ([{"time_step": 0.1}], (80, 40)),
        ([{"time_step": 0.01}], (800, 400)),
        ([{"time_step": 0.1, "expert.reach": 5}, {"time_step": 0.5}], (16, 8)),
        ([{"expert.horizon": 32}, {"time_step": 0.5}], (32, 8)),
        ([{"expert.horizon": 32, "time_step": 0.1}], (32, 16)),
        ([{"expert.replan_after": 20, "time_step": 0.5}], (40, 20)),
        ([{"expert.horizon_time": 4}, {"time_step": 0.5}], (8, 4)),
    ],
)
def test_plans_keep_their_seconds_at_any_time_step_unless_their_steps_are_set(layers, steps):
    scenario = load_scenario("ring-100")
    for overrides in layers:
        scenario = load_scenario(scenario, overrides)
    assert (scenario.expert.horizon, scenario.expert.replan_after) == steps
    assert from_toml(to_toml(scenario)) == scenario


@pytest.mark.parametrize(
    ("name", "changes", "horizon"),
    [
        ("platoon-slalom", {}, 96),
        ("platoon-slalom", {"time_step": 0.5}, 48),
        ("flock-traffic", {"time_step": 0.1}, 160),
        ("flock-slalom", {"time_step": 0.01}, 2048),
        ("flock-slalom", {"time_step": 0.5, "expert.horizon": 96}, 96),
    ],
)
def test_a_formations_longer_horizon_keeps_its_seconds_too(name, changes, horizon):
    for source in name, from_toml(to_toml(load_scenario(name))):
        assert load_scenario(source, changes).expert.horizon == horizon


def test_a_saved_scenarios_plans_keep_their_seconds_unless_they_were_set():
    def at_a_finer_step(overrides):
        saved = from_toml(to_toml(load_scenario("ring-100", overrides)))
        expert = load_scenario(saved, {"time_step": 0.1}).expert
        return expert.horizon, expert.replan_after

    assert at_a_finer_step({}) == (80, 40)
    assert at_a_finer_step({"expert.horizon": 32, "expert.replan_after": 8}) == (32, 8)
