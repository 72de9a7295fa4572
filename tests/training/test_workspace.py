import numpy as np
import pytest

from lanefree_gym import InputError
from training.workspace import Workspace

WEIGHTS = np.random.default_rng(0).normal(size=(40, 100)).astype(np.float32)


def test_arrays_come_back_as_they_were_in_any_memory_order(tmp_path):
    arrays = {"turned": WEIGHTS.T, "thinned": WEIGHTS[::2, ::-3], "step": np.array(7.0)}
    Workspace(tmp_path).save("learner", arrays)
    loaded = Workspace(tmp_path).load("learner")
    for name, array in arrays.items():
        np.testing.assert_array_equal(loaded[name], array, strict=True)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:5000] + bytes(4096) + content[9096:],
        lambda content: content[:-1],
        lambda content: content.replace(b"[40,100]", b"[100,40]"),
        lambda content: content.replace(b"F32", b"I32"),
        lambda content: content.replace(b"sha256", b"sha257"),
    ],
)
def test_a_damaged_checkpoint_is_refused(tmp_path, damage):
    Workspace(tmp_path).save("learner", {"weights": WEIGHTS})
    file = tmp_path / "checkpoint" / "learner.safetensors"
    file.write_bytes(damage(file.read_bytes()))
    with pytest.raises(InputError, match=r"learner\.safetensors is damaged"):
        Workspace(tmp_path).load("learner")
