"""One run of a world under the expert. This is what workers do, and it touches no disk."""

import hashlib
import math
from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

import experts
import lanefree_gym
from lanefree_gym.errors import InputError
from lanefree_gym.sim.world import NO_TRIP
from lanefree_gym.simulation import Simulation
from lanefree_gym.task import layout
from training.datasets.manifest import Reference, Run, RunSummary
from training.datasets.storage import TRIP, Tape, encode_run

_NOISE_STREAM = 0, 2  # Keeps the noise apart from the seed's other uses.


def make_run(run: Run) -> tuple[int, RunSummary, bytes]:
    """The run's number, its summary and the content of its file."""
    simulation = Simulation(run.scenario, version=run.observation_version)
    tape = _record(simulation, run)
    collisions = int(simulation.worlds.clock["collisions"][0])
    mean_return = float(tape.rewards.sum(axis=1).sum() / len(tape.lengths))
    reference = None
    if run.is_reference:
        reference = Reference(
            random=_mean_return("random", run),
            expert=_mean_return("fda-mpc", run) if run.noise else mean_return,
        )
    content = encode_run(run, tape)
    summary = RunSummary(
        scenario=run.place,
        seed=run.seed,
        episodes=len(tape.lengths),
        transitions=int(tape.lengths.sum()),
        collisions=collisions,
        mean_return=mean_return,
        reference=reference,
        versions=_installed_versions(),
        sha256=hashlib.sha256(content).hexdigest(),
    )
    return run.number, summary, content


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


def _record(simulation: Simulation, run: Run) -> Tape:
    vehicles, steps = run.scenario.driven_count, run.scenario.steps
    observations = np.zeros((vehicles, steps + 1, layout.SIZES[simulation.version]), np.float32)
    labels = np.zeros((vehicles, steps + 1, 2), np.float32)
    actions, rewards = np.zeros((vehicles, steps, 2), np.float32), np.zeros((vehicles, steps))
    trips = np.full((vehicles, steps), NO_TRIP, np.int32)  # Who drove each step.
    crashed = np.zeros((vehicles, steps), np.bool_)

    expert, noise = experts.make("fda-mpc", simulation), _perturbations(run)
    simulation.reset(run.seed)
    state = simulation.worlds.vehicles[0, :vehicles]
    for step in range(steps + 1):
        taken, driving = state["trip"] != NO_TRIP, state["on_road"]
        observations[taken, step] = simulation.observations[0, taken]  # The rest takes no memory.
        label = labels[:, step] = np.where(driving[:, None], expert.actions()[0], 0)
        if step == steps or not (driving.any() or run.scenario.demand):
            break
        trips[driving, step] = state["trip"][driving]
        actions[:, step] = (label + next(noise)).clip(-1, 1) if run.noise else label
        outcome = simulation.step(actions[None, :, step])  # As stored, so that it replays.
        rewards[:, step], crashed[:, step] = outcome.rewards[0], outcome.crashed[0]

    places, lengths = _episodes_in(trips, run)
    crashes = crashed[places["slot"], places["first_step"] + lengths - 1]
    kept = places if run.scenario.demand else None
    return Tape(observations, labels, actions, rewards, lengths, crashes, kept)


def _episodes_in(trips: np.ndarray, run: Run) -> tuple[np.ndarray, np.ndarray]:
    """Each trip's place as a `TRIP`, and its steps, from who drove (slots, steps)."""
    numbers, firsts, lengths = np.unique(trips, return_index=True, return_counts=True)
    real = numbers != NO_TRIP
    if not real.any():
        raise InputError(
            f"No trip entered {run.scenario.name} in the run with seed {run.seed}. Raise the "
            "duration, or clear the entry."
        )
    columns = numbers[real], *np.divmod(firsts[real], trips.shape[1])
    return np.rec.fromarrays(columns, TRIP), lengths[real]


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
