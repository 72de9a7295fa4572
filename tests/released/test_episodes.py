"""`LaneFree-v0` plays as it did when it was released. Other behaviour needs another id."""

import numpy as np
import pytest

from tests.released.episodes import EPISODES


@pytest.mark.parametrize("name", EPISODES)
def test_fixed_actions_give_the_released_episode(name, golden):
    # Processors round differently, and the MPC's solver may then stop an iteration apart.
    tolerance = 2e-2 if name == "among-mpc" else 2e-4
    played = EPISODES[name]()
    np.testing.assert_array_equal(played["crashes"], golden[f"{name}/crashes"])
    for key in ("observations", "rewards"):
        np.testing.assert_allclose(played[key], golden[f"{name}/{key}"], rtol=0, atol=tolerance)
