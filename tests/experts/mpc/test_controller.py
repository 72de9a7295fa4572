import numpy as np
import pytest

import experts
from lanefree_gym import InputError, Simulation
from lanefree_gym.sim.motion import allowed_accelerations
from tests.experts.mpc.runs import drive, straight_road

CRUISE = {"traffic.start": "cruise"}


def car(x, y=5.1, vx=25.0, **more):
    return {"x": x, "y": y, "vx": vx, "desired_speed": max(vx, 1), **more}


def test_slow_cars_give_way_to_a_fast_one():
    run = drive("nudge")
    apart = run.states["y"][:, 2] - run.states["y"][:, 1]
    level = np.argmin(np.abs(run.states["x"][:, 0] - run.states["x"][:, 1]))
    assert run.collisions == 0
    assert run.states["x"][-1, 0] > run.states["x"][-1, 1:].max() + 50
    assert run.states["y"][level, 1] < run.states["y"][level, 0] < run.states["y"][level, 2]
    assert apart[level] > apart[0] + 1


@pytest.mark.parametrize("name", ["humans-100", "weave-6000"])
def test_it_drives_among_humans(name):
    overrides = CRUISE | {"traffic.human_share": 0.2, "duration": 60}
    run = drive(name, 0, overrides, lambda simulation: experts.make("fda-mpc-tuned", simulation))
    assert run.collisions == 0
    assert run.states["odometer"][-1][run.states["human"][-1]].max() > 1000


def test_without_nudging_they_ignore_it():
    alone = {"traffic.vehicles[0].x": -5000}
    chased, unchased = (drive("nudge", 0, {"expert.nudging": False} | o) for o in ({}, alone))
    behind = chased.states["x"][:, 0] < chased.states["x"][:, 1] - 10
    assert behind.sum() > 40
    assert chased.states["y"][behind, 1:] == pytest.approx(
        unchased.states["y"][behind, 1:], abs=0.15
    )
    assert chased.collisions == 0


def test_a_lone_vehicle_replans_only_when_its_plan_expires():
    counts = drive("nudge", 0, straight_road([car(0)])).driver.statistics()
    assert counts["plans"] == counts["replans_expired"] == 240 / 16


def test_a_vehicle_that_enters_the_zone_triggers_one_replan():
    scene = straight_road([car(0)], [{"x": 203, "y": 1, "vx": 23.3}], duration=10)
    counts = drive("nudge", 0, scene).driver.statistics()
    assert (counts["replans_new_obstacle"], counts["replans_deviation"]) == (1, 0)


@pytest.mark.parametrize("broadcasts", [False, True])
def test_a_weaving_obstacle_deviates_unless_it_broadcasts(broadcasts):
    weave = {"amplitude": 1, "period": 10}
    obstacle = {"x": 40, "y": 1, "vx": 25, "weave": weave, "broadcasts": broadcasts}
    counts = drive(
        "nudge", 0, straight_road([car(0, 9)], [obstacle], duration=10)
    ).driver.statistics()
    assert (counts["replans_deviation"] == 0) == broadcasts


def test_without_broadcast_others_are_predicted_at_constant_velocity():
    for policy, straight in [("fda-mpc", False), ("fda-mpc-no-broadcast", True)]:
        simulation = Simulation("ring-50")
        expert = experts.make(policy, simulation)
        simulation.reset(0)
        expert.act()
        assert (np.ptp(expert.memory.paths["vx"], axis=-1).max() == 0) == straight
        assert np.diff(expert.plans()[..., 0], 2).max() > 0.01  # Its own plans still pull away.


def test_it_brakes_in_an_emergency_for_a_wall_of_stopped_cars():
    wall = [{"x": 75, "y": 1 + 2.05 * place, "vx": 0} for place in range(5)]
    run = drive("nudge", 0, straight_road([car(0, vx=21)], wall, duration=20))
    assert run.collisions == 0
    assert run.states["ax"][:, 0].min() < -2.5
    assert run.driver.statistics()["emergencies"] > 0


def test_it_escapes_a_scripted_car_that_comes_from_behind():
    run = drive(
        "nudge", 0, straight_road([car(0, vx=10)], [{"x": -70, "y": 5.1, "vx": 30}], duration=20)
    )
    assert run.collisions == 0


@pytest.mark.parametrize("policy", ["fda-mpc", "fda-mpc-tuned"])
@pytest.mark.parametrize("human", [False, True])
def test_it_counts_on_its_own_kind_to_give_way_but_never_on_a_human(policy, human):
    """With almost no obstacle cost, only the collision checks can move it out of the way."""
    weak = {"cost.obstacles": 1e-6, "traffic.human_share": 0.5 * human}
    scene = straight_road([car(0, vx=20), car(-40, vx=27)], **weak)
    simulation = Simulation("nudge", overrides=scene)
    driver = experts.make(policy, simulation)
    simulation.reset(0)
    driver.actions()
    swerve = np.abs(driver.plans()[0, :, 1] - 5.1).max()
    assert driver.in_emergency()[0] == human
    assert swerve > 1.8 if human else swerve < 0.1


