"""Units as people write them, and what each is in SI."""

import re
import unicodedata

_LENGTHS = {
    "m meter meters metre metres": 1.0,
    "cm centimeter centimeters centimetre centimetres": 0.01,
    "mm millimeter millimeters millimetre millimetres": 0.001,
    "km kilometer kilometers kilometre kilometres": 1000.0,
    "ft foot feet": 0.3048,
    "mi mile miles": 1609.344,
}
_TIMES = {
    "s sec secs second seconds": 1.0,
    "ms msec millisecond milliseconds": 1e-3,
    "us μs microsecond microseconds": 1e-6,
    "ns nanosecond nanoseconds": 1e-9,
    "min minute minutes": 60.0,
    "h hr hour hours": 3600.0,
}
_LENGTH = {name: factor for names, factor in _LENGTHS.items() for name in names.split()}
_TIME = {name: factor for names, factor in _TIMES.items() for name in names.split()}
_RATIOS = [(a, b, _LENGTH[a] / _TIME[b]) for a in _LENGTH for b in _TIME if _TIME[b] >= 1]

_FACTORS = {
    "time": _TIME,
    "length": _LENGTH,
    "speed": {
        **{form.format(a, b): f for a, b, f in _RATIOS for form in ("{}{}", "{}{}1", "{}p{}")},
        **{"kph": 1 / 3.6, "mph": 0.44704, "fps": 0.3048},
    },
    "acceleration": {
        form.format(a, b): f / _TIME[b] for a, b, f in _RATIOS for form in ("{}{}2", "{}p{}2")
    },
}
"""For each kind of quantity, by spellings that have only letters and digits."""
_KINDS = {
    "time": "time",
    **dict.fromkeys(["x", "y", "length", "width"], "length"),
    **dict.fromkeys(["vx", "vy", "desired_speed"], "speed"),
    **dict.fromkeys(["ax", "ay"], "acceleration"),
}
_EXAMPLES = {
    "time": "s, ms, min, or a frame rate such as 25 Hz",
    "length": "m, cm, km or ft",
    "speed": "m/s, km/h, mph or ft/s",
    "acceleration": "m/s² or ft/s²",
}
_FRAME_RATE = re.compile(r"\s*(\d{1,6}(?:\.\d+)?)\s*(?:hz|fps)\s*", re.IGNORECASE)


def factor(column: str, unit: str) -> float | None:
    """What takes a column's numbers from this unit to SI, or None if it can't be their unit."""
    kind = _KINDS.get(column, "")
    if kind == "time" and (rate := _FRAME_RATE.fullmatch(unit)) and float(rate[1]):
        return 1 / float(rate[1])
    return _FACTORS.get(kind, {}).get(_spelling(unit))


def is_si(unit: str) -> bool:
    """Such a unit needs no conversion, whichever column it is on."""
    plain = unicodedata.normalize("NFKC", unit).casefold().replace(" ", "")
    return plain in ("", "-", "m", "s", "m/s", "m/s2", "m/s^2")


def is_unit(text: str) -> bool:
    return any(_spelling(text) in factors for factors in _FACTORS.values())


def examples(column: str) -> str:
    """Some of a column's units, in words that follow "must be in"."""
    return _EXAMPLES.get(_KINDS.get(column, ""), "SI units")


def _spelling(unit: str) -> str:
    """`m/s`, `m_per_s` and `in m / s` are all `ms`."""
    words = re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", unit).casefold())
    return "".join(word for word in words if word not in ("per", "in") or len(words) == 1)
