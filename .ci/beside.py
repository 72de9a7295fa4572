"""Uses the project through RLlib or d3rlpy. `.ci/stacks` installs each and runs this."""

import os
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

import lanefree_gym


def rllib() -> None:
    """RLlib's checker passes on both multi-agent forms, and its wrappers play a whole episode."""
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
    print(f"RLlib {version('ray')} accepts the environments.")


def d3rlpy() -> None:
    """It opens a collected dataset by its Minari id, trains, and drives the environment."""
    import d3rlpy
    import minari

    from training import collect

    with tempfile.TemporaryDirectory() as root:
        os.environ["MINARI_DATASETS_PATH"] = root
        collect("ring-20", Path(root, "demos-v0"), episodes=1, overrides={"duration": 10})
        _, env = d3rlpy.datasets.get_minari("demos-v0")  # Its own table is shifted: see the docs.
        episodes = list(minari.load_dataset("demos-v0"))
    dataset = d3rlpy.dataset.MDPDataset(
        np.concatenate([episode.observations[:-1] for episode in episodes]),
        np.concatenate([episode.actions for episode in episodes]),
        np.concatenate([episode.rewards for episode in episodes]),
        np.concatenate([episode.terminations for episode in episodes]),
        np.concatenate([episode.truncations & ~episode.terminations for episode in episodes]),
    )
    learner = d3rlpy.algos.BCConfig().create()
    (_, first), *_, (_, last) = learner.fit(
        dataset,
        n_steps=150,
        n_steps_per_epoch=50,
        show_progress=False,
        logger_adapter=d3rlpy.logging.NoopAdapterFactory(),
    )
    assert last["loss"] < first["loss"]
    score = d3rlpy.metrics.evaluate_qlearning_with_environment(learner, env, n_trials=1)
    print(f"d3rlpy {version('d3rlpy')} trains: its loss falls to {last['loss']:.2g}.")
    print(f"It earns {score:.1f} in the recovered environment.")


if __name__ == "__main__":
    print(f"Gymnasium {version('gymnasium')}, PettingZoo {version('pettingzoo')}")
    {"rllib": rllib, "d3rlpy": d3rlpy}[sys.argv[1]]()
