"""Which `VecNormalize` statistics go with a Stable-Baselines3 zip, which does not hold them."""

import base64
import json
import logging
import re
import zipfile
from collections.abc import Container
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from experts.learned.folder import read_bytes
from experts.learned.pickles import as_array, read_pickle
from lanefree_gym.errors import InputError
from lanefree_gym.task import layout

OPTION, NONE = "+vecnormalize=", "none"
"""After a zip's name, the option names its statistics' file, or says that it has none."""

_SHARED_NAMES = "vecnormalize.pkl", "vec_normalize.pkl"
_log = logging.getLogger(__name__)

Data = dict[str, Any]
"""A model's attributes, as the zip's member `data` holds them."""


class Normalisation(NamedTuple):
    """What `VecNormalize` does to observations."""

    mean: np.ndarray
    deviation: np.ndarray
    limit: float

    def apply(self, observations: np.ndarray) -> np.ndarray:
        return ((observations - self.mean) / self.deviation).clip(-self.limit, self.limit)


def read_normalisation(file: Path, sizes: Container[int] = layout.SIZES) -> Normalisation | None:
    """From what `VecNormalize.save` wrote. None if that normalised only the rewards."""
    content = read_bytes(file)
    try:
        wrapper = read_pickle(content).state
        if not wrapper["norm_obs"]:
            return None
        moments = wrapper["obs_rms"].state
        mean, variance = (as_array(moments[key]) for key in ("mean", "var"))
        if len(mean) in sizes and np.isfinite([mean, variance]).all() and variance.min() >= 0:
            return Normalisation(mean, np.sqrt(variance + wrapper["epsilon"]), wrapper["clip_obs"])
    except Exception:  # Damage can surface as almost any error of pickle.
        pass
    raise InputError(f"{file} is damaged, or is not this agent's VecNormalize.")


def find_statistics(path: Path, data: Data, on_policy: bool) -> Path | None:
    """The file named after the zip; or else, if the agent needs one, the folder's."""
    wrapped = _was_wrapped(data, on_policy)
    own = path.with_name(re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1", path.stem, count=1) + ".pkl")
    namesake = path.with_name(f"{path.stem}.pkl")  # As often a replay buffer, or results.
    named = [own, namesake] if _is_wrapper(namesake) else [own]
    choose = f"To choose, write {path}{OPTION}FILE or {path}{OPTION}{NONE}."

    if file := next(filter(Path.is_file, named), None):
        if wrapped is False and read_normalisation(file):
            _log.warning("Using %s, though %s last learned without it. %s", file, path, choose)
        return file
    shared = next(filter(Path.is_file, map(path.with_name, _SHARED_NAMES)), None)
    if not wrapped:
        if wrapped is None and shared:
            _log.warning(
                "Not using %s: %s does not show that it needs it. %s", shared, path, choose
            )
        return None

    if shared and _saved_together(shared, data):
        return shared
    owner = shared and _owner(shared, data)
    if shared and not owner:
        _log.warning("Using %s, which was not saved together with %s. %s", shared, path, choose)
        return shared
    others = f" {shared} is from the training of {owner}." if owner else ""
    raise InputError(
        f"It was trained under VecNormalize, whose statistics are not in the zip.{others} Save "
        f'them beside it, with env.save("{own}"). {choose}'
    )


def _was_wrapped(data: Data, on_policy: bool) -> bool | None:
    """Whether it learned under `VecNormalize`, or None if the zip does not show."""
    seen, original = _observations(data, "_last_obs"), _observations(data, "_last_original_obs")
    if original is None:
        return None if seen is None else False
    if on_policy:
        return True
    # Off-policy training keeps an original in any case, so what the agent saw must tell.
    return None if seen is None else not _is_raw(seen)


def _is_raw(observations: np.ndarray) -> bool:
    """In raw units the speed deficit is the desired speed less vx. Normalising breaks that."""
    own = layout.Own(*observations.T[: layout.OWN_SIZE] * np.c_[list(layout.OWN_UNITS)])
    reach = layout.LIMIT * layout.OWN_UNITS.speed_deficit
    deficit = np.clip(own.desired_speed - own.vx, -reach, reach)
    return np.allclose(own.speed_deficit, deficit, rtol=0, atol=1e-4)


def _saved_together(file: Path, data: Data) -> bool:
    """Then the wrapper's last observations, normalised, are the agent's last."""
    normalisation, seen = read_normalisation(file), _observations(data, "_last_obs")
    if seen is None:
        return False
    with suppress(AttributeError, LookupError, TypeError, ValueError):  # The wrapper has none.
        last = as_array(read_pickle(read_bytes(file)).state["old_obs"]).reshape(seen.shape)
        expected = normalisation.apply(last) if normalisation else last
        return np.allclose(expected, seen, atol=1e-5)
    return False


def _owner(file: Path, data: Data) -> Path | None:
    """The zip of another training that the file was saved with, if that is beside it."""
    for path in file.parent.glob("*.zip"):
        with suppress(Exception), zipfile.ZipFile(path) as archive:  # It may be any zip.
            other = json.loads(archive.read("data"))
            if _saved_together(file, other):
                return path if other["start_time"] != data["start_time"] else None
    return None


def _observations(data: Data, name: str) -> np.ndarray | None:
    if data.get(name) is None:
        return None
    pickled = base64.b64decode(data[name][":serialized:"])
    return as_array(read_pickle(pickled)).reshape(-1, *data["observation_space"]["_shape"])


def _is_wrapper(file: Path) -> bool:
    """A pickle opens with the name of its class."""
    with suppress(OSError), file.open("rb") as opened:
        return b"normali" in opened.read(200).lower()
    return False
