"""A training's settings, and the command that they stand for."""

import os
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import tomli_w
from pydantic import ValidationError

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios import Scenario, ScenarioLike
from lanefree_gym.scenarios.settings import Settings


class Recipe(Settings):
    """Each field is an option of the command, with this default and description."""

    @classmethod
    def checked(cls, options: dict[str, Any]) -> Self:
        try:
            return cls(**options)
        except ValidationError as error:
            first = error.errors()[0]
            reason = first["msg"].removeprefix("Value error, ")
            if not first["loc"]:
                raise InputError(f"{reason}.") from None
            name = str(first["loc"][0])
            if name not in cls.model_fields:
                raise unknown("setting", name, cls.model_fields) from None
            raise InputError(f"{name} = {options.get(name)!r:.80}: {reason}.") from None

    def command(self, method: str, arguments: Iterable[str]) -> str:
        """With every option but `--out` spelt out, so that it outlives a change of defaults."""
        words = ["lanefree", "train", method, *arguments]
        for name, value in self:
            option = name.replace("_", "-")
            if isinstance(value, bool):
                words.append(f"--{option}" if value else f"--no-{option}")
            elif value is not None:
                words += [f"--{option}", spelt(value)]
        return shlex.join(words)


def spelt(value: object) -> str:
    """A setting's value, as the command takes it."""
    return (",".join(map(str, value)) or "none") if isinstance(value, tuple) else str(value)


def arguments(scenarios: Sequence[ScenarioLike], overrides: Mapping[str, Any]) -> Iterator[str]:
    """The words of a command that name these scenarios and changes."""
    for scenario in scenarios:
        yield scenario.name if isinstance(scenario, Scenario) else os.fspath(scenario)
    for key, value in overrides.items():
        yield from ("--set", f"{key}={_inline_toml(value)}")


def _inline_toml(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value  # numpy's numbers and arrays
    if isinstance(value, Mapping | Settings):
        return f"{{{','.join(f'{key}={_inline_toml(part)}' for key, part in dict(value).items())}}}"
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_inline_toml, value))}]"
    plain = value if isinstance(value, bool | int | float) else str(value)
    return tomli_w.dumps({"value": plain}).removeprefix("value = ").strip()
