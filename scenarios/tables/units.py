"""The unit in a column's name, as in `Pmax (kW)`, and the factor that takes it to ours."""

import math
import re
from typing import Literal

from calim.scenarios.input.quantities import UNIT_S

Quantity = Literal[
    "power",
    "ramp",
    "time",
    "angle",
    "ratio",
    "impedance",
    "voltage",
    "reactive power",
    "energy",
    "percent",
    "temperature",
    "speed",
    "sunshine",
]

_FACTORS: dict[Quantity, dict[str, float]] = {
    "power": {"mw": 1, "mva": 1, "kw": 1e-3, "kva": 1e-3, "gw": 1e3, "w": 1e-6},
    "ramp": {"mw/min": 1, "mw/h": 1 / 60, "mw/hr": 1 / 60, "mw/s": 60},
    "time": UNIT_S,
    "angle": {"deg": 1, "degrees": 1, "°": 1, "rad": math.degrees(1)},
    "ratio": {"pu": 1, "%": 0.01},
    "impedance": {"ohm": 1, "ohms": 1, "ω": 1},
    "voltage": {"kv": 1},
    "reactive power": {"mvar": 1, "kvar": 1e-3},
    "percent": {"%": 1},
    "energy": {"mwh": 1, "kwh": 1e-3, "gwh": 1e3},
    "temperature": {"°c": 1, "degc": 1},
    "speed": {"m/s": 1},
    "sunshine": {"w/m2": 1, "w/m²": 1},
}
# Those that no key takes are known too, so that they are never taken for one of ours.
_KNOWN = {"a", "ka", "amps", "ms", "hh:mm", "hh:mm:ss", "mm:ss"}.union(*_FACTORS.values())
_KNOWN |= {"hz", "°f", "degf", "km/h", "mph", "knots", "ft/s"}
_OTHER_RATE = re.compile(r"(?:%|pu|[kg]w)/(?:s|min|hr?)|.{1,4}/(?:km|mi|mile|kwh)")
_BRACKETED = re.compile(r"(.*)[(\[]([^()\[\]]{1,12})[)\]]")


def as_unit(text: str) -> str | None:
    unit = text.strip("()[] ").casefold().replace(".", "").replace(" ", "")
    return unit if unit in _KNOWN or _OTHER_RATE.fullmatch(unit) else None


def split_unit(name: str) -> tuple[str, str | None]:
    """The name without the unit that ends it in brackets, and that unit."""
    parts = _BRACKETED.fullmatch(name) if len(name) < 200 else None
    unit = as_unit(parts[2]) if parts else None
    return (parts[1].strip(), unit) if parts and unit else (name, None)


def factor(unit: str | None, quantity: Quantity | None) -> float | None:
    """None if the unit does not measure that quantity."""
    return 1.0 if unit is None else _FACTORS[quantity].get(unit) if quantity else None


def wrong_unit(unit: str | None, quantity: Quantity | None) -> str:
    wanted = f"it needs a unit of {quantity}" if quantity else "it takes no such unit"
    return f"this column is in {unit!r}, but {wanted}: convert it"
