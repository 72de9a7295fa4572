import numpy as np
import pytest
import torch
from torch import nn

from experts.registry import resolve
from lanefree_gym import InputError
from tests.experts.networks import observations
from training.networks.export import save_mlp


def first():
    return nn.Linear(117, 8)


@pytest.mark.parametrize(
    "layers",
    [
        [nn.Linear(117, 2)],
        [nn.Linear(117, 2), nn.Tanh()],
        [first(), nn.Tanh(), nn.Linear(8, 8), nn.Tanh(), nn.Linear(8, 2)],
        [first(), nn.ReLU(inplace=True), nn.Linear(8, 2), nn.Tanh()],
        [first(), nn.ELU(), nn.Linear(8, 2)],
    ],
)
def test_the_folder_acts_as_the_network_does(tmp_path, layers):
    mlp, batch = nn.Sequential(*layers), 3 * observations()
    save_mlp(tmp_path / "mine", mlp, "python mine.py")
    policy = resolve(tmp_path / "mine")
    expected = mlp(torch.as_tensor(batch)).clip(-1, 1).numpy(force=True)
    np.testing.assert_allclose(policy(batch), expected, atol=1e-4)
    assert policy.command == "python mine.py"


@pytest.mark.parametrize(
    ("network", "cause"),
    [
        (first(), "is a Linear"),
        (nn.Sequential(), "has the layers"),
        (nn.Sequential(first(), nn.LayerNorm(8), nn.Linear(8, 2)), "LayerNorm"),
        (nn.Sequential(first(), nn.LeakyReLU(0.2), nn.Linear(8, 2)), "negative_slope=0.2"),
        (nn.Sequential(first(), nn.Linear(8, 2)), "has the layers"),
        (nn.Sequential(nn.Linear(117, 2), nn.ReLU()), "ReLU"),
        (nn.Sequential(first(), nn.ELU(), nn.Linear(8, 8), nn.Tanh(), nn.Linear(8, 2)), "ELU"),
        (nn.Sequential(nn.Linear(117, 2, bias=False)), "bias=False"),
        (nn.Sequential(nn.Linear(117, 4)), "4 outputs"),
        (nn.Sequential(nn.Linear(18, 2)), "117 inputs"),
    ],
)
def test_what_a_folder_cannot_hold_is_refused(tmp_path, network, cause):
    with pytest.raises(InputError, match=cause):
        save_mlp(tmp_path / "mine", network)
    assert not (tmp_path / "mine").exists()
