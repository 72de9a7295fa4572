"""The drivers that follow the guide, on roads whose edges change."""

import numpy as np
import pytest

import experts
import lanefree_gym
from experts.guide import guide_of, straying
from lanefree_gym import load_scenario
from lanefree_gym.sim.roadway import roadway_of
from training import run

MPCS = ["fda-mpc", "fda-mpc-tuned"]


def outside(name, route, x, y):
    scenario = load_scenario(name)
    return straying(guide_of(scenario, roadway_of(scenario)), route, x, y, 2.0).distance


def test_a_line_comes_in_early_and_ends_just_inside_its_edge():
    line = [-outside("narrowing-9000", 0, x, 1) for x in (100, 430, 630, 750)]
    assert line == pytest.approx([0, 3.3 - 200 * 0.007, 3.3, 3.3], abs=0.05)
    assert outside("narrowing-9000", 0, 900, 4) == 0


def test_a_line_never_leads_into_a_wall_nor_moves_through_traffic():
    assert outside("merge-9000", 1, 790, -1.2) == 0
    assert outside("merge-9000", 1, 1040, -1.2) == pytest.approx(-2.5, abs=0.05)
    assert outside("exit-9000", 1, 1090, 1.0) == 0
    assert outside("exit-9000", 1, 1400, 1.0) == pytest.approx(2.5, abs=0.05)
    assert not any(outside("weave-9000", 0, x, y) for x in range(0, 2000, 50) for y in (1, 9.2))


@pytest.mark.parametrize("policy", [*MPCS, "potential-lines"])
@pytest.mark.parametrize("road", ["narrowing", "merge", "exit", "weave"])
def test_light_traffic_gets_through_without_delay(road, policy):
    metrics = run(f"{road}-2500", f"{policy}+filter", overrides={"duration": 160})
    assert metrics["off_road"] == metrics["collisions"] == 0
    assert metrics["throughput_veh_h"] > 2000
    assert metrics["delay_s"] < 6
    assert metrics["missed_exits"] <= 2  # of about 11


@pytest.mark.parametrize("policy", MPCS)
def test_the_mpc_passes_a_narrowing_on_a_ring_lap_after_lap(policy):
    ring = {"road.right_edge": [[50, 0], [100, 3], [300, 3], [350, 0]], "duration": 100}
    metrics = run("ring-30", policy, overrides=ring | {"traffic.start": "cruise"})
    assert metrics["collisions"] == 0
    assert metrics["speed_ratio"] > 0.9


def test_a_plan_keeps_to_the_simulators_bounds_where_it_must_stop():
    taper = {"road.right_edge": [[150, 0], [200, 3]], "expert.guide_push": 1e-6}
    expert = experts.FdaMpc(
        lanefree_gym.Simulation(
            "nudge", overrides=taper | {"traffic.vehicles": [{"x": 0, "y": 2, "vx": 30}]}
        )
    )
    simulation = expert.simulation
    simulation.reset(0)
    actions = expert.act()
    planned, driven = expert.plans()[0, :16], []
    for _ in range(16):
        driven.append(simulation.worlds.vehicles[0, 0][["x", "y"]].tolist())
        simulation.step(actions)
        actions = expert.act()
    assert simulation.worlds.vehicles["vx"][0, 0] < 23
    assert np.array(driven) == pytest.approx(planned, abs=0.01)
