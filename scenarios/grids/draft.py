"""A grid being read from another tool's format, by the rules that all formats share."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Literal

from calim.scenarios.grids.elements import Element, Elements
from calim.scenarios.grids.groups import Groups
from calim.scenarios.grids.links import End, fitted_losses, forming_links
from calim.scenarios.input.faults import Fault
from calim.scenarios.schema.grid import UNLIMITED_MW, ReadGrid

Bound = Literal["min_mw", "max_mw"]

_OVERRIDE = "`generators: {{ID: {{{}: ...}}}}`"


class GridDraft(Elements):
    """Collects elements by the schema's field names. `finish` checks them and makes the grid."""

    def __init__(self, file: str | None) -> None:
        super().__init__(file)
        self._placeholders: set[tuple[str, Bound]] = set()
        self._setpoints_mw: dict[str, float] = {}
        self._shunts_mva: dict[str, complex] = defaultdict(complex)
        self._reactive_loads: list[Element] = []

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

    def load(self, name: str, bus: str, mw: float, *, fixed: bool = False, **fields: object) -> None:
        self.elements["loads"].append({"id": name, "bus": bus, "mw": mw, "fixed": fixed, **fields})

    def reactive_load(self, name: str, bus: str, mvar: float, **fields: object) -> None:
        """A load that only AC flow sees. It is fixed, and comes last so that others keep their places."""
        self._reactive_loads.append(
            {"id": name, "bus": bus, "mw": 0.0, "fixed": True, "mvar": mvar, **fields}
        )

    def shunt(self, bus: str, given_mvar: float, loss_mw: float = 0.0) -> None:
        """Adds to a bus's shunt. A capacitor is positive."""
        self._shunts_mva[bus] += complex(loss_mw, given_mvar)

    def link(
        self,
        name: str,
        start: End,
        end: End,
        min_mw: float | None = None,
        max_mw: float | None = None,
        loss_fraction: float | None = None,
        **fields: object,
    ) -> None:
        """A running link and its two loads. Its losses are what they take in all; see `fitted_losses`."""
        mw = start.taken_mw
        if mw + end.taken_mw < -1e-9:
            self.note("warning", "DC links that would deliver more than they draw lose nothing instead", name)
            end = end._replace(taken_mw=-mw)
        for side in (start, end):
            self.load(side.id, side.bus, side.taken_mw, fixed=True, mvar=side.taken_mvar or None)
        losses = fitted_losses(mw, end.taken_mw, loss_fraction)
        self.bare_link(
            name, start.bus, end.bus, mw, min_mw, max_mw, ends=(start.id, end.id), **losses, **fields
        )

    def bare_link(
        self,
        name: str,
        from_bus: str,
        to_bus: str,
        mw: float,
        min_mw: float | None,
        max_mw: float | None,
        **fields: object,
    ) -> None:
        """A link with no loads made for it, as one that is out of service. Its range takes in its MW."""
        if from_bus == to_bus:
            self.note("left out", "Links from a bus to itself, but for what their ends take", name)
            return
        low_mw, high_mw = (mw if limit is None else limit for limit in (min_mw, max_mw))
        if not low_mw - 1e-6 <= mw <= high_mw + 1e-6:
            self.note("approximated", "DC links that are set outside their range have it widened", name)
        limits = {
            "min_mw": min(mw, max(low_mw, -UNLIMITED_MW)),
            "max_mw": max(mw, min(high_mw, UNLIMITED_MW)),
        }
        self.elements["links"].append(
            {"id": name, "from": from_bus, "to": to_bus, "mw": mw, **limits, **fields}
        )

    def star_bus(self, name: str, **fields: object) -> None:
        self.note("assumed", "A three-winding transformer is three lines to a bus of its own", name)
        self.bus(name, **fields)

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
        self._settle_ac()
        self._check_ids()
        if not self.elements["generators"]:
            self.faults.append(Fault("the grid has no generator", self.file))
        island_of = self.islands().first
        references = self._references(list(slacks), list(others), island_of)
        for link in forming_links(
            self.elements["links"], self.elements["generators"], self.elements["loads"], island_of
        ):
            link["grid_forming"] = True
            self.note("assumed", "DC links to an island with no running unit are `grid_forming`", link["id"])
        self._settle_limits(set(references))
        grid = self._validated(dict([("name", name), ("base_mva", base_mva), *self.elements.items()]))
        return ReadGrid(grid.model_copy(update={"reference": references}), self._notes.merged())

    def _settle_ac(self) -> None:
        self.elements["loads"] += self._reactive_loads
        for bus in self.elements["buses"] if self._shunts_mva else ():
            mva = self._shunts_mva.get(bus["id"], 0j)
            if mva.imag:
                bus["shunt_mvar"] = bus.get("shunt_mvar", 0.0) + mva.imag
            if mva.real:
                bus["shunt_loss_mw"] = mva.real
        for unit in self.elements["generators"]:
            low, high = unit.get("min_mvar"), unit.get("max_mvar")
            if low is not None and high is not None and low > high:
                self.ac_note("reactive limits in the wrong order are swapped", unit["id"], kind="left out")
                unit["min_mvar"], unit["max_mvar"] = high, low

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

    def _references(
        self, slacks: list[str], others: list[str], island_of: Callable[[str], str]
    ) -> tuple[str, ...]:
        """One running unit for each island that has a candidate."""
        bus_of = {unit["id"]: unit["bus"] for unit in self.elements["generators"] if unit["online"]}
        chosen: dict[str, str] = {}
        for name in filter(bus_of.__contains__, slacks):
            if chosen.setdefault(island_of(bus_of[name]), name) != name:
                self.note("approximated", "An island has one reference, so these are ordinary units", name)
        for name in filter(bus_of.__contains__, others):
            chosen.setdefault(island_of(bus_of[name]), name)
        return tuple(chosen.values())
