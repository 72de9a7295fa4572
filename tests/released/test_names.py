"""A program written against every name that the release's docs gave. It must not need editing."""

import copy
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pettingzoo
import pytest
from stable_baselines3 import PPO

import experts
import lanefree_gym
from experts.learned.folder import LearnedPolicy
from experts.potential_lines import Constants
from lanefree_gym.render.video import Video
from lanefree_gym.scenarios import from_toml, load_scenario, to_toml
from lanefree_gym.seeds import BENCHMARK_SEEDS
from lanefree_gym.task import layout
from training import figures
from training.benchmark.bench import bench
from training.benchmark.suites import custom_suite, vary
from training.datasets import collect, read_transitions, replay, verify
from training.evaluation.diagram import diagram
from training.evaluation.rollout import rollout
from training.evaluation.single import run
from training.imitation import train_bc, train_dagger
from training.networks.modules import Architecture
from training.networks.sb3 import network_of, policy_kwargs, start_from
from training.parallel import Workers
from training.policies import load_learned, load_policy, save_policy
from training.reinforcement import train_ppo, train_sac
from training.reinforcement.practice import Practice
from training.reinforcement.settings import Reinforcement

pytestmark = pytest.mark.usefixtures("stored")

BRIEF = {"duration": 2}
COSTS = "acceleration lateral_acceleration speed lateral_speed obstacles coupling formation"
POLICIES = "fda-mpc fda-mpc-no-broadcast potential-lines cruise random bc dagger platoon flock ppo"
CATALOGUE = (
    "ring-100 mixed-100 nudge platoon-slalom platoon-weave flock-slalom group-overtake "
    "platoon-traffic flock-traffic"
)
METRICS = (
    "collisions vehicle_km collisions_per_1000_km crashed_vehicles off_road cost return "
    "hard_braking_share formation_error final_formation_error intervention_share decision_us "
    "mpc_plans mpc_replans_expired mpc_iterations mpc_emergencies mpc_still_unsafe mpc_seconds "
    "emergency_share flow_veh_h mean_speed speed_ratio ax_rms ay_rms jerk_x_rms jerk_y_rms "
    "time_gap_median time_gap_p05 tailgating_share"
)


def coast(observations):
    return np.zeros((len(observations), 2))


class Coasting(experts.Driver):
    sees = "its observation"

    def actions(self):
        return coast(self.simulation.observations[0, self.vehicles])[None]


def test_pettingzoo():
    env = lanefree_gym.parallel_env(
        "ring-10", overrides={"road.width": 14}, agents=[0, 3], background=coast, max_cycles=2,
        action_mode="unit-box", safety_filter=True, threads=1, cost_infos=True,
    )  # fmt: skip
    expert = experts.FdaMpc(env)
    env.reset(seed=0)
    env, expert = pickle.loads(pickle.dumps(copy.deepcopy((env, expert))))
    while env.agents:
        _, _, _, truncations, infos = env.step(expert.act())
    assert truncations == {"vehicle_0": True, "vehicle_3": True}
    assert infos["vehicle_0"].keys() >= {"crashed", *COSTS.split()}
    assert env.state().shape == (80,)
    assert env.unwrapped.simulation.interventions.shape == (1, 10)
    assert expert.statistics()["plans"] >= 2

    env = lanefree_gym.env("nudge", max_cycles=2)
    expert, rewards = experts.FdaMpc(env), []
    env.reset(seed=0)
    for _ in env.agent_iter():
        rewards.append(env.last()[1])
        env.step(expert.act())
    assert len(rewards) == 9


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="This PettingZoo has no registry.")
@pytest.mark.parametrize("form", ["parallel", "aec"])
def test_pettingzoos_registry(form):
    assert pettingzoo.make(form, "lanefree_gym/LaneFree-v0").possible_agents[0] == "vehicle_0"


def test_gymnasium():
    options = {"scenario": "ring-10", "after_crash": "reenter", "max_episode_steps": 1}
    ego = gymnasium.make("lanefree_gym:LaneFree-v0", **options)
    observation, _ = ego.reset(seed=0)
    features = dict(zip(layout.NAMES, observation * layout.UNITS, strict=True))
    assert 25 <= features["desired_speed"] <= 35
    assert "neighbour_11.gap_along" in features
    assert ego.step(ego.action_space.sample())[3]

    many = gymnasium.make_vec("lanefree_gym:LaneFree-v0", num_envs=2, background="cruise")
    many.reset(seed=[0, 1])
    many.reset(options={"reset_mask": np.array([True, False])})
    assert many.step(many.action_space.sample())[0].shape == (2, 117)


def test_the_simulation_and_its_scenarios():
    for name in CATALOGUE.split():
        scenario = load_scenario(name, BRIEF)
        assert isinstance(scenario, lanefree_gym.Scenario)
        assert from_toml(to_toml(scenario)) == scenario
    simulation = lanefree_gym.Simulation(lanefree_gym.load_scenario("ring-10"), agents=0.5)
    with pytest.raises(lanefree_gym.InputError):
        simulation.step(np.zeros((1, 5, 2)))
    simulation.reset(BENCHMARK_SEEDS[0] - 1)
    simulation.step(simulation.to_actions(np.zeros((1, 5, 2))))
    assert simulation.observations.shape == (1, 10, 117)
    assert load_scenario("convoy.toml", {"obstacles[0].vx": 19}).vehicle_count == 12


