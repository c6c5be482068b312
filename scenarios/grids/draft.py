"""A grid being read from another tool's format, with the checks and notes that all formats share."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any, Literal

from pydantic import ValidationError

from calim.model.wording import listed
from calim.scenarios.input.faults import Fault, InputError, Note, NoteKind
from calim.scenarios.input.limits import MAX_FAULTS_SHOWN
from calim.scenarios.schema.grid import UNLIMITED_MW, GridSpec, ReadGrid

Kind = Literal["buses", "lines", "generators", "loads"]
Element = dict[str, Any]

Bound = Literal["min_mw", "max_mw"]

_NO_LIMIT_MW = 1e10
_OVERRIDE = "`generators: {{ID: {{{}: ...}}}}`"


def rating_mw(value: float) -> float | None:
    """Tools write 0 or a huge number for no limit."""
    return None if value == 0 or value >= _NO_LIMIT_MW else value


def is_nines(mw: float) -> bool:
    """Planners' files write 9999, 9999.9, 99999 and the like for a limit that nobody knows."""
    return re.fullmatch(r"-?9{4,}(\.9+)?", f"{mw:.15g}") is not None


def given(cell: object, default: float) -> float:
    """A table's number or flag, or the default where it is None, NaN or pandas's NA."""
    return float(cell) if isinstance(cell, Real) and not math.isnan(cell) else default


class Groups:
    """Buses joined into groups, each known by the member that was listed first."""

    def __init__(self, buses: Iterable[str]) -> None:
        self._rank = {bus: rank for rank, bus in enumerate(buses)}
        self._parent: dict[str, str] = {}

    def first(self, bus: str) -> str:
        while (parent := self._parent.get(bus, bus)) != bus:
            self._parent[bus] = self._parent.get(parent, parent)
            bus = self._parent[bus]
        return bus

    def join(self, one: str, other: str) -> None:
        one, other = self.first(one), self.first(other)
        if self._rank.get(one, 0) < self._rank.get(other, 0):
            self._parent[other] = one
        else:
            self._parent[one] = other


class Notes:
    """Notes with the same text become one, which lists the first few names."""

    def __init__(self) -> None:
        self._names: dict[tuple[NoteKind, str], list[str]] = defaultdict(list)

    def add(self, kind: NoteKind, text: str, *names: str) -> None:
        self._names[kind, text].extend(names)

    def merged(self) -> list[Note]:
        return [
            Note(kind, f"{text}: {listed(names, 5)}." if names else f"{text}.")
            for (kind, text), names in self._names.items()
        ]

    def bounded(self, unit: str, min_mw: float, max_mw: float) -> tuple[float, float]:
        """A unit's limits, with a finite one where it has none."""
        if max_mw > UNLIMITED_MW or min_mw < -UNLIMITED_MW:
            self.add("assumed", f"Units with an unbounded output are limited to {UNLIMITED_MW:,.0f} MW", unit)
        return max(min_mw, -UNLIMITED_MW), min(max_mw, UNLIMITED_MW)


