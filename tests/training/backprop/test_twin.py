import copy

import numpy as np
import pytest
import torch

import experts
from lanefree_gym.errors import InputError
from lanefree_gym.simulation import Simulation
from lanefree_gym.task import layout
from training.backprop import Twin

CRUISE = {"traffic.start": "cruise"}


def under_way(name, steps=40, overrides=None, worlds=1, **options):
    simulation = Simulation(name, worlds, overrides=overrides, version=1, **options)
    driver = experts.make("potential-lines", simulation)
    simulation.reset(3)
    for _ in range(steps):
        simulation.step(driver.actions())
    return simulation


def traffic():
    return [
        under_way("ring-200", overrides=CRUISE, worlds=2),
        under_way("mixed-60"),
        under_way("exit-9000", steps=200),
    ]


def flocks():
    return [under_way("flock-traffic", worlds=6, agents=10, background="potential-lines")]


def platoons():
    """So close together that the members feel each other's fields."""
    cars = [{"x": 7 * place, "y": 4 + place % 2 * 2.5, "vx": 25} for place in range(6)]
    entities = [{"kind": "platoon", "members": members} for members in ([5, 4, 3], [0, 2, 1])]
    changes = {"traffic.vehicles": cars, "entities": entities, "cost.platoon.weight": 1}
    return [under_way("flock-slalom", steps=0, overrides=changes, worlds=10)]


FORMATION = {"formation_dx", "formation_dy", "guide_dvx", "guide_dvy"}
COVERED = {traffic: {"zone_speed", "exit_dx"}, flocks: FORMATION, platoons: FORMATION}


def on_road(simulation, array):
    return array[simulation.worlds.vehicles["on_road"][:, simulation.agents]]


def simulated(simulations, plan):
    """The last observations and rewards of the simulator alone, for actions by vehicle number."""
    observations, rewards, first = [], [], 0
    for simulation in copy.deepcopy(simulations):
        shape = simulation.worlds.vehicles.shape
        own = plan[:, first : first + shape[0] * shape[1]].reshape(len(plan), *shape, 2)
        for actions in own:
            outcome = simulation.step(actions[:, simulation.agents])
        observations.append(on_road(simulation, outcome.observations))
        rewards.append(on_road(simulation, outcome.rewards))
        first += shape[0] * shape[1]
    return np.concatenate(observations), np.concatenate(rewards)


def twinned(simulations, plan):
    twin = Twin(copy.deepcopy(simulations))
    for actions in plan:
        frame = twin.step(actions[twin.frame.numbers])
    return frame.observations, frame.rewards


@pytest.fixture(scope="module", params=COVERED)
def case(request):
    """Traffic, four steps of actions, a direction in which to change them, and what must move."""
    simulations, rng = request.param(), np.random.default_rng(0)
    shape = 4, sum(each.worlds.vehicles.size for each in simulations), 2
    return (
        simulations,
        rng.uniform(-0.3, 0.3, shape),
        rng.normal(size=shape),
        COVERED[request.param],
    )


def test_its_values_are_the_simulators(case):
    simulations, plan, *_ = case
    plan = plan.astype(np.float32)
    observations, rewards = simulated(simulations, plan)
    ours = twinned(simulations, torch.tensor(plan))
    assert np.array_equal(ours[0], observations)
    assert ours[1].numpy() == pytest.approx(rewards, abs=1e-6)


def test_its_derivatives_are_the_simulators_finite_differences(case):
    simulations, plan, direction, covered = case
    step = 2e-3
    more, less = (simulated(simulations, plan + sign * step * direction) for sign in (1, -1))
    expected = np.c_[more[0] - less[0], more[1] - less[1]] / (2 * step)

    # The gradient is linear in the weights, so its own gradient gives every derivative at once.
    actions = torch.tensor(plan, dtype=torch.float32, requires_grad=True)
    outputs = torch.column_stack(twinned(simulations, actions))
    weights = torch.zeros_like(outputs, requires_grad=True)
    (gradient,) = torch.autograd.grad(outputs, actions, weights, create_graph=True)
    (found,) = torch.autograd.grad(gradient, weights, torch.tensor(direction).float())

    names = np.array([name.split(".")[-1] for name in (*layout.NAMES_V1, "reward")])
    agreeing = {}
    for name in set(names):
        ours, theirs = (each[:, names == name] for each in (found.numpy(), expected))
        moving = (ours != 0) | (theirs != 0)
        if moving.any():
            ours, theirs = ours[moving], theirs[moving]
            allowed = 0.05 * abs(theirs) + 0.1 * np.median(abs(theirs))
            agreeing[str(name)] = float(np.mean(abs(ours - theirs) <= allowed))
    # The rest are where neighbours change places, a bound begins, or an edge slopes.
    assert min(agreeing.values()) > 0.9, agreeing
    assert {"reward", "push_across", "gap_along", *covered} <= set(agreeing)


def test_no_gradient_passes_through_a_crash():
    cars = [{"x": 0, "y": 5, "vx": 30}, {"x": 12, "y": 5}, {"x": 500, "y": 5, "vx": 10}]
    changes = {"road.kind": "ring", "traffic.vehicles": cars, "traffic.scatter": {}}
    simulation = Simulation("nudge", overrides=changes, after_crash="reenter")
    simulation.reset(0)
    twin, actions = Twin(simulation), torch.zeros(3, 2, requires_grad=True)
    twin.step(actions)
    for _ in range(8):
        frame = twin.step(torch.zeros(len(twin.frame.numbers), 2))
    assert frame.vehicles["reentries"].tolist() == [1, 1, 0]
    frame.motion.vx.sum().backward()
    assert actions.grad[:, 0].tolist() == [0, 0, 0.5 * 0.25]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ring-20", {"neighbour_share": 0.5}, "neighbour_share"),
        ("ring-20", {"action_mode": "unit-box"}, "action_mode"),
        ("ring-20", {"overrides": {"cost.speed": 1}}, "differ in cost"),
        ("ring-20", {"version": 1}, "version"),
    ],
)
def test_what_it_would_get_wrong_is_refused(name, options, cause):
    simulations = [Simulation("ring-20"), Simulation(name, **options)]
    for simulation in simulations:
        simulation.reset(0)
    with pytest.raises(InputError, match=cause):
        Twin(simulations)