@pytest.mark.parametrize("as_background", [False, True])
def test_it_leaves_a_human_the_room_to_brake_unannounced(as_background):
    """With almost no obstacle cost, it presses up to its following gap on a road of one file."""
    cars = [car(0, y=1, vx=16, desired_speed=30), car(30, y=1, vx=16)]
    scene = straight_road(cars, **{"cost.obstacles": 1e-6, "road.width": 2})
    scene["traffic.human_share"] = 0 if as_background else 0.5
    simulation = Simulation("nudge", overrides=scene, agents=1, background="human")
    driver, vehicles = experts.FdaMpc(simulation), simulation.worlds.vehicles[0]
    simulation.reset(0)
    for _ in range(160):
        simulation.step(driver.actions())
    assert 0.25 * 16 < np.diff(vehicles["x"]).item() - 4.25 < 12
    vehicles["desired_speed"][1] = 0.1
    for _ in range(80):
        simulation.step(driver.actions())
    assert vehicles["vx"].max() < 1
    assert simulation.worlds.clock["collisions"][0] == 0


def test_it_keeps_to_a_corridor_when_a_plan_would_sideswipe():
    """With almost no obstacle cost, only the lateral emergency stands between the two."""
    drifting = car(0, y=4, vy=0.5)
    weak = {"cost.obstacles": 1e-6, "cost.lateral_speed": 0, "duration": 6}
    run = drive("nudge", 0, straight_road([drifting], [{"x": 0, "y": 6.8, "vx": 25}], **weak))
    assert run.collisions == 0
    assert run.driver.statistics()["emergencies"] > 0
    assert run.states["y"][:, 0].max() < 5


@pytest.mark.parametrize(
    ("beside", "behind"),
    [((-1.4, 7.2), (-29.8, 4.7, 26.7)), ((-0.7, 7.3), (-19.2, 4.3, 24.2))],
)
def test_fleeing_a_car_from_behind_it_does_not_drift_into_the_one_beside_it(beside, behind):
    others = [dict(zip(("x", "y", "vx"), at, strict=True)) for at in ((*beside, 20), behind)]
    assert (
        drive("nudge", 0, straight_road([car(0, 5, 20, vy=0.8)], others, duration=8)).collisions
        == 0
    )


@pytest.mark.parametrize("name", ["mixed-100", "mixed-200"])
def test_it_does_not_collide_among_scripted_vehicles(name):
    assert drive(name, 7, {"duration": 100}).collisions == 0


@pytest.mark.parametrize("direction", ["riccati", "polak-ribiere", "rprop"])
def test_its_actions_are_inside_the_bounds_whatever_was_applied(direction):
    overrides = CRUISE | {"expert.direction": direction, "road.length": 600}
    simulation = Simulation("ring-100", overrides=overrides, after_crash="reenter")
    expert, rng = experts.FdaMpc(simulation), np.random.default_rng(0)
    simulation.reset(0)
    decisions = 0
    for _ in range(30):
        assert np.abs(expert.act()).max() <= 1
        decisions += simulation.worlds.vehicles["on_road"].sum()
        for vehicle, controls in zip(
            simulation.worlds.vehicles[0].view(np.recarray), expert.memory.controls[0], strict=True
        ):
            if vehicle.on_road:
                slowest, fastest, right, left = allowed_accelerations(
                    vehicle, simulation.rules.physics
                )
                assert slowest - 1e-9 <= controls[0, 0] <= fastest + 1e-9
                assert right - 1e-9 <= controls[0, 1] <= left + 1e-9
        simulation.step(rng.uniform(-1, 1, expert.shape))
    assert expert.statistics()["plans"] == pytest.approx(decisions, rel=0.01)  # Never a stale one.


def test_it_notices_a_reset_and_may_be_asked_twice():
    simulation = Simulation("ring-50", overrides=CRUISE)
    expert, episodes = experts.FdaMpc(simulation), []
    for asks in (1, 2):
        simulation.reset(3)
        for _ in range(20):
            simulation.step([expert.act() for _ in range(asks)][-1])
        episodes.append((simulation.observations.tobytes(), expert.statistics()["plans"]))
    assert episodes[0] == episodes[1]


def test_both_action_modes_give_the_same_drive():
    positions = []
    for mode in ("acceleration", "unit-box"):
        simulation = Simulation("nudge", action_mode=mode)
        expert = experts.FdaMpc(simulation)
        simulation.reset(0)
        for _ in range(20):
            simulation.step(expert.act())
        positions.append(simulation.worlds.vehicles["x"])
        assert expert.statistics()["replans_off_plan"] == 0
    assert positions[0] == pytest.approx(positions[1], abs=1e-2)


def test_a_horizon_too_long_for_the_fleet_is_refused():
    simulation = Simulation("ring-500", 20, overrides={"expert.horizon": 2048})
    with pytest.raises(InputError, match=r"expert\.horizon = 2048"):
        experts.FdaMpc(simulation)


@pytest.mark.parametrize("x", [60, 62, 64, 66, 68])
def test_it_sees_a_collision_that_falls_between_two_steps(x):
    """At 20 m a step, the cars overlap along the road at one step in two or three."""
    blind = {"cost.obstacles": 1e-6, "time_step": 0.5, "duration": 5}
    run = drive("nudge", 0, straight_road([car(0, vx=40)], [{"x": x + 60, "y": 4.2}], **blind))
    assert run.collisions == 0


def test_a_step_too_long_to_be_safe_gets_a_warning():
    with pytest.warns(UserWarning, match="time_step = 0.75 s"):
        experts.FdaMpc(Simulation("nudge", overrides={"time_step": 0.75}))