class GridDraft:
    """Collects elements by the schema's field names. `finish` checks them and makes the grid."""

    def __init__(self, file: str | None) -> None:
        self.file = file
        self.elements: dict[Kind, list[Element]] = {"buses": [], "lines": [], "generators": [], "loads": []}
        self.faults: list[Fault] = []
        # Where an element stands in the file, for formats that have lines.
        self.line_of: Callable[[Kind, str], int | None] = lambda kind, name: None
        self._notes = Notes()
        self.note = self._notes.add
        self._placeholders: set[tuple[str, Bound]] = set()
        self._setpoints_mw: dict[str, float] = {}

    def refuse(self, kind: Kind, name: str, cause: str) -> None:
        self.faults.append(Fault(cause, self.file, self.line_of(kind, name), f"{kind}.{name}"))

    def stop_if_faulty(self) -> None:
        if len(self.faults) > MAX_FAULTS_SHOWN:
            more = Fault(f"and {len(self.faults) - MAX_FAULTS_SHOWN:,} more faults", self.file)
            raise InputError([*self.faults[:MAX_FAULTS_SHOWN], more])
        if self.faults:
            raise InputError(self.faults)

    def bus(self, name: str, **fields: object) -> None:
        self.elements["buses"].append({"id": name, **fields})

    def line(self, name: str, from_bus: str, to_bus: str, x_pu: float, **fields: object) -> None:
        if from_bus == to_bus:
            self.note("left out", "Branches from a bus to itself, which move no power between buses", name)
        else:
            self.elements["lines"].append(
                {"id": name, "from": from_bus, "to": to_bus, "x_pu": x_pu, **fields}
            )

    def generator(
        self, name: str, bus: str, mw: float, min_mw: float, max_mw: float, online: bool, **fields: object
    ) -> None:
        self._setpoints_mw[name] = mw
        if min_mw > max_mw and online:
            self.refuse(
                "generators", name, f"its minimum, {min_mw:g} MW, is above its maximum, {max_mw:g} MW"
            )
        elif min_mw > max_mw:
            self.note("assumed", "Stopped units whose minimum passes their maximum have it lowered", name)
            min_mw = max_mw
        limits = {"mw": mw if online else 0.0, "min_mw": min_mw, "max_mw": max_mw}
        self.elements["generators"].append({"id": name, "bus": bus, "online": online, **limits, **fields})

    def placeholder(self, unit: str, *bounds: Bound) -> None:
        """These limits of a unit only stand for "unknown". Unless it is its island's reference, it is then
        not raised above its output in the file (`max_mw`), or not lowered below that and zero (`min_mw`)."""
        self._placeholders.update((unit, bound) for bound in bounds)

    def load(self, name: str, bus: str, mw: float, *, fixed: bool = False) -> None:
        self.elements["loads"].append({"id": name, "bus": bus, "mw": mw, "fixed": fixed})

    def dc_end(self, name: str, bus: str, taken_mw: float) -> None:
        self.note("approximated", "DC lines and links hold their flow, as a fixed load at each end", name)
        self.load(name, bus, taken_mw, fixed=True)

    def star_bus(self, name: str) -> None:
        self.note("assumed", "A three-winding transformer is three lines to a bus of its own", name)
        self.bus(name)

    def islands(self) -> Groups:
        islands = Groups(bus["id"] for bus in self.elements["buses"])
        for line in self.elements["lines"]:
            if line.get("in_service", True):
                islands.join(line["from"], line["to"])
        return islands

    def finish(
        self, name: str | None, base_mva: float, slacks: Iterable[str], others: Iterable[str] = ()
    ) -> ReadGrid:
        """`slacks` are the source's reference units; `others` stand in for them, best first."""
        self._check_ids()
        if not self.elements["generators"]:
            self.faults.append(Fault("the grid has no generator", self.file))
        references = self._references(list(slacks), list(others))
        self._settle_limits(set(references))
        grid = self._validated(dict([("name", name), ("base_mva", base_mva), *self.elements.items()]))
        return ReadGrid(grid.model_copy(update={"reference": references}), self._notes.merged())

    def _settle_limits(self, references: set[str]) -> None:
        for unit in self.elements["generators"]:
            name = unit["id"]
            mw = self._setpoints_mw.get(name, unit["mw"])
            no_min, no_max = (name, "min_mw") in self._placeholders, (name, "max_mw") in self._placeholders
            if no_max and name in references:
                text = "The reference is of unknown size, and covers any shortfall; to limit it, set"
                self.note("warning", f"{text} {_OVERRIDE.format('max_mw')} for", name)
            elif no_max:
                unit["max_mw"] = max(mw, 0.0, unit["min_mw"])
                text = "Units of unknown size are not raised; to give one its size, set"
                self.note("warning", f"{text} {_OVERRIDE.format('max_mw')} for", name)
            if no_min and name not in references:
                unit["min_mw"] = min(mw, 0.0, unit["max_mw"])
                text = "Units with no known minimum take no more power than in the file; to change that, set"
                self.note("assumed", f"{text} {_OVERRIDE.format('min_mw')} for", name)
            unit["min_mw"], unit["max_mw"] = self._notes.bounded(name, unit["min_mw"], unit["max_mw"])

    def _check_ids(self) -> None:
        buses = {bus["id"] for bus in self.elements["buses"]}
        for kind, elements in self.elements.items():
            for name, count in Counter(element["id"] for element in elements).items():
                if count > 1:
                    self.refuse(kind, name, f"this id is used {count} times")
            for key in {"buses": (), "lines": ("from", "to")}.get(kind, ("bus",)):
                for element in elements:
                    if element[key] not in buses:
                        self.refuse(kind, element["id"], f"there is no bus {element[key]}")

    def _validated(self, fields: dict[str, Any]) -> GridSpec:
        try:
            grid = GridSpec.model_validate(fields)
        except ValidationError as error:
            for detail in error.errors():
                place: tuple[Any, ...] = detail["loc"]
                value = detail["input"]
                cause = f"{place[-1]} is {value!r}: {detail['msg'].replace('Input', 'it', 1)}"
                if len(place) > 2:
                    self.refuse(place[0], self.elements[place[0]][place[1]]["id"], cause)
                else:
                    self.faults.append(Fault(cause, self.file))
        self.stop_if_faulty()
        return grid

    def _references(self, slacks: list[str], others: list[str]) -> tuple[str, ...]:
        """One running unit for each island that has a candidate."""
        island_of = self.islands().first
        bus_of = {unit["id"]: unit["bus"] for unit in self.elements["generators"] if unit["online"]}
        chosen: dict[str, str] = {}
        for name in filter(bus_of.__contains__, slacks):
            if chosen.setdefault(island_of(bus_of[name]), name) != name:
                self.note("approximated", "An island has one reference, so these are ordinary units", name)
        for name in filter(bus_of.__contains__, others):
            chosen.setdefault(island_of(bus_of[name]), name)
        return tuple(chosen.values())
