"""The time steps that a policy is made for, and the warning for any other."""

import warnings
from typing import NamedTuple

from lanefree_gym.scenarios import Scenario

_DEFAULT = Scenario.model_fields["time_step"].default


class TimeSteps(NamedTuple):
    shortest: float
    longest: float
    account: str
    """Says so, as the end of a sentence."""

    def warning(self, time_step: float) -> str | None:
        if self.shortest <= time_step <= self.longest:
            return None
        return f"At time_step = {time_step:g} s, {self.account}."


def learnt_at(recorded: object) -> TimeSteps:
    """From the list of steps that a training recorded, if it did."""
    if not (isinstance(recorded, list) and recorded and all(type(t) is float for t in recorded)):
        account = f"the policy records no step, and is taken to have learnt at {_DEFAULT:g} s"
        return TimeSteps(_DEFAULT, _DEFAULT, f"{account}: it may drive badly")
    ends = min(recorded), max(recorded)
    span = " to ".join(f"{step:g}" for step in dict.fromkeys(ends))
    return TimeSteps(*ends, f"the policy may drive badly: it learnt at {span} s")


def warn_of_time_step(policy: object, time_step: float) -> None:
    """If the policy has `time_steps`, and this is not among them."""
    steps = getattr(policy, "time_steps", None)
    if isinstance(steps, TimeSteps) and (message := steps.warning(time_step)):
        warnings.warn(message, stacklevel=1)
