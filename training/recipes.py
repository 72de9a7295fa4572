"""A training's settings, and the command that they stand for."""

import shlex
from collections.abc import Iterable
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ValidationError, model_validator

from lanefree_gym.errors import InputError, unknown
from lanefree_gym.scenarios.settings import Settings

Widths = Annotated[tuple[Annotated[int, Field(ge=1, le=1024)], ...], Field(max_length=8)]
"""The layers of a network."""
Encoder = Annotated[
    Widths, Field(description="The neighbour encoder's widths. 'none' is a plain MLP.")
]
Hidden = Annotated[Widths, Field(description="The widths of the hidden layers after it.")]
Seed = Annotated[int, Field(ge=0, le=2**53, description="Decides all that is random.")]
WidthSpread = Annotated[
    float, Field(ge=0, le=0.5, description="The share by which the road's width varies.")
]


class Recipe(Settings):
    """Each field is an option of the command, with this default and description."""

    released_names: ClassVar[dict[str, str]] = {}
    """For a field that was released under another name, that one. It works as well."""

    @model_validator(mode="before")
    @classmethod
    def _renamed(cls, options: dict[str, Any]) -> dict[str, Any]:
        present = {old: name for name, old in cls.released_names.items() if name not in options}
        return {present.get(name, name): value for name, value in options.items()}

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
            name = name if name in options else cls.released_names.get(name, name)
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
