"""Policies as the workflows hold them: checked, named, and fit to send to another machine."""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

import experts
from experts import registry
from experts.driver import Driver, is_driver_class, observation_version_of
from experts.learned.folder import LearnedPolicy
from experts.learned.sb3_zip import Sb3Agent
from experts.mpc.controller import FdaMpc
from experts.time_steps import TimeSteps
from lanefree_gym.errors import InputError
from lanefree_gym.own_task import ObservationFn, own_observations
from lanefree_gym.simulation import Simulation
from lanefree_gym.task import layout
from lanefree_gym.view import View
from training.files import PathLike, replacing

_OUR_PACKAGES = "lanefree_gym", "experts", "training"
_OWN_EYES = "what its own observation function makes of every vehicle's state"


@dataclass(frozen=True)
class Policy:
    name: str
    sees: str
    """What it has to go on, as reports state it."""
    fingerprint: str
    """A hash of its content, which does not depend on its name or place."""
    content: bytes | registry.PolicyLike = field(repr=False, compare=False)
    """Our own pickle of it, weights included; or, if it cannot be pickled, what was given."""
    action_mode: str | None = None
    """The action mode that it needs, if it records one."""
    files: tuple[Path, ...] = field(default=(), compare=False)
    """What it was read from, as far as that is known."""
    vec_normalize: str | None = field(default=None, compare=False)
    """For a Stable-Baselines3 zip, the file of its statistics, or "none"."""
    time_steps: TimeSteps | None = None
    """Those that it is made for, if it says."""

    def driver(self, env: Any, vehicles: np.ndarray | None = None) -> Driver:
        """A fresh driver for the environment's agents, or for the vehicles listed."""
        return registry.make(_unpacked(self.content), env, vehicles)


def load_policy(spec: "registry.PolicyLike | Policy", name: str | None = None) -> Policy:
    """Read and check whatever `--policy` can name, or a callable. Its name is as given."""
    if isinstance(spec, Policy):
        return spec
    found = registry.resolve(spec)
    content, steps = _packed(found) or spec, getattr(found, "time_steps", None)
    return Policy(
        name=name or _name(spec),
        sees=getattr(found, "sees", _OWN_EYES if _observation_fn(found) else Driver.sees),
        fingerprint=hashlib.sha256(b"\0".join(_identity(found, content))).hexdigest(),
        content=content,
        action_mode=getattr(found, "action_mode", None),
        files=_files(found),
        time_steps=steps if isinstance(steps, TimeSteps) else None,
        vec_normalize=found.vec_normalize if isinstance(found, Sb3Agent) else None,
    )


def load_learned(spec: PathLike) -> LearnedPolicy:
    """A shipped policy or a policy folder, as the start of more training."""
    found = registry.resolve(spec)
    if not isinstance(found, LearnedPolicy):
        raise InputError(f"Training cannot start from {spec}: it is not a policy folder.")
    return found


def save_policy(folder: PathLike, policy: LearnedPolicy) -> None:
    """Write a policy folder's two files, in place of any that are there."""
    with ExitStack() as renames:  # Neither is renamed before both are written.
        for name, content in policy.files().items():
            renames.enter_context(replacing(Path(folder, name))).write_bytes(content)


def _name(spec: registry.PolicyLike) -> str:
    if callable(spec):
        return getattr(spec, "__name__", type(spec).__name__)
    text = os.fspath(spec).rstrip("/") or "/"
    hidden_by_built_in = text != spec and text in registry.names()  # As in `Path("dagger")`.
    return f"./{text}" if hidden_by_built_in else text


def _files(policy: Callable[..., Any]) -> tuple[Path, ...]:
    """A network's files, or the source of a function or class."""
    if isinstance(policy, LearnedPolicy | Sb3Agent):
        return policy.sources
    if isinstance(policy, type) and issubclass(policy, FdaMpc) and policy.sources:
        return policy.sources
    with suppress(TypeError, OSError):  # Built in, or typed in a notebook, it has no source file.
        return (Path(inspect.getfile(_definition(policy))),)
    return ()


def _observation_fn(policy: Callable[..., Any]) -> ObservationFn | None:
    return getattr(policy, "observation_fn", None)


def _definition(policy: Callable[..., Any]) -> Any:
    return policy if hasattr(policy, "__qualname__") else type(policy)


def _packed(policy: Callable[..., Any]) -> bytes | None:
    """The user's modules in the current directory go along, as a worker may not have them."""
    with ExitStack() as registrations, suppress(Exception):
        for module in _local_modules():
            cloudpickle.register_pickle_by_value(module)
            registrations.callback(cloudpickle.unregister_pickle_by_value, module)
        content = cloudpickle.dumps(policy)
        cloudpickle.loads(content)
        return content
    return None


def _unpacked(content: bytes | registry.PolicyLike) -> Callable[..., Any]:
    return cloudpickle.loads(content) if isinstance(content, bytes) else registry.resolve(content)


def _local_modules() -> list[ModuleType]:
    here = Path.cwd()
    return [
        module
        for name, module in list(sys.modules.items())
        if "." not in name
        and name not in _OUR_PACKAGES
        and getattr(module, "__name__", None) == name
        and vars(module).get("__file__") in (f"{here / name}.py", str(here / name / "__init__.py"))
    ]


def _identity(policy: Callable[..., Any], content: bytes | registry.PolicyLike) -> list[bytes]:
    """What the fingerprint is made of."""
    if isinstance(policy, LearnedPolicy | Sb3Agent):
        network = policy.network
        weights = [tensor.tobytes() for tensor in network.tensors().values()]
        mode = getattr(policy, "action_mode", "")
        settings = f"{network.activation} {network.squashed} {mode}".encode()
        if isinstance(policy, Sb3Agent):
            weights += [np.array(part).tobytes() for part in policy.normalisation or ()]
            weights.append(str(policy.reach).encode())
        return [settings, *weights]

    identity = [_definition(policy).__qualname__.encode()]
    with suppress(OSError):  # Typed at a prompt, it has no source file.
        identity += [source.read_bytes() for source in _files(policy)]
    if is_driver_class(policy):
        sources = sorted(Path(experts.__file__).parent.rglob("*.py"))
        identity += [repr(getattr(policy, n, None)).encode() for n in ("planner", "edge_planner")]
        return identity + [source.read_bytes() for source in sources]
    # Its source does not show which weights it loads, but its actions do.
    shape = 64, layout.SIZES[observation_version_of(policy)]
    probe = np.random.default_rng(0).normal(0, 0.5, shape).astype(np.float32)
    with suppress(Exception):  # A policy that fails is reported by the run in which it does.
        if observe := _observation_fn(policy):
            simulation = Simulation("ring-100", overrides={"traffic.start": "cruise"})
            simulation.reset(0)
            probe = own_observations(observe, View(simulation), None)[0]
        identity.append(np.asarray(_unpacked(content)(probe), np.float64).tobytes())
    return identity
