from training.policies import load_policy
from training.teaching.teacher import identity_of


def human(observations):
    return observations[:, :2]


def test_only_the_built_in_itself_goes_by_its_name():
    for name in ("fda-mpc", "dagger", "human"):
        assert identity_of(load_policy(name)) == name
    assert identity_of(load_policy(human)) != "human"
    assert identity_of(load_policy("ppo", name="dagger")) != "dagger"
    assert identity_of(load_policy("cruise", name="fda-mpc")) != "fda-mpc"
