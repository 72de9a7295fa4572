"""Everything that can name a policy: built-ins, folders, zips and `module:callable`."""

import functools
import importlib
import os
import re
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lanefree_gym.errors import InputError, unknown

if TYPE_CHECKING:
    from experts.driver import Driver

BUILT_IN = {
    "fda-mpc": "experts.mpc.controller:FdaMpc",
    "fda-mpc-no-broadcast": "experts.mpc.controller:FdaMpcWithoutBroadcast",
    "fda-mpc-tuned": "experts.mpc.controller:TunedFdaMpc",
    "fda-mpc-tuned-no-broadcast": "experts.mpc.controller:TunedFdaMpcWithoutBroadcast",
    "random": "experts.simple:RandomDriver",
    "cruise": "experts.simple:Cruise",
    "potential-lines": "experts.potential_lines:PotentialLines",
    "human": "experts.human:Human",
}
SHIPPED = Path(__file__).parent / "learned" / "shipped"
"""Each policy folder in here is a built-in name too."""

PolicyLike = str | os.PathLike[str] | Callable[..., Any]
"""A name or path, a function from observations to actions, or a subclass of `Driver`."""

_LONGEST_NAME = 250  # bytes, which leaves room for ".zip"
_ENTRY_POINT = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")


def names() -> list[str]:
    """The built-in policies."""
    return [*BUILT_IN, *sorted(path.parent.name for path in SHIPPED.glob("*/policy.json"))]


def make(policy: PolicyLike, env: Any, vehicles: np.ndarray | None = None) -> "Driver":
    """A driver for the environment's agents, or for the vehicles listed.

    Args:
        policy: a built-in name, a policy folder, a result of `lanefree tune`, a Stable-Baselines3
            zip, `module:callable`, or the callable itself, which maps observations to actions.
    """
    from experts.driver import ObservationDriver, is_driver_class

    found = resolve(policy)
    if is_driver_class(found):
        return found(env, vehicles)
    return ObservationDriver(env, vehicles, policy=found)


def resolve(policy: PolicyLike) -> Callable[..., Any]:
    """The `Driver` class, or the function of observations, that `policy` names."""
    from experts.learned.folder import DESCRIPTION, WEIGHTS, read_policy
    from experts.learned.sb3_zip import read_agent
    from experts.learned.vec_normalize import OPTION
    from experts.mpc.planner import FILE as PLANNER

    if callable(policy):
        return policy
    if not isinstance(policy, str | os.PathLike):
        raise InputError(f"A policy must be a name, a path or a callable, not {policy!r:.80}.")
    name, option, statistics = os.fspath(policy).partition(OPTION)
    if option:
        zipped = _zip_at(Path(os.path.expanduser(name)))  # noqa: PTH111
        if zipped is None or not statistics:
            raise InputError(
                f"In {policy}, {OPTION} must follow a Stable-Baselines3 zip that exists, and "
                "precede a file or the word none."
            )
        return read_agent(zipped, statistics)
    path = Path(os.path.expanduser(policy))  # noqa: PTH111 (Path's raises for an unknown user)
    if isinstance(policy, str) and policy in names():
        if (path / DESCRIPTION).exists() or (path / PLANNER).exists():
            message = f"Using the built-in policy {policy!r}. For your folder, write ./{policy}"
            warnings.warn(message, stacklevel=2)
        return load(BUILT_IN[policy]) if policy in BUILT_IN else read_policy(SHIPPED / policy)
    if len(os.fsencode(path.name)) > _LONGEST_NAME:
        raise InputError(f"Unknown policy {path.name:.40}...: the name is too long for a file.")
    if path.is_file() and path.suffix.lower() == ".toml":
        return _tuned(path)
    if policy and (path / PLANNER).is_file() and not (path / DESCRIPTION).exists():
        return _tuned(path / PLANNER)
    if path.is_file() and path.name in (DESCRIPTION, WEIGHTS):
        return read_policy(path.parent)
    if (zipped := _zip_at(path)) and not (path / DESCRIPTION).exists():
        return read_agent(zipped)
    if policy and path.is_dir():
        return read_policy(path)
    if _ENTRY_POINT.fullmatch(str(policy)):
        return _users_callable(str(policy))
    raise InputError(
        f"{unknown('policy', str(policy), names())} Or give a policy folder, a Stable-Baselines3 "
        "zip or module:callable; there is no file or folder of this name."
    )


def load(entry_point: str) -> Any:
    """The object that `module:name` names."""
    module, name = entry_point.split(":")
    return functools.reduce(getattr, name.split("."), importlib.import_module(module))


def _zip_at(path: Path) -> Path | None:
    """`model.save("agent")` adds the suffix."""
    return next(filter(os.path.isfile, [path, Path(f"{path}.zip")]), None)


def _tuned(file: Path) -> Callable[..., Any]:
    from experts.mpc.controller import with_planner
    from experts.mpc.planner import read_planner

    return with_planner(read_planner(file), file)


def _users_callable(entry_point: str) -> Callable[..., Any]:
    """Looks in the current directory first, as `python` does and an installed command does not."""
    here = str(Path.cwd())
    sys.path.insert(0, here)
    importlib.invalidate_caches()
    try:
        found = load(entry_point.replace(".py:", ":"))
    except Exception as error:
        raise InputError(
            f"Cannot load the policy {entry_point}. {type(error).__name__}: {error}"
        ) from error
    finally:
        sys.path.remove(here)
    if here not in sys.path:
        sys.path.append(here)  # For what it imports later. At the end, it hides no package.
    if not callable(found):
        raise InputError(f"The policy {entry_point} is a {type(found).__name__}, not a callable.")
    return found
