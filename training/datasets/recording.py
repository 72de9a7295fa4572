"""One run of a world, driven, labelled and written to its file. This is what workers do."""

import math
import tempfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np

import experts
import lanefree_gym
from lanefree_gym.errors import InputError
from lanefree_gym.sim.world import NO_TRIP
from lanefree_gym.simulation import Simulation
from lanefree_gym.task import layout
from training.datasets import storage
from training.datasets.manifest import EXPERT, Reference, Run, RunSummary
from training.datasets.run_files import write_episodes
from training.datasets.spool import Spool
from training.files import replacing
from training.policies import load_policy
from training.teaching.disturbances import STARTS, Shocks, vary_start
from training.teaching.teacher import Teacher, identity_of

# These keep each apart from the seed's other uses.
_NOISE_STREAM, _START_STREAM, _SHOCK_STREAM = (0, 2), (0, 3), (0, 4)


def write_run(run: Run, path: Path) -> RunSummary:
    """Make the run's file. For a while, its folder needs room for two."""
    simulation = Simulation(run.scenario, version=run.observation_version)
    with replacing(path) as temporary, tempfile.TemporaryFile(dir=path.parent) as file:
        spool = Spool(file, run.scenario.driven_count, layout.SIZES[simulation.version])
        total_reward = _record(simulation, run, spool)
        lengths = write_episodes(temporary, run, spool.episodes())
        if not lengths:
            raise InputError(
                f"No trip entered {run.scenario.name} in the run with seed {run.seed}. Raise the "
                "duration, or clear the entry."
            )
    mean_return, reference = total_reward / len(lengths), None
    if run.is_reference:
        reference = Reference(
            random=_mean_return("random", run),
            expert=mean_return if _is_clean_expert(run) else _mean_return(EXPERT, run),
        )
    return RunSummary(
        scenario=run.place,
        seed=run.seed,
        episodes=len(lengths),
        transitions=sum(lengths),
        collisions=int(simulation.worlds.clock["collisions"][0]),
        mean_return=mean_return,
        reference=reference,
        versions=_installed_versions(),
        sha256=storage.checksum(path),
    )


def make_run(run: Run) -> tuple[int, RunSummary, bytes]:
    """The run's number, its summary and the content of its file, to be sent to another machine."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, storage.run_file(run.number))
        return run.number, write_run(run, path), path.read_bytes()


def vary_as_recorded(simulation: Simulation) -> None:
    """Vary the start of a world that has just been reset. Seeds take the kinds in turn."""
    (seed,) = simulation.seeds
    rng = np.random.default_rng([seed, *_START_STREAM, simulation.scenario.vehicle_count])
    vary_start(simulation, rng, kind=STARTS[seed % len(STARTS)])


def _perturbations(run: Run) -> Iterator[np.ndarray]:
    """Each step's noise (vehicles, 2): a stationary Ornstein-Uhlenbeck process.

    White noise partly averages out, so vehicles would stray less and recover from less.
    """
    rng = np.random.default_rng([run.seed, *_NOISE_STREAM])
    shape = run.scenario.driven_count, 2
    kept = math.exp(-run.scenario.time_step / run.noise_time) if run.noise_time else 0.0
    noise = rng.normal(0, run.noise, shape)
    while True:
        yield noise
        noise = kept * noise + rng.normal(0, run.noise * math.sqrt(1 - kept**2), shape)


def _record(simulation: Simulation, run: Run, spool: Spool) -> float:
    """Drive the run into the spool, and return the sum of all its rewards."""
    teacher = run.teacher or Teacher(load_policy(EXPERT), cautious=False)
    labeller = teacher.driver(simulation)
    driver = None  # The labels are applied.
    if run.policy and Teacher(run.policy, cautious=False) != teacher:
        driver = run.policy.driver(simulation)
    noise = _perturbations(run)
    shocks = Shocks(simulation, run.shocks, np.random.default_rng([run.seed, *_SHOCK_STREAM]))
    simulation.reset(run.seed)
    if run.varied_starts:
        vary_as_recorded(simulation)

    state = simulation.worlds.vehicles[0, : run.scenario.driven_count]
    slots, drove, total_reward = np.arange(len(state)), np.zeros(len(state), bool), 0.0
    for step in range(run.scenario.steps + 1):
        driving = state["on_road"].copy()
        rows = spool.next_rows(np.where(driving | drove, state["trip"], NO_TRIP))
        rows["step"], rows["slot"], rows["crashed"] = step, slots, state["crashed"]
        rows["position"][:, 0], rows["position"][:, 1] = state["position"], state["y"]
        rows["observation"] = simulation.observations[0]
        rows["label"] = np.where(driving[:, None], labeller.actions()[0].clip(-1, 1), 0)
        if step == run.scenario.steps or not (driving.any() or run.scenario.demand):
            break
        actions = driver.actions() if driver else rows["label"][None]
        rows["action"] = shocks.apply(actions + next(noise) if run.noise else actions).clip(-1, 1)
        rows["reward"] = simulation.step(rows["action"][None]).rewards[0]  # So that it replays.
        drove, total_reward = driving, total_reward + float(rows["reward"].sum())
    return total_reward


def _is_clean_expert(run: Run) -> bool:
    cautious = run.policy is None and run.teacher and run.teacher.cautious
    disturbed = run.noise or run.shocks or run.varied_starts
    driver = run.policy or (run.teacher and run.teacher.policy)
    return (not driver or identity_of(driver) == EXPERT) and not (cautious or disturbed)


def _mean_return(policy: str, run: Run) -> float:
    simulation = Simulation(run.scenario)
    driver = experts.make(policy, simulation)
    simulation.reset(run.seed)
    returns = np.zeros(run.scenario.driven_count)
    state, episodes = simulation.worlds.vehicles[0, : len(returns)], set()
    for _ in range(run.scenario.steps):
        episodes.update(state["trip"][state["on_road"]].tolist())
        returns += simulation.step(driver.actions()).rewards[0]
    return float(returns.sum() / len(episodes))


def _installed_versions() -> dict[str, str]:
    libraries = "numpy", "numba", "gymnasium", "minari", "h5py"
    return {"lanefree-gym": lanefree_gym.__version__} | {name: version(name) for name in libraries}
