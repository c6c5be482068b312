"""The ids of a grid, for checking what refers to them."""

from functools import cached_property
from typing import Literal

from calim.scenarios.input.faults import quoted, suggestion
from calim.scenarios.schema.events import Selector
from calim.scenarios.schema.grid import GridSpec

Kind = Literal["line", "generator", "load", "link"]


def spaced(name: str) -> str:
    return " ".join(name.casefold().split())


class Names:
    def __init__(self, grid: GridSpec) -> None:
        self.grid = grid
        self._selectors: dict[Kind, Selector] = {}
        self._spellings: dict[str, dict[str, list[str]]] = {}

    def ids(self, kind: Kind) -> list[str]:
        return [element.id for element in getattr(self.grid, f"{kind}s")]

    def select(self, kind: Kind, pattern: str) -> list[int]:
        """The positions that an id or glob names. Raises `ValueError` if there is none."""
        if kind not in self._selectors:
            self._selectors[kind] = Selector(self.ids(kind))
        if chosen := self._selectors[kind](pattern):
            return chosen
        problem = f"no {kind} matches" if set(pattern) & set("*?[") else f"there is no {kind}"
        raise ValueError(f"{problem} {quoted(pattern)}: {suggestion(pattern, self.ids(kind))}")

    def spelled(self, kind: Kind | Literal["area"], name: str) -> str:
        """The id that differs from this name only in letter case or spaces, if there is just one."""
        if kind not in self._spellings:
            self._spellings[kind] = {}
            for each in self.areas if kind == "area" else self.ids(kind):
                self._spellings[kind].setdefault(spaced(each), []).append(each)
        alike = self._spellings[kind].get(spaced(name), [])
        return alike[0] if len(alike) == 1 else name

    @cached_property
    def areas(self) -> dict[str, bool]:
        """Each area, and whether it has demand that can be scaled."""
        loaded = {load.bus for load in self.grid.loads if load.mw > 0 and not load.fixed}
        areas: dict[str, bool] = {}
        for bus in self.grid.buses:
            if bus.area is not None:
                areas[bus.area] = areas.get(bus.area, False) or bus.id in loaded
        return areas

    def check_area(self, area: str) -> None:
        if area not in self.areas:
            raise ValueError(f"there is no area {quoted(area)}: {suggestion(area, self.areas)}")
        if not self.areas[area]:
            raise ValueError(f"area {quoted(area)} has no demand in the grid to share a value by")
