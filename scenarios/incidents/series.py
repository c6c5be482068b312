"""What the name of a column or a tag asks for: `L1 (MW)`, `L1 limit (A)`, `D1 shed (MW)`, `air_c`."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from calim.scenarios.input.faults import quoted
from calim.scenarios.schema.names import Names, spaced
from calim.scenarios.schema.weather import WeatherSpec
from calim.scenarios.tables.reader import folded
from calim.scenarios.tables.units import split_unit

Element = Literal["line", "generator", "load", "area", "link"]
Role = Literal["value", "limit", "reverse limit", "shed", "quality", "weather"]

# Each unit as one of ours, and how many of those it is.
UNITS: dict[str, tuple[str, float]] = {
    **{unit: (unit, 1.0) for unit in ("mw", "mvar", "mva", "a", "kv", "%")},
    **{"kw": ("mw", 1e-3), "gw": ("mw", 1e3), "w": ("mw", 1e-6), "kva": ("mva", 1e-3)},
    **{"kvar": ("mvar", 1e-3), "ka": ("a", 1e3), "amps": ("a", 1.0), "amp": ("a", 1.0), "v": ("kv", 1e-3)},
}
ALL_LINES = "*"
LIMITS: tuple[Role, Role] = ("limit", "reverse limit")

_WEATHER = {folded(key): key for key in WeatherSpec.model_fields}
_WEATHER_UNITS = {"air_c": "c degc", "wind_m_per_s": "ms", "wind_angle_deg": "deg", "sun_w_per_m2": "wm2 wm²"}
_ROLES: dict[str, Role] = {
    **dict.fromkeys(("negative limit", "reverse limit"), "reverse limit"),
    **dict.fromkeys(("positive limit", "forward limit", "limit", "rating"), "limit"),
    **dict.fromkeys(("shed", "lost"), "shed"),
    **dict.fromkeys(("quality", "status"), "quality"),
    **dict.fromkeys(("from", "to", "flow"), "value"),
}
_ROLE = re.compile(rf"(.+?)[ _.]({'|'.join(_ROLES).replace(' ', '[ _]')})", re.IGNORECASE)
_UNIT = re.compile(r"(.+?)(?: ?[(\[](kvar|amp|v)[)\]]|[ _](mw|mvar|mva|kv|ka|amps))", re.IGNORECASE)
_PREFIXES: dict[str, Element] = {"line": "line", "unit": "generator", "generator": "generator"}
_PREFIXES |= {"load": "load", "area": "area", "link": "link"}
_PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)})[ :_]+(.+)", re.IGNORECASE)


class Series(NamedTuple):
    """`unit` is as written, or for the weather its key."""

    element: Element
    id: str
    role: Role
    unit: str | None


class Asked:
    """The elements that an incident asks about: its grid's; else its `lines`; else, with none, any line."""

    def __init__(self, names: Names | None, patterns: Sequence[str]) -> None:
        ids: dict[Element, Sequence[str]] = {"line": patterns}
        if names:
            ids = {"line": names.ids("line"), "generator": names.ids("generator"), "load": names.ids("load")}
            ids |= {"area": list(names.areas), "link": names.ids("link")}
        self._known: dict[str, list[tuple[Element, str]]] = defaultdict(list)
        for element, of_kind in ids.items():
            for name in of_kind:
                self._known[spaced(name)].append((element, name))
        self._ends = {link.id: link.ends for link in names.grid.links if link.ends} if names else {}
        for link, ends in self._ends.items():
            for word, end in zip(("from", "to"), ends, strict=True):
                self._known.setdefault(spaced(f"{link} {word}"), [("load", end)])
        globs = [] if names else [each for each in patterns if is_glob(each)] if patterns else [ALL_LINES]
        self._matches = re.compile("|".join(map(fnmatch.translate, globs)) or "(?!)").match

    @property
    def ids(self) -> list[str]:
        return [name for alike in self._known.values() for _, name in alike]

    def is_named(self, name: str) -> bool:
        """Whether this reads as a series, rather than as a title above a table."""
        bare, unit = _unit_of(name)
        return unit in UNITS or spaced(bare) in self._known or folded(name) in _WEATHER

    def breaker_of(self, name: str) -> tuple[Element, str] | None:
        """Raises `ValueError` if it may be two things."""
        return self._one(name, ("line", "generator", "link"), guess=True)

    def series(self, name: str, unit: str | None = None) -> Series | None:
        """None if nobody asked for it. `unit` is that of a name with none. Doubt is a `ValueError`."""
        if spaced(name) not in self._known:  # An id may look like `Mill (A)`.
            if weather := self._weather(name):
                return weather
            name, own = _unit_of(name)
            unit = own or unit
        role: Role = "value"
        if spaced(name) not in self._known and (parts := _ROLE.fullmatch(name[:300])):
            name, role = parts[1], _ROLES[spaced(parts[2].replace("_", " "))]
        among: tuple[Element, ...] = ("line",)
        if role == "shed":
            among = ("load", "area")
        elif role in ("value", "quality") and UNITS.get(unit or "mw", ("mw",))[0] == "mw":
            among = ("line", "generator", "load", "area", "link")
        found = self._one(name, among, guess=unit is None or unit in UNITS or unit == "mwh")
        if found and found[0] == "link":  # What it draws at its from end.
            found = "load", self._ends[found[1]][0]
        return found and Series(*found, role, unit)

    def _weather(self, name: str) -> Series | None:
        """Its unit is in its key, so another after it would be a slip."""
        bare, _, unit = name.replace("[", "(").partition("(")
        parts = bare.strip().rpartition(" ")
        for line, word in ((ALL_LINES, bare), (parts[0], parts[2])):
            if key := _WEATHER.get(folded(word)):
                if folded(unit) not in ("", *_WEATHER_UNITS[key].split()):
                    raise ValueError(f"the unit of `{key}` is in its name: convert this column")
                found = ("line", line) if line == ALL_LINES else self._one(line, ("line",), guess=True)
                return found and Series("line", found[1], "weather", key)
        return None

    def _one(self, name: str, among: tuple[Element, ...], *, guess: bool) -> tuple[Element, str] | None:
        alike = [each for each in self._known.get(spaced(name), ()) if each[0] in among]
        if not alike and (prefixed := _PREFIXED.fullmatch(name)):
            wanted = _PREFIXES[prefixed[1].lower()]
            alike = [each for each in self._known.get(spaced(prefixed[2]), ()) if each[0] == wanted in among]
        alike = [each for each in alike if each[1] == name] or alike
        if len(alike) > 1:
            meanings = " or ".join(quoted(f"{element} {known}") for element, known in alike)
            raise ValueError(f"this may be {meanings}: give it one of those names with `columns`")
        if alike:
            return alike[0]
        return ("line", name) if guess and name and "line" in among and self._matches(name) else None


def is_glob(pattern: str) -> bool:
    return bool(set(pattern) & set("*?["))


def _unit_of(name: str) -> tuple[str, str | None]:
    bare, unit = split_unit(name.replace("\uff08", "(").replace("\uff09", ")"))
    if parts := _UNIT.fullmatch(bare[:300]):  # Also where a new name gives the unit, and the old one follows.
        return parts[1], (parts[2] or parts[3]).lower()
    return bare, unit
