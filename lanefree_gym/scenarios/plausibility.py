"""Whether a recording's speeds agree with its positions, and if not, which unit is to blame."""

import logging
import math
from collections.abc import Sequence

import numpy as np

from lanefree_gym.errors import InputError
from lanefree_gym.scenarios.formats import TrajectoryFile

_SUSPECTS = [
    (3.6, "speed", "km/h"),
    (1 / 0.44704, "speed", "mph"),
    (1 / 0.3048, "speed", "ft/s"),
    (100, "speed", "cm/s"),
    *((rate, "time", f"{rate} Hz") for rate in (10, 25, 30)),
    (1e3, "time", "ms"),
    (1e6, "time", "us"),
    (1e9, "time", "ns"),
    (1 / 60, "time", "min"),
    (1 / 3600, "time", "h"),
    (1e3, "x", "km"),
    (0.3048, "position", "ft"),
    (0.01, "position", "cm"),
    (0.001, "position", "mm"),
]
"""How many times as far the speeds lead as the positions go, if a unit was taken for SI."""
_LEAST_DISTANCE = 10.0  # m. Below it, noise can explain any ratio.
_LIKELY_SPEEDS = 0.2, 100.0  # m/s, on average


def check_speeds(source: TrajectoryFile, paths: Sequence[np.ndarray], has_speeds: bool) -> None:
    """Refuses what a unit explains. Rows that are far apart can disagree a little by right."""
    seconds, covered = sum((abs(path[-1, :2] - path[0, :2]) for path in paths), np.zeros(2))
    log = logging.getLogger(__name__)
    if not has_speeds:
        slowest, fastest = _LIKELY_SPEEDS
        if seconds and covered > 5 * _LEAST_DISTANCE and not slowest < covered / seconds < fastest:
            message = "%s: its vehicles average %.3g m/s. Check the units of time and x."
            log.warning(message, source.file, covered / seconds)
        return
    led = sum(abs(np.diff(path[:, 0]) @ (path[1:, 3] + path[:-1, 3])) / 2 for path in paths)
    ratio = max(led, 1e-12) / max(covered, 1e-12)
    if max(led, covered) < _LEAST_DISTANCE or 1 / 1.5 < ratio < 1.5 or not math.isfinite(ratio):
        return
    message = (
        f"{source.file}: positions and speeds disagree. By x, its vehicles cover {covered:,.0f} m, "
        f"and by vx and time {led:,.0f} m."
    )
    misfits = [abs(math.log(ratio / suspect[0])) for suspect in _SUSPECTS]
    likely = [
        each
        for each, misfit in zip(_SUSPECTS, misfits, strict=True)
        if misfit == min(misfits) < 0.12
    ]
    derive = 'To take speeds from the positions, give columns = { vx = "", vy = "" }.'
    if likely:
        guess = ", or ".join(f"{name} in {unit}" for _, name, unit in likely)
        _, name, unit = likely[0]
        fix = f'units = {{ {name} = "{unit}" }}'
        raise InputError(f"{message} Is {guess}? Say so in its [[recordings]] entry, as {fix}.")
    if source.format:
        raise InputError(f"{message} {derive}")
    log.warning("%s %s", message, derive)
