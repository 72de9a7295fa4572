"""The place of a setting in a scenario, and what is allowed there."""

import functools
import re
from collections.abc import Iterator
from typing import Any

from lanefree_gym.scenarios.scenario import Scenario

Location = tuple[str | int, ...]
"""`("traffic", "vehicles", 0, "vx")` is written `traffic.vehicles[0].vx`."""

WRITTEN = re.compile(r"[\w-]+(?:\.[\w-]+|\[\d{1,9}\])*")

Schema = dict[str, Any]


def parse(written: str) -> Location:
    parts = re.findall(r"[\w-]+", written)
    return tuple(int(part) if re.fullmatch("[0-9]{1,9}", part) else part for part in parts)


def spell(location: Location) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    return "".join(parts).removeprefix(".")


def schema_at(location: Location) -> Schema:
    """The JSON schema of a setting, which is empty if there is no such setting."""
    schema = _whole_schema()
    for part in location:
        if isinstance(part, str):
            schema = schema.get("properties", {}).get(part, {})
        else:
            fixed = schema.get("prefixItems", [])
            schema = fixed[part] if part < len(fixed) else schema.get("items", {})
        schema = schema.get("anyOf", [schema])[0]  # The other choice is None.
        if "$ref" in schema:
            schema = _whole_schema()["$defs"][schema["$ref"].rpartition("/")[2]]
    return schema


def every_setting(section: Location = ()) -> Iterator[Location]:
    """All sections and settings, a list being represented by its first item."""
    for name in schema_at(section).get("properties", {}):
        yield (*section, name)
        yield from every_setting((*section, name))
        yield from every_setting((*section, name, 0))


def allowed(location: Location) -> str:
    """What a setting may be, in words that follow "must be"."""
    schema = schema_at(location)
    if "enum" in schema:
        return "one of " + ", ".join(map(repr, schema["enum"]))
    match schema.get("type"):
        case "number":
            return f"a number{_range(schema)}" if _range(schema) else "a finite number"
        case "integer":
            return f"a whole number{_range(schema)}"
        case "boolean":
            return "true or false"
        case "string":
            return f"text{_count(schema, 'Length', 'characters')}, in quotes"
        case "array":
            kinds = {"object": "tables", "array": "lists"}
            items = kinds.get(schema_at((*location, 0))["type"], "numbers")
            return f"a list{_count(schema, 'Items', items) or f' of {items}'}"
    return "a table with keys from " + ", ".join(schema.get("properties", ()))


def _range(schema: Schema) -> str:
    if "minimum" in schema and "maximum" in schema:
        return f" from {schema['minimum']:,.10g} to {schema['maximum']:,.10g}"
    words = {
        "minimum": "at least",
        "exclusiveMinimum": "over",
        "maximum": "at most",
        "exclusiveMaximum": "under",
    }
    return " and".join(
        f" {word} {schema[key]:,.10g}" for key, word in words.items() if key in schema
    )


def _count(schema: Schema, suffix: str, things: str) -> str:
    least, most = schema.get(f"min{suffix}", 0), schema.get(f"max{suffix}")
    if most is None:
        return f" of {least} or more {things}" if least else ""
    if least == most:
        return f" of {most} {things}"
    return f" of {least} to {most:,} {things}" if least else f" of at most {most:,} {things}"


@functools.cache
def _whole_schema() -> Schema:
    return Scenario.model_json_schema()
