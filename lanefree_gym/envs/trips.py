"""What the adapters need on an open road, where agents come and go."""

from collections.abc import Iterable, Sequence

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios import Scenario
from lanefree_gym.sim.demand import list_trips, trips_of
from lanefree_gym.simulation import Simulation


def of_agents(simulation: Simulation, field: str) -> np.ndarray:
    """A copy (worlds, agents) of one field of the agents' vehicles."""
    return simulation.worlds.vehicles[field].take(simulation.agents, axis=1)


def agents_trips(simulation: Simulation, scenario: Scenario) -> np.ndarray:
    """The numbers of the trips that its agents would make in this scenario, with any seed."""
    if not scenario.demand:
        return simulation.agents
    return np.flatnonzero(list_trips(trips_of(scenario, len(simulation.agents)), 0)["agent"])


def trip_flags(simulation: Simulation) -> dict[str, np.ndarray]:
    """What infos add on an open road: whose trip (worlds, agents) did this in the last step."""
    names = ("missed_exit", "finished") if simulation.scenario.demand else ()
    return {name: of_agents(simulation, name) for name in names}


def await_first_agents(
    simulation: Simulation, worlds: Sequence[int] | None = None, steps: int | None = None
) -> None:
    """After a reset, run these worlds on until each has an agent with a step left to drive."""
    steps = steps or simulation.scenario.steps
    simulation.run_on(worlds, steps)
    for world in range(simulation.world_count) if worlds is None else worlds:
        if simulation.worlds.clock["step"][world] >= steps:
            raise no_agent_entered(simulation, world)


def require_trips(simulation: Simulation, worlds: Iterable[int]) -> None:
    """At the end of these worlds' episodes, refuse to go on if no agent drove in any of them."""
    worlds = list(worlds)
    if simulation.scenario.demand and not of_agents(simulation, "reentries")[worlds].any():
        raise no_agent_entered(simulation, worlds[0])


def no_agent_entered(simulation: Simulation, world: int) -> InputError:
    steps = int(simulation.worlds.clock["step"][world])
    return InputError(
        f"No agent's trip entered {simulation.scenario.name} before the episode's end, after "
        f"{steps:,} steps with seed {simulation.seeds[world]}: none was due, or its entry was "
        "blocked. Lengthen the episode, give more agents, or clear the entry."
    )
