"""Our side of each comparison, and its table."""

from functools import cache, partial

import gymnasium
import numpy as np

import experts
import lanefree_gym
from benchmarks.filming import SIZE, SPAN, film
from benchmarks.peers import highway, sumo, vmas
from benchmarks.tables import Peer, compare
from benchmarks.timing import Rate, Stopwatch, best, require
from benchmarks.traffic import CRUISE, Drive, play_back, record, settled_expert
from lanefree_gym import Simulation
from lanefree_gym.task import layout

WORLDS, BATCH_STEPS, PETTINGZOO_STEPS = 16, 120, 800
_STEP = f"collisions, rewards and {layout.SIZE} observed numbers for every vehicle"


def stepping() -> None:
    peers = [
        Peer("SUMO", sumo.on_lanes, 4),
        Peer("SUMO, deciding at 1 Hz", sumo.on_lanes_at_1_hz, 4),
        Peer("VMAS, 4 agents", vmas.navigation, 35),
        Peer("VMAS, 10 agents", partial(vmas.navigation, agents=10), 35),
    ]
    compare("Vehicle-steps/s", peers, {"Ours, flowing": _flowing, "Ours, random": _crashing})


def pettingzoo() -> None:
    peers = [Peer("HighwayEnv", highway.standard), Peer("HighwayEnv, fast", highway.fast)]
    ours = {
        "Ours": partial(_dictionaries, cost_infos=True),
        "Ours, `cost_infos=False`": partial(_dictionaries, cost_infos=False),
    }
    compare("Vehicle-steps/s", peers, ours)


def mpc() -> None:
    peer = Peer("SUMO's sublane model", lambda: _with_real_time(sumo.on_sublanes()), 2.5)
    compare("Vehicle-steps/s", [peer], {"Ours": lambda: _with_real_time(_driving("fda-mpc"))})


def dagger() -> None:
    for unit, measure, target in (
        ("Decisions/s", _deciding, 3),
        ("Vehicle-steps/s", _driving, None),
    ):
        peer = Peer("`fda-mpc`", partial(measure, "fda-mpc"), target)
        compare(unit, [peer], {"`dagger`": partial(measure, "dagger")})
        print()


def frames() -> None:
    compare("Frames/s", [Peer("HighwayEnv", highway.frames, 1)], {"Ours": _frames})


@cache
def _recorded_batch() -> Drive:
    return record(settled_expert(WORLDS), BATCH_STEPS, Stopwatch())


def _flowing() -> Rate:
    drive = _recorded_batch()
    vehicles = drive.end.worlds.vehicles

    def measure() -> Rate:
        play_back(drive, watch := Stopwatch())
        return Rate(
            vehicles.size * BATCH_STEPS / watch.seconds,
            f"{WORLDS} worlds of ring-200 on the expert's recorded actions; {_STEP}. "
            f"All stayed on the road, and ended at a mean {vehicles['vx'].mean():.1f} m/s",
        )

    return best(measure)


def _crashing() -> Rate:
    simulation = Simulation("ring-200", WORLDS, overrides=CRUISE, after_crash="reenter")
    vehicles = simulation.worlds.vehicles
    shape = BATCH_STEPS, *vehicles.shape, 2
    draws = np.random.default_rng(0).uniform(-1, 1, shape).astype(np.float32)

    def measure() -> Rate:
        simulation.reset(0)
        watch, on_road, crashes = Stopwatch(), 0, 0
        for actions in draws:
            on_road += np.count_nonzero(vehicles["on_road"])
            with watch:
                outcome = simulation.step(actions)
            crashes += np.count_nonzero(outcome.crashed)
        return Rate(
            on_road / watch.seconds,
            f"The same with uniformly random actions and re-entry. {crashes / on_road:.1%} of "
            f"vehicles crashed at each step. Only the {on_road / draws[..., 0].size:.1%} on the "
            "road are counted",
        )

    return best(measure)


@cache
def _recorded_dictionaries() -> list[dict[str, np.ndarray]]:
    env = lanefree_gym.parallel_env("ring-100", overrides=CRUISE)
    expert, recorded = experts.FdaMpc(env), []
    env.reset(seed=0)
    for _ in range(PETTINGZOO_STEPS):
        recorded.append(expert.act())
        env.step(recorded[-1])
    return recorded


def _dictionaries(cost_infos: bool) -> Rate:
    env = lanefree_gym.parallel_env("ring-100", overrides=CRUISE, cost_infos=cost_infos)
    recorded = _recorded_dictionaries()

    def measure() -> Rate:
        env.reset(seed=0)
        watch = Stopwatch()
        with watch:
            for actions in recorded:
                env.step(actions)
        require(env.agents == env.possible_agents, "vehicles have crashed")
        return Rate(
            len(env.agents) * len(recorded) / watch.seconds,
            f"ring-100 on the expert's recorded actions, in and out as dictionaries; {_STEP}, "
            + ("and the cost's terms as infos" if cost_infos else "and empty infos"),
        )

    return best(measure)


def _deciding(policy: str) -> Rate:
    return _episode(policy)[0]


def _driving(policy: str) -> Rate:
    return _episode(policy)[1]


def _episode(policy: str) -> tuple[Rate, Rate]:
    """A whole run of ring-200: the rate of its decisions, and its rate in all."""
    simulation = Simulation("ring-200")
    driver, scenario = experts.make(policy, simulation), simulation.scenario
    simulation.reset(0)
    simulation.step(driver.actions())  # Loads the kernels.
    simulation.reset(0)
    deciding, driving = Stopwatch(), Stopwatch()
    with driving:
        for _ in range(scenario.steps):
            with deciding:
                actions = driver.actions()
            simulation.step(actions)
    vehicles = simulation.worlds.vehicles
    count, run = vehicles.size * scenario.steps, f"ring-200, {scenario.duration:g} s from rest"
    seen = (
        f"{np.count_nonzero(vehicles['on_road'])} stayed on the road, at a mean "
        f"{vehicles['odometer'].mean() / scenario.duration:.1f} m/s"
    )
    return (
        Rate(count / deciding.seconds, f"{run}; the decisions alone"),
        Rate(count / driving.seconds, f"{run}; decisions, {_STEP}. {seen}"),
    )


def _with_real_time(rate: Rate) -> Rate:
    factor = rate.per_second / sumo.CARS * sumo.RING.time_step
    return rate._replace(work=f"{rate.work}. **{factor:.0f} times real time**")


def _frames() -> Rate:
    view = {"render_mode": "rgb_array", "render_options": {"size": SIZE, "span": SPAN}}
    env = gymnasium.make("LaneFree-v0", scenario="ring-100", overrides=CRUISE, **view).unwrapped
    return best(lambda: film(env, experts.FdaMpc(env).act, "ring-100, with its captions"))