@pytest.mark.parametrize("policy", [*POLICIES.split(), "./policy"])
def test_policies(policy):
    env = lanefree_gym.parallel_env("ring-10", agents=2, background=policy)
    driver = experts.make(policy, env)
    observations, _ = env.reset(seed=0)
    assert env.step(driver.act())[0].keys() == observations.keys()
    assert load_policy(policy).fingerprint


def test_planning():
    plan = experts.OpenLoopPlan("platoon-slalom")
    assert plan.accelerations.shape == (400, 5, 2)
    assert min(plan.cost, plan.iterations) > 0
    assert 0.5 in Constants()


def test_stable_baselines():
    vec = lanefree_gym.sb3_vec_env("ring-10", worlds=2, cost_infos=False)
    vec.seed(0)
    observations = vec.reset()
    model = start_from("dagger", PPO, vec, log_std=-2, n_steps=2, batch_size=20, n_epochs=1)
    model.learn(40).save("agent.zip")
    save_policy("tuned", LearnedPolicy(network_of(model), command="python tune.py"))
    tuned = load_learned("tuned")
    assert tuned.command == "python tune.py"
    expected = model.predict(observations, deterministic=True)[0]
    np.testing.assert_allclose(tuned(observations), expected, atol=1e-4)
    assert run("nudge", "agent.zip", overrides=BRIEF)["vehicle_km"] > 0

    practice = Practice([load_scenario("nudge")], Reinforcement(decisions=1, vehicles=3))
    PPO("MlpPolicy", practice, policy_kwargs=policy_kwargs(Architecture()))


def test_rendering():
    camera = {"view": "follow", "follow": 1, "span": 80, "plans": True, "field": True}
    camera["size"] = (200, 50)
    env = lanefree_gym.parallel_env("nudge", render_mode="rgb_array", render_options=camera)
    expert = env.unwrapped.screen.planner = experts.FdaMpc(env)
    env.reset(seed=0)
    with Video("nudge.gif", env.simulation, planner=expert, **camera) as video:
        video.capture()
        env.step(expert.act())
        video.capture()
    assert env.render().shape == (50, 200, 3)
    assert (expert.plans(0).shape, expert.in_emergency(0).shape) == ((3, 32, 2), (3,))
    assert Path("nudge.gif").read_bytes().startswith(b"GIF")


def test_figures():
    scenario = load_scenario("nudge", BRIEF)
    table = rollout(scenario, 0, experts.FdaMpc, trajectories=True).trajectories
    drawn = [
        figures.motion(table, vehicle=0),
        figures.histograms(table, scenario),
        figures.time_space(table, scenario),
        figures.field_contours(table, scenario, vehicle=0, time=1),
        figures.formation(table, scenario, vehicles=[0, 1, 2]),
        figures.fundamental_diagram({"mine": {100: [9000, 9100]}}),
    ]
    assert all(figure.axes for figure in drawn)
    figures.save(drawn[0], "motion.pdf")
    assert Path("motion.pdf").read_bytes().startswith(b"%PDF")
    assert callable(figures.plot_run)  # `lanefree plot` draws them all, which is slow.


def test_runs_and_benchmarks():
    assert run("mixed-50", "fda-mpc", seed=0, overrides=BRIEF).keys() >= set(METRICS.split())
    diagram(["cruise"], densities=[10], seeds=1, overrides=BRIEF, out="flows")
    assert Path("flows/diagram.png").exists()

    suite = vary(custom_suite(["nudge"]), seeds=2, overrides=BRIEF)
    standings = bench([coast, Coasting], suite, out="mine").tracks[0].standings
    assert standings["coast"].collisions == 0
    assert standings["coast"].differences["return"] == standings["Coasting"].differences["return"]
    assert standings["Coasting"].means["jerk_x_rms"].value == 0


def test_datasets_and_training():
    options = {"episodes": 2, "seed": 1, "noise": 0.05, "noise_time": 0.5, "overrides": BRIEF}
    manifest = collect("nudge", "demos", workers=Workers(1, None), **options)
    assert manifest.transitions == 48
    assert manifest.reference()
    assert verify("demos") == replay("demos") == manifest
    rows = read_transitions(["demos"], every=2)
    held_out = rows.runs == rows.starts.index(("nudge", 1))
    assert rows.observations[~held_out].shape == (12, 117)
    assert rows.expert_actions[~held_out].shape == (12, 2)

    assert train_bc("demos", "clone", epochs=1).training["held_out_runs"]
    assert train_dagger("nudge", "pupil", overrides=BRIEF, rounds=1, updates=1, vehicles=3).command
    for out, train in [("first", train_ppo), ("second", train_sac)]:
        policy = train("nudge", out, decisions=10, vehicles=3, stages=1, evaluation=1)
        assert len(policy.training["history"]) == 1
