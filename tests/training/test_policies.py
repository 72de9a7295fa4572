import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pettingzoo.utils import OrderEnforcingWrapper

import experts
import lanefree_gym
from experts.learned.folder import LearnedPolicy
from lanefree_gym import InputError, Simulation
from tests.experts.networks import random_network
from training.policies import load_policy, save_policy

ROOT = Path(experts.__file__).parent.parent
AGENT = """
import numpy as np
from own_helper import scaled
GAIN = np.loadtxt("gain.txt")
def act(observations):
    return scaled(observations[:, 9:11], GAIN)
"""


@pytest.fixture(autouse=True)
def users_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [path for path in sys.path if path])
    Path("own_agent.py").write_text(AGENT)
    Path("own_helper.py").write_text("def scaled(values, gain): return gain * values")
    Path("gain.txt").write_text("0.1")
    save_policy("mine", LearnedPolicy(random_network()))
    yield
    forget()


def forget():
    for name in ("own_agent", "own_helper"):
        sys.modules.pop(name, None)


def started(**options):
    simulation = Simulation("ring-10", **options)
    simulation.reset(1)
    return simulation


@pytest.mark.parametrize("spec", ["cruise", "mine", "mine/policy.json", "own_agent:act"])
def test_any_policy_drives_the_background_as_it_would_the_agents(spec):
    whole, part = started(), started(agents=3, background=spec)
    drivers = load_policy(spec).driver(whole), experts.make(spec, part)
    for _ in range(20):
        for driver in drivers:
            driver.simulation.step(driver.act())
    assert whole.worlds.vehicles["vx"].max() > 0.1
    np.testing.assert_allclose(part.worlds.vehicles["x"], whole.worlds.vehicles["x"], atol=1e-4)


def test_a_policy_takes_its_content_to_a_process_that_lacks_its_files(tmp_path):
    policies = [load_policy("mine"), load_policy("own_agent:act")]
    expected = [policy.driver(started()).act() for policy in policies]
    shutil.rmtree("mine")
    for name in ("own_agent.py", "own_helper.py", "gain.txt"):
        Path(name).unlink()
    script = (
        "import pickle, sys, lanefree_gym; world = lanefree_gym.Simulation('ring-10');"
        "world.reset(1); policies = pickle.load(sys.stdin.buffer);"
        "pickle.dump([each.driver(world).act() for each in policies], sys.stdout.buffer)"
    )
    command = [sys.executable, "-c", script]
    found = subprocess.check_output(command, input=pickle.dumps(policies), cwd=ROOT)
    np.testing.assert_array_equal(pickle.loads(found), expected)


def test_a_folders_fingerprint_follows_its_weights_and_not_its_place():
    shutil.copytree("mine", "copy")
    save_policy("other", LearnedPolicy(random_network(seed=1)))
    mine, copy, other = (load_policy(name).fingerprint for name in ("mine", "copy", "other"))
    assert mine == copy != other


def test_a_callables_fingerprint_follows_its_source_and_what_it_loads():
    def fingerprint():
        forget()
        return load_policy("own_agent:act").fingerprint

    first = fingerprint()
    assert fingerprint() == first
    Path("gain.txt").write_text("0.2")
    second = fingerprint()
    Path("own_agent.py").write_text(AGENT + "# changed\n")
    assert len({first, second, fingerprint()}) == 3


def test_a_policy_with_its_own_observation_says_so_and_is_told_apart_by_its_actions():
    def with_gain(gain):
        def policy(speeds):
            return speeds @ [[gain, 0]]

        policy.observation_fn = lambda view: view.ego.vx[..., None]
        return load_policy(policy)

    assert "its own observation function" in with_gain(1).sees
    assert with_gain(1).fingerprint == with_gain(1).fingerprint != with_gain(2).fingerprint


def test_each_driver_starts_from_the_callables_first_state():
    class Counting:
        calls = 0

        def __call__(self, observations):
            self.calls += 1
            return np.full((len(observations), 2), self.calls / 8)

    policy = load_policy(Counting())
    assert [policy.driver(started()).act().max() for _ in range(2)] == [1 / 8, 1 / 8]


def test_a_callable_that_cannot_be_pickled_is_imported_again():
    Path("own_agent.py").write_text(
        "import threading\nLOCK = threading.Lock()\n"
        "def act(observations):\n    with LOCK: return observations[:, :2] + 0.5"
    )
    policy = pickle.loads(pickle.dumps(load_policy("own_agent:act")))
    assert policy.driver(started()).act().max() == 0.5


@pytest.mark.parametrize(
    ("policy", "error", "reason"),
    [
        (lambda batch: batch[:, :2] * np.nan, InputError, "finite"),
        (lambda batch: batch[:, :3], InputError, r"shape \(10, 2\)"),
        (lambda batch: 1 / 0, ZeroDivisionError, "zero"),
    ],
)
def test_a_failing_callable_loads_and_fails_only_when_it_drives(policy, error, reason):
    driver = load_policy(policy).driver(started())
    with pytest.raises(error, match=reason):
        driver.act()


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("crusie", "Did you mean 'cruise'"),
        ("absent.zip", "no file or folder"),
        ("", "Unknown policy"),
        ("x" * 5000, "Unknown policy"),
        (".", r"policy\.json is missing"),
        ("gain.txt", "not a zip"),
        ("absent:act", "No module named 'absent'"),
        ("own_agent:absent", "no attribute 'absent'"),
        ("own_agent:GAIN", "not a callable"),
        (3, "a name, a path or a callable"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_names_no_policy_is_refused_at_once(spec, reason):
    with pytest.raises(InputError, match=reason):
        load_policy(spec)


def test_a_folder_named_like_a_built_in_is_pointed_out():
    Path("mine").rename("cruise")
    with pytest.warns(UserWarning, match=r"write \./cruise"):
        assert load_policy("cruise").sees == "its own speeds"
    for spec in ("./cruise", "cruise/", Path("cruise")):
        policy = load_policy(spec)
        assert (policy.name, policy.sees) == ("./cruise", "its observation")


def test_a_wrapped_turn_taking_environment_gets_one_agents_action():
    env = OrderEnforcingWrapper(lanefree_gym.env("ring-10"))
    env.reset(seed=0)
    assert experts.make("cruise", env).act().shape == (2,)
