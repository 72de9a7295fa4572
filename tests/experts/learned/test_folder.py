import hashlib
import json
import subprocess
import sys

import numpy as np
import pytest
import safetensors.numpy

import experts
from experts.learned.folder import LearnedPolicy, read_policy
from experts.learned.network import Layer, Network
from lanefree_gym import InputError, Simulation
from tests.experts.networks import observations, random_network
from training.policies import save_policy


@pytest.fixture
def folder(tmp_path):
    save_policy(tmp_path, LearnedPolicy(random_network(), command="made so", training={"a": [1]}))
    return tmp_path


def edit(folder, change):
    description = json.loads((folder / "policy.json").read_text())
    change(description)
    (folder / "policy.json").write_text(json.dumps(description))


def test_the_two_files_say_all_that_is_needed_to_compute_an_action(folder):
    tensors = safetensors.numpy.load_file(folder / "weights.safetensors")

    def layer(name, values):
        return tensors[f"{name}.weight"] @ values + tensors[f"{name}.bias"]

    def action(observation):
        own, neighbours = observation[:21], observation[21:].reshape(12, 8)
        hidden = [layer("encoder.0", np.r_[own, each]).clip(0) for each in neighbours]
        mean = np.mean([layer("encoder.1", each).clip(0) for each in hidden], axis=0)
        return layer("head.1", layer("head.0", np.r_[own, mean]).clip(0)).clip(-1, 1)

    policy, batch = read_policy(folder), observations()
    np.testing.assert_allclose(policy(batch), [action(row) for row in batch], atol=1e-5)
    assert (policy.command, policy.training) == ("made so", {"a": [1]})


def test_weights_in_any_memory_order_and_precision_are_saved_as_they_act(tmp_path):
    rng = np.random.default_rng(0)
    first = Layer(rng.normal(0, 0.1, (117, 8)).T, rng.normal(0, 0.1, 16)[::2])
    last = Layer(rng.normal(0, 0.1, (2, 8)).astype(np.float32)[:, ::-1], np.zeros(2, int))
    save_policy(tmp_path, LearnedPolicy(Network((), (first, last))))
    batch = observations()
    expected = (batch @ first.weight.T + first.bias).clip(0) @ last.weight.T
    np.testing.assert_allclose(read_policy(tmp_path)(batch), expected.clip(-1, 1), atol=1e-5)


def test_a_folder_runs_without_torch_or_numba(folder):
    script = (
        "import sys, numpy; from experts.learned.folder import read_policy;"
        "read_policy(sys.argv[1])(numpy.zeros(117)); print({'torch', 'numba'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, folder], text=True) == "set()\n"


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda d: d.update(format_version=2, other=1), "version 2.*upgrade"),
        (lambda d: d.pop("activation"), "damaged at activation"),
        (lambda d: d.update(activation="Swish"), "Unknown activation 'Swish'"),
        (lambda d: d.update(action_mode="pedals"), "damaged at action_mode"),
        (lambda d: d["observation"].update(neighbours=8), "another observation layout.*8 neigh"),
        (lambda d: d["observation"]["own"].reverse(), "has guide_dvy .* where this one has vx"),
        (lambda d: d["observation"]["neighbour"].pop(), "has nothing where .* gap_across"),
        (lambda d: d["observation"]["own"][0].__setitem__(1, 35), "vx in units of 35"),
    ],
)
def test_another_format_or_layout_is_refused_with_the_reason(folder, change, reason):
    edit(folder, change)
    with pytest.raises(InputError, match=reason):
        read_policy(folder)


@pytest.mark.parametrize("name", ["policy.json", "weights.safetensors"])
@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b"[]", lambda b: b[:-2] + b"\1\2"],
)
def test_a_damaged_or_missing_file_is_named(folder, name, damage):
    (folder / name).write_bytes(damage((folder / name).read_bytes()))
    with pytest.raises(InputError, match=f"{name} is damaged"):
        read_policy(folder)
    (folder / name).unlink()
    with pytest.raises(InputError, match=f"{name} is missing"):
        read_policy(folder)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda t: t["head.0.bias"].fill(np.nan), "NaN"),
        (lambda t: t.pop("head.0.bias"), r"head\.0\.bias is missing"),
        (lambda t: t.update({"head.1.weight": np.zeros((2, 3), "f4")}), "do not fit its 16 inputs"),
        (lambda t: t.update(extra=np.zeros(1)), "'extra' that is part of no layer"),
    ],
)
def test_unsound_weights_are_refused_even_with_the_right_checksum(folder, change, reason):
    tensors = safetensors.numpy.load_file(folder / "weights.safetensors")
    change(tensors)
    content = safetensors.numpy.save(tensors)
    (folder / "weights.safetensors").write_bytes(content)
    edit(folder, lambda d: d.update(weights_sha256=hashlib.sha256(content).hexdigest()))
    with pytest.raises(InputError, match=reason):
        read_policy(folder)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_description_that_an_editor_saved_again_still_loads(folder, encoding):
    path = folder / "policy.json"
    path.write_text(path.read_text(), encoding=encoding, newline="\r\n")
    assert read_policy(folder).command == "made so"


def test_another_action_mode_is_refused(folder):
    with pytest.raises(InputError, match=r"made for action_mode = 'acceleration'.*'unit-box'"):
        experts.make(folder, Simulation("ring-10", action_mode="unit-box"))
