"""The figures, on tables whose every number is known."""

import numpy as np
import pytest
from PIL import Image

from lanefree_gym import InputError, Scenario
from lanefree_gym.scenarios import to_toml
from training import figures
from training.trajectories import ROW, write_trajectories

TIMES = np.arange(41) * 0.25
STARTS = [{"x": 900, "y": 5}, {"x": 880, "y": 4}, {"x": 850, "y": 7}]


def scenario(kind="platoon", **settings):
    return Scenario(
        traffic={"vehicles": STARTS},
        obstacles=[{"x": 950, "y": 2}],
        entities=[{"kind": kind, "members": [0, 1, 2]}],
        **settings,
    )


def table():
    """Three vehicles hold 20 m/s past a standing obstacle, and on across the ring's seam."""
    rows = np.zeros((len(TIMES), 4), ROW)
    rows["time"], rows["vehicle"] = TIMES[:, None], range(4)
    rows["vx"] = rows["desired_speed"] = 20, 20, 20, 0
    rows["x"], rows["y"] = [900, 880, 850, 950] + rows["vx"] * rows["time"], [5, 4, 7, 2]
    rows["length"], rows["width"] = 4, 2
    return rows.ravel()


def panel(figure, label):
    return next(a for a in figure.axes if label in (a.get_ylabel(), a.get_xlabel()))


def test_the_diagram_has_means_ranges_and_the_published_points():
    (axes,) = figures.fundamental_diagram({"mine": {200: [10, 20, 60], 50: [5]}}).axes
    means, _, (ranges,) = axes.containers[0]
    assert means.get_xydata().tolist() == [[50, 5], [200, 30]]
    assert ranges.get_segments()[1][:, 1].tolist() == [10, 60]
    published = axes.lines[-1].get_xydata().tolist()
    assert len(published) == 10 and [200, 18332] in published


def test_a_policys_name_stays_text(tmp_path):
    name = r"_cost in $\oops{$"
    figure = figures.fundamental_diagram({name: {50: [5]}}, published=False)
    figures.save(figure, tmp_path / "diagram.png")
    (label,) = figure.legends[0].texts
    assert name in label.get_text().replace(r"\$", "$")


@pytest.mark.parametrize(
    ("kind", "label", "gaps", "offsets"),
    [
        ("platoon", "gap to the one ahead (m)", [20, 30], [-1, 3]),
        ("flock", "gap to the leader (m)", [20, 50], [-1, 2]),
    ],
)
def test_gaps_are_to_the_vehicle_that_each_keeps_station_on(kind, label, gaps, offsets):
    figure = figures.formation(np.random.default_rng(0).permutation(table()), scenario(kind))
    for name, expected in [(label, gaps), ("lateral offset (m)", offsets)]:
        found = [set(line.get_ydata()) for line in panel(figure, name).lines]
        assert found == [{value} for value in expected]
    (obstacle,) = panel(figure, "x (m)").patches
    assert tuple(obstacle.get_center()) == (950, 2)


def test_paths_are_seen_from_obstacles_that_hold_one_speed():
    rows = table()
    rows["vx"] += 15
    rows["x"] += 15 * rows["time"]
    axes = panel(figures.formation(rows, scenario()), "x (m), moving with the others at 15 m/s")
    assert axes.lines[0].get_xdata()[[0, -1]].tolist() == [900, 1100]
    assert tuple(axes.patches[0].get_center()) == (950, 2)


def test_motion_shows_the_vehicle_asked_for():
    rows = table()
    rows["ay"] = rows["vehicle"] * rows["time"]
    (line,) = panel(figures.motion(rows, 2), "lateral acceleration (m/s²)").lines
    np.testing.assert_equal(line.get_xydata(), np.column_stack([TIMES, 2 * TIMES]))


def test_jerk_is_taken_within_each_driven_vehicle():
    rows = table()
    rows["ax"] = rows["vehicle"] + np.where(rows["vehicle"] < 3, 0.2, 9) * rows["time"]
    rows["ax"][-4:] = 0  # Nothing is applied from the last time on.
    rows["vehicle"][rows["vehicle"] == 2] += 4  # As after re-entering.
    figure = figures.histograms(rows, scenario())
    shares, edges, _ = panel(figure, "jerk (m/s³)").patches[0].get_data()
    assert (shares[-1], edges[-1]) == pytest.approx((100, 0.2))
    shares, edges, _ = panel(figure, "acceleration (m/s²)").patches[0].get_data()
    assert shares @ (edges[1:] + edges[:-1]) / 200 == pytest.approx(1 + 0.2 * 4.875, abs=0.02)


def test_time_space_paths_wrap_round_the_ring_without_jumping():
    (lines,) = figures.time_space(table(), scenario()).axes[0].collections
    segments = np.array(lines.get_segments())
    elapsed, moved = np.diff(segments, axis=1)[:, 0].T
    np.testing.assert_allclose(moved / elapsed, lines.get_array())
    assert segments[segments[:, 1, 0] == 10, 1, 1].tolist() == [100, 80, 50, 950]


def test_a_long_run_is_thinned_to_short_segments_of_some_vehicles():
    rows = np.zeros((7000, 100), ROW)
    rows["time"], rows["vehicle"], rows["vx"] = np.arange(7000)[:, None] / 4, range(100), 30
    rows["x"] = 30 * rows["time"]
    axes = figures.time_space(rows.ravel(), Scenario()).axes[0]
    assert axes.get_title() == "custom, one vehicle in 2"
    assert max(np.ptp(path.vertices[:, 1]) for path in axes.collections[0].get_paths()[::50]) < 80


def test_the_field_peaks_at_the_obstacle_and_leaves_out_the_entity():
    axes = figures.field_contours(table(), scenario(), vehicle=0, time=0).axes[0]
    highest = [path for path in axes.collections[0].get_paths() if len(path.vertices)][-1]
    # The obstacle is 50 m ahead, and the peak lies half a time gap's closing short of it.
    assert highest.get_extents().get_points().mean(0) == pytest.approx((50 - 5.3, 2), abs=0.3)


@pytest.fixture
def run(tmp_path):
    (tmp_path / "scenario.toml").write_text(to_toml(scenario(name="a $ and a $")), "utf-8")
    write_trajectories(tmp_path / "run.csv", table())
    return tmp_path


def test_the_command_draws_every_figure_of_a_run(lanefree, run):
    status, _, errors = lanefree("plot . --trajectories run.csv")
    assert status == 0, errors
    paths = sorted((run / "figures").iterdir())
    names = [path.stem for path in paths]
    assert names == ["field", "histograms", "motion", "platoon-0", "speed-contours", "time-space"]
    for path in paths:
        with Image.open(path) as image:
            assert np.array(image.convert("L")).std() > 10


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"vehicle": 7}, "no vehicle 7: its vehicles are 0 to 3"),
        ({"time": 11}, "must be from 0 to 10"),
        ({"file_format": "doc"}, "Unknown format"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(run, options, cause):
    with pytest.raises(InputError, match=cause):
        figures.plot_run(run, run / "run.csv", **options)
    assert not (run / "figures").exists()


def test_files_that_are_not_one_runs_are_refused(run):
    with pytest.raises(InputError, match=r"There is no .*scenario\.toml"):
        figures.plot_run(run / "elsewhere", run / "run.csv")
    (run / "scenario.toml").write_text('base = "nudge"')
    with pytest.raises(InputError, match="is not from the run"):
        figures.plot_run(run, run / "run.csv")
