"""The values that a setting may take, and the base of every section."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

MAX_VEHICLES = 50_000
MAX_MEMBERS = 64
MAX_DURATION = 86_400.0
MAX_HORIZON = 2_048
MAX_SPEED = 70.0
MAX_ROWS = 2_000_000
"""In one table, and in all of a scenario's recordings together."""
MAX_SCRIPT_ROWS = 20_000_000
"""Weaving and recorded obstacles are tabulated, one row for each obstacle and step."""
MAX_RAMPS = 31
MAX_FLOW = 200_000.0

NonNegative = Annotated[float, Field(ge=0, le=1e6)]
Positive = Annotated[float, Field(gt=0, le=1e6)]
Scale = Annotated[float, Field(ge=1e-3, le=1e6)]
Signed = Annotated[float, Field(ge=-1e6, le=1e6)]
Position = Annotated[float, Field(ge=-1e7, le=1e7)]
Speed = Annotated[float, Field(ge=0, le=MAX_SPEED)]
DesiredSpeed = Annotated[float, Field(gt=0, le=MAX_SPEED)]
Length = Annotated[float, Field(ge=1, le=30)]
Width = Annotated[float, Field(ge=0.5, le=5)]
Acceleration = Annotated[float, Field(gt=0, le=10)]
Edge = Annotated[tuple[tuple[Position, Position], ...], Field(max_length=200)]


class Settings(BaseModel):
    """Frozen, finite, and with no keys but those declared."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
