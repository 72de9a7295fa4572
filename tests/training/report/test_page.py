"""report.html, in headless Chromium."""

import os
import re
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.training.evaluation.drivers import coast
from tests.training.evaluation.test_trips import with_exit
from training import bench

EXIT_PIXELS = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, at) => at % 4 == 0 && red == 0xb0 && data[at + 2] == 0xff).length;
}"""
RED_PIXELS = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, at) => at % 4 == 0 && red > 250 && data[at + 1] < 60).length;
}"""


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        give_up = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        give_up("There is no chromium on PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser, report):
    yield from opened(browser, report.folder)


@pytest.fixture
def open_road(browser, tmp_path):
    """One trip, which coasts past its exit at 30 m/s, and a standing obstacle on that ramp."""
    obstacles = [{"x": 340, "y": -1.6}]
    scenario = with_exit(3600, 20, obstacles=obstacles, **{"demand.profile": [[1, 0]]})
    bench([coast], scenario, seeds=1, out=tmp_path)
    yield from opened(browser, tmp_path)


@pytest.fixture
def two_roads(browser, tmp_path):
    bench("cruise", ["ring-20", "nudge"], seeds=1, overrides={"duration": 10}, out=tmp_path)
    yield from opened(browser, tmp_path)


def opened(browser, folder):
    """The report, offline. It may neither log an error nor ask for any other file."""
    page, errors, requests = browser.new_page(offline=True), [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: line.type == "error" and errors.append(line.text))
    page.on("request", lambda request: requests.append(request.url))
    address = (folder / "report.html").as_uri()
    page.goto(address)
    loaded(page)
    yield page
    page.close()
    assert not errors
    assert [url for url in requests if not url.startswith(("data:", "blob:"))] == [address]


def loaded(page):
    page.wait_for_selector("#replay[aria-busy=false]")


def picture(page, side):
    return page.locator(f"#{side} canvas").evaluate("canvas => canvas.toDataURL()")


def test_the_board_comes_first_with_the_users_policy_first_and_the_details_folded(page, report):
    assert page.locator("section").first.get_attribute("id") == "scoreboard"
    expect(page.locator(".headline")).to_contain_text("No policy beat the FDA-MPC")
    expect(page.locator(".board thead th").nth(1)).to_have_text(report.policy)
    expect(page.locator(".board tbody td").first).to_have_text(re.compile(r"−[\d.]+%!"))
    expect(page.locator("table:visible")).to_have_count(1)
    page.click("#plots summary")
    assert page.locator("img").first.evaluate("image => image.naturalWidth") > 0


def test_each_cell_leads_to_its_own_row_of_the_details(two_roads):
    policies = two_roads.locator(".board thead th").all_text_contents()[1:]
    for row, scenario in enumerate(["ring-20", "nudge"]):
        for column, policy in enumerate(policies):
            two_roads.locator(".board tbody tr").nth(row).locator("td a").nth(column).click()
            expect(two_roads.locator("tr:target")).to_be_in_viewport()
            assert two_roads.locator("tr:target td").all_text_contents()[:2] == [scenario, policy]


def test_a_tracks_details_lead_to_its_replay(browser, tmp_path):
    bench("cruise", ["ring-20", "platoon-slalom"], seeds=1, overrides={"duration": 2}, out=tmp_path)
    for page in opened(browser, tmp_path):
        page.click(".board >> text=platoon-slalom")
        page.click("#track-2 .watch")
        expect(page.locator("#start")).to_have_value(re.compile("platoons: platoon-slalom"))


def test_the_page_keeps_to_a_phones_width(page):
    page.set_viewport_size({"width": 360, "height": 700})
    for summary in page.locator("summary").all():
        summary.click()
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_the_replay_opens_on_the_users_policy_and_the_better_mpc_in_moving_traffic(two_roads):
    better = two_roads.locator(".board tbody tr").first.locator("td").all_inner_texts().index("0")
    mpc = two_roads.locator(".board thead th").nth(better + 1).inner_text()
    assert [two_roads.input_value(f"#{side} .policy") for side in ("left", "right")] == [
        "cruise",
        mpc,
    ]
    expect(two_roads.locator("#left .status")).to_contain_text(re.compile(r"speed [1-9]"))


def test_names_stay_text(page, report):
    assert report.policy in page.locator("dt").all_text_contents()
    assert report.policy in page.locator("td").all_text_contents()
    assert page.locator("#left .policy").input_value() == report.policy
    expect(page.locator("#start")).to_contain_text(report.scenario)
    assert page.locator("b, i").count() == 0


def test_any_two_policies_start_alike_and_part_as_time_is_scrubbed(page):
    page.select_option("#start", index=1)
    page.select_option("#right .policy", "speed_up")
    loaded(page)
    page.fill("#scrub", "1.5")
    expect(page.locator("#clock")).to_have_text("1.50 s")
    expect(page.locator("#right .status")).to_contain_text("25.6 m/s")  # Over the last half second.
    expect(page.locator("#left .status")).to_contain_text("25.0 m/s")
    page.select_option("#left .policy", "speed_up")
    loaded(page)
    late = picture(page, "left")
    assert late == picture(page, "right")
    page.fill("#scrub", "0")
    assert late != picture(page, "left")


def test_play_runs_at_true_speed_pauses_and_stops_at_the_end(page):
    page.fill("#scrub", "0")
    page.clock.install(time=0)
    page.clock.pause_at(3600)
    page.click("#play")
    page.clock.run_for(1000)
    page.click("#play")
    page.clock.run_for(1000)
    assert float(page.input_value("#scrub")) == pytest.approx(1, abs=0.05)
    page.select_option("#pace", "16")
    page.click("#play")
    page.clock.run_for(1000)
    expect(page.locator("#clock")).to_have_text("8.00 s")
    expect(page.locator("#play")).to_have_text("Play")


def test_each_collision_can_be_jumped_to_and_is_marked(page):
    expect(page.locator("#right .next")).to_be_disabled()
    page.fill("#scrub", "0")
    for time, vehicle in [("2.25 s", "0"), ("5.25 s", "2"), ("2.25 s", "0")]:
        page.click("#left .next")
        expect(page.locator("#clock")).to_have_text(time)
        expect(page.locator("#follow")).to_have_value(vehicle)
        assert page.locator("#left canvas").evaluate(RED_PIXELS) > 100
        assert page.locator("#right canvas").evaluate(RED_PIXELS) == 0
    page.select_option("#left .collisions", label="5.25 s: 2 and 3")
    expect(page.locator("#left .status")).to_contain_text("2 collisions so far")


def test_a_click_picks_the_vehicle_that_is_drawn_there(page):
    """At 1 s car 3 is at x = 575 m and y = 8 m: in the third of five strips, each 200 m long."""
    page.fill("#scrub", "1")
    box = page.locator("#left canvas").bounding_box()
    page.locator("#left canvas").click(
        position={"x": box["width"] * 175 / 200, "y": box["height"] * 0.6}
    )
    expect(page.locator("#follow")).to_have_value("3")


def test_a_trip_comes_and_goes_and_is_marked_for_its_exit(open_road):
    open_road.select_option("#left .policy", "coast")
    loaded(open_road)
    for time, speed, marked in [("0", 0, False), ("5", 15, True), ("20", 0, False)]:
        open_road.fill("#scrub", time)
        expect(open_road.locator("#left .status")).to_contain_text(f"speed {speed}.0 m/s")
        assert (open_road.locator("#left canvas").evaluate(EXIT_PIXELS) > 50) == marked
