import numpy as np
import pytest

from experts.ocp.solving import reduced_gradient
from lanefree_gym import load_scenario
from tests.experts.ocp import reference

FAR = 100.0  # m/s², which any bound clips


def posed(scenario, step=0, vehicle=0, **overrides):
    overrides = {key.replace("__", "."): value for key, value in overrides.items()}
    overrides |= {"expert.horizon": 20, "expert.replan_after": 10}
    expert, [(problem, _)] = reference.recorded_problems(scenario, 1, [step], [vehicle], overrides)
    return problem, expert.setup.model, expert.simulation.scenario


def wandering(problem, size=0.15):
    return np.random.default_rng(0).uniform(-size, size, (len(problem.members), 20, 2))


def assert_matches_finite_differences(problem, model, scenario, controls):
    """Returns which controls were clipped. Those follow their bounds as the others change."""
    tracks = reference.drive(problem, scenario, controls)
    clipped = np.array([np.c_[track.ax, track.ay] for track in tracks]) != controls
    cost, gradient, held = reduced_gradient(problem, model, controls)
    assert cost == pytest.approx(reference.cost_of(problem, scenario, controls), rel=1e-4)
    assert (held == clipped).all()

    free = np.argwhere(~clipped)
    chosen = free[np.random.default_rng(1).permutation(len(free))[:24]]
    numerical = []
    for place in chosen:
        nudge = np.zeros_like(controls)
        nudge[*place] = 1e-5
        up, down = (reference.cost_of(problem, scenario, controls + s * nudge) for s in (1, -1))
        numerical.append((up - down) / 2e-5)
    scale = np.abs(numerical).max()
    assert scale > 1e-3
    assert gradient[*chosen.T] == pytest.approx(numerical, abs=5e-4 * scale)
    return clipped


def test_in_dense_traffic():
    problem, model, scenario = posed("ring-200", step=40)
    assert len(problem.obstacles) > 10
    assert not assert_matches_finite_differences(problem, model, scenario, wandering(problem)).any()


@pytest.mark.parametrize("passage", [(6.0, np.inf), (-np.inf, 4.0)])
def test_on_a_detour_while_matching_the_traffics_speed(passage):
    problem, model, scenario = posed("nudge")
    problem.members["passage_right"], problem.members["passage_left"] = passage
    problem.members["detour"], problem.members["matching"] = 0.5, 2.0
    assert_matches_finite_differences(problem, model, scenario, wandering(problem, 0.05))


def test_with_sideways_motion_at_low_speed():
    problem, model, scenario = posed("ring-100", step=4)
    problem.members["y"], problem.members["vy"] = 5.0, 0.4
    assert_matches_finite_differences(problem, model, scenario, wandering(problem, 0.05))


@pytest.mark.parametrize(
    ("axis", "push", "member"),
    [
        pytest.param(0, FAR, {"target_speed": 60}, id="acceleration"),
        pytest.param(0, -FAR, {"target_speed": 0}, id="braking"),
        pytest.param(0, -FAR, {"target_speed": -30, "vx": 1.2}, id="no reversing"),
        pytest.param(1, FAR, {"y": 5, "right": 0.9, "left": 3}, id="left edge"),
        pytest.param(1, -FAR, {"y": 5, "right": 7, "left": 9.3}, id="right edge"),
        pytest.param(0, FAR, {"target_speed": 60, "follows": 0, "braking": 40}, id="following"),
    ],
)
def test_with_a_bound_active(axis, push, member):
    problem, model, scenario = posed("nudge", step=0, expert__reach=100)
    problem.obstacles["x"] = 8.0 if "follows" in member else 25.0
    for name, value in member.items():
        problem.members[name] = value
    controls = wandering(problem)
    if axis == 1:  # The corridor alone moves the vehicle, against its wish to go straight on.
        controls[:, :, 1] = np.sign(-push) * 1.0
        problem.members["right" if push > 0 else "left"] = -50 if push > 0 else 60
        controls[:, 2:5, 1] = push
        problem.members["vy"] = -np.sign(push) * 1.5
        problem.members["left" if push > 0 else "right"] = 5 - np.sign(push) * 6
    else:
        controls[:, 3:7, 0] = push
        controls[:, 7:, 0] = -1.0 if "follows" in member else np.abs(controls[:, 7:, 0])
        controls[:, :3, 0] -= 12.0 if "follows" in member else 0.0
    assert assert_matches_finite_differences(problem, model, scenario, controls)[..., axis].any()


@pytest.mark.parametrize(
    ("edge", "y"),
    [
        pytest.param({"road.right_edge": [[450, 0], [500, 3]]}, 1.9, id="just right of the line"),
        pytest.param({"road.left_edge": [[400, 10.2], [400, 5]]}, 7.5, id="far left of the line"),
    ],
)
def test_with_the_guide(edge, y):
    lone = {"traffic.vehicles": [{"x": 0, "y": y, "vx": 25}]}
    problem, model, scenario = posed("nudge", **lone, **edge)
    controls = wandering(problem, 0.05)
    assert not assert_matches_finite_differences(problem, model, scenario, controls).any()
    level = load_scenario("nudge", lone)
    guided, unguided = (reference.cost_of(problem, each, controls) for each in (scenario, level))
    assert guided > unguided + 1


@pytest.mark.parametrize("name", ["platoon-slalom", "platoon-traffic", "flock-slalom"])
def test_for_a_formation(name):
    problem, model, scenario = posed(name)
    problem.members["x"][1] = -7.5  # Inside half a platoon's spacing, and beside a flock's side.
    assert (problem.members["kind"][1:] > 0).all()
    assert_matches_finite_differences(problem, model, scenario, wandering(problem))


def test_for_collision_avoidance_inside_a_group():
    problem, model, scenario = posed("group-overtake")
    problem = problem._replace(members=problem.members[:6])
    assert_matches_finite_differences(problem, model, scenario, wandering(problem))


@pytest.mark.parametrize("name", ["platoon-traffic", "flock-slalom"])
def test_for_a_member_that_plans_alone(name):
    problem, model, scenario = posed(name, vehicle=1, expert__joint=False)
    assert len(problem.members) == 1
    assert problem.members["kind"][0] > 0
    assert problem.obstacles["fellow"].any()
    assert_matches_finite_differences(problem, model, scenario, wandering(problem))
