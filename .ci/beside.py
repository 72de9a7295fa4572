"""Runs the RLlib or d3rlpy recipe of docs/libraries.md. `.ci/stacks` installs each and runs it."""

import contextlib
import os
import re
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import lanefree_gym

PAGE = Path(__file__).resolve().parents[1] / "docs" / "libraries.md"


def run_recipe(stack: str) -> dict[str, Any]:
    """The page's opening block and then the stack's own. Gives the names that they define."""
    blocks = re.findall(r"^```python(.*?)\n(.*?)^```", PAGE.read_text("utf-8"), re.M | re.S)
    names: dict[str, Any] = {"__name__": "__main__"}
    for text in blocks[0][1], dict(blocks)[f' stack="{stack}"']:
        exec(compile(text, PAGE.name, "exec"), names)
    return names


def keep_ray_local() -> None:
    """Else it may join a running cluster, listen to the network and report its use."""
    os.environ.update(
        RAY_ADDRESS="local",
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",  # On any system, this keeps it to localhost.
        RAY_USAGE_STATS_ENABLED="0",
    )
    # Without this file it asks the clouds' metadata services where it is, even with reports off.
    Path("ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")


def rllib() -> None:
    """Its checker passes on both multi-agent forms too, and its wrappers play a whole episode."""
    keep_ray_local()
    import ray
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv, PettingZooEnv
    from ray.rllib.utils.pre_checks.env import check_multiagent_environments

    for wrapper, make in [
        (ParallelPettingZooEnv, lanefree_gym.parallel_env),
        (PettingZooEnv, lanefree_gym.env),
    ]:
        env = wrapper(make("ring-20", max_cycles=5))
        check_multiagent_environments(env)
        observations, _ = env.reset(seed=0)
        for _ in range(200):
            actions = dict.fromkeys(observations, np.zeros(2, np.float32))
            observations, _, terminated, truncated, _ = env.step(actions)
            if terminated["__all__"] or truncated["__all__"]:
                break
        else:
            raise SystemExit(f"The episode never ends in {wrapper.__name__}.")

    try:
        names = run_recipe("rllib")
    finally:
        ray.shutdown()
    module, seen = names["module"], names["ring"]({}).reset(seed=0)[0]["vehicle_0"][None]
    inputs = module.forward_inference({"obs": names["torch"].tensor(seen)})["action_dist_inputs"]
    mode = module.get_inference_action_dist_cls().from_logits(inputs).to_deterministic().sample()
    np.testing.assert_allclose(names["mean_action"](seen), mode.numpy(force=True))
    print(f"RLlib {version('ray')} accepts the environments, trains and enters the benchmark.")


def d3rlpy() -> None:
    """Every episode keeps its own actions, and the recovered environment can score the learner."""
    names = run_recipe("d3rlpy")
    stored = names["minari"].MinariDataset("demos/data")
    for theirs, ours in zip(names["dataset"].episodes, stored, strict=True):
        np.testing.assert_equal(theirs.observations, ours.observations[:-1])
        np.testing.assert_equal(theirs.actions, ours.actions)
    (_, first), *_, (_, last) = names["history"]
    assert last["loss"] < first["loss"]
    evaluate = names["d3rlpy"].metrics.evaluate_qlearning_with_environment
    score = evaluate(names["learner"], stored.recover_environment(), n_trials=1)
    print(f"d3rlpy {version('d3rlpy')} trains and enters the benchmark.")
    print(f"It earns {score:.1f} in the recovered environment.")


if __name__ == "__main__":
    print(f"Gymnasium {version('gymnasium')}, PettingZoo {version('pettingzoo')}")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["HOME"] = folder  # Ray reads its settings there, and leaves its results.
        {"rllib": rllib, "d3rlpy": d3rlpy}[sys.argv[1]]()
