import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from lanefree_gym.task.layout import observation_space
from tests.lanefree_gym.sim.setups import listed, started, state

CARS = 6
finite = st.floats(allow_nan=False, allow_infinity=False)
action_lists = st.lists(
    st.tuples(arrays(float, (CARS, 2), elements=st.floats(-1, 1) | finite), st.integers(1, 15)),
    min_size=1,
    max_size=4,
)
"""Each is held for a number of steps."""
options = st.fixed_dictionaries(
    {
        "action_mode": st.sampled_from(["acceleration", "unit-box"]),
        "after_crash": st.sampled_from(["leave", "reenter"]),
    }
)


@st.composite
def worlds_at_the_limits(draw):
    """Any allowed start, up to the fastest drift toward an edge, under any allowed gain."""
    time_step, road_width = draw(st.floats(0.01, 1)), draw(st.floats(5, 50))
    gain = draw(st.floats(0.001, 1)) / time_step**2
    rate = 2 * np.sqrt(gain) / (2 - time_step * np.sqrt(gain))
    cars = []
    for index in range(CARS):
        width = draw(st.floats(0.5, 5))
        right = draw(st.floats(0, 1)) * (road_width - width)
        vy = rate * (draw(st.floats(0, 1)) * (road_width - width) - right)
        speeds = {"vx": draw(st.floats(0, 70)), "vy": vy}
        cars.append({"x": 6 * index, "y": width / 2 + right, "width": width, **speeds})
    overrides = {"time_step": time_step, "road.width": road_width, "limits.lateral_gain": gain}
    overrides["expert.following_gain"] = min(gain, 1)
    road = draw(st.sampled_from(["ring", "straight"]))
    return listed(*cars, road=road, overrides=overrides, **draw(options))


def assert_sound_under(simulation, held_actions):
    scenario, space = simulation.scenario, observation_space()
    for actions, steps in held_actions:
        for _ in range(steps):
            before = state(simulation)
            outcome = simulation.step(np.resize(actions, (1, scenario.driven_count, 2)))
            after = state(simulation)
            assert np.all(after["vx"] >= 0)
            assert np.all(after["y"] >= after["width"] / 2 - 1e-9)
            assert np.all(after["y"] <= scenario.road.width - after["width"] / 2 + 1e-9)
            assert np.all(
                (space.low <= outcome.observations) & (outcome.observations <= space.high)
            )
            assert np.all(outcome.rewards <= 1)
            assert np.array_equal(outcome.rewards < 0, outcome.crashed)

            # It is the bounds that hold vehicles on the road, and no wall.
            drove = before["on_road"] & (before["reentries"] == after["reentries"])
            moved = scenario.time_step * (before["vy"] + after["vy"]) / 2
            assert_allclose(after["y"][drove], (before["y"] + moved)[drove], atol=1e-8)
            assert np.all(after["x"][drove] >= before["x"][drove])


@settings(max_examples=100, deadline=None, derandomize=True)
@given(worlds_at_the_limits(), action_lists)
def test_from_any_start_vehicles_stay_on_the_road_and_in_their_spaces(simulation, actions):
    assert_sound_under(simulation, actions)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    st.sampled_from(["ring", "mixed"]), st.integers(1, 700), st.integers(0), options, action_lists
)
def test_at_any_density_vehicles_stay_on_the_road_and_in_their_spaces(
    family, density, seed, options, actions
):
    assert_sound_under(started(f"{family}-{density}", seed=seed, **options), actions)
