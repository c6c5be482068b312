"""What devices add to an account: what storage gave, how far links and shifters moved, and switching."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calim.daemon.analysis.playback import Step
from calim.daemon.analysis.times import Clock
from calim.daemon.journal.records import Record
from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW, Grid
from calim.model.wording import counted, listed, mw
from calim.scenarios.schema.grid import GridSpec

COLUMNS = {
    "storage": ("t_s", "generator", "output_mw", "stored_mwh"),
    "links": ("t_s", "link", "link_mw", "loss_mw", "in_service"),
    "shifters": ("t_s", "line", "shift_deg"),
}
_MOST_TOLD = 3


def table_names(spec: GridSpec) -> list[str]:
    shifters = any(line.controllable and line.shift_range_deg for line in spec.lines)
    has = any(unit.storage for unit in spec.generators), spec.links, shifters
    return [name for name, there in zip(COLUMNS, has, strict=True) if there]


def rows(now: Condition) -> Iterator[tuple[str, int, tuple[Any, ...]]]:
    """Each device's table, its place, and its row at this instant."""
    grid, t_s = now.grid, now.t_s
    if grid.storage and now.stored_mwh is not None:
        for unit, mwh in zip(grid.storage.units.tolist(), now.stored_mwh, strict=True):
            yield "storage", unit, (t_s, grid.units.ids[unit], now.generation_mw[unit], mwh)
    if (links := grid.links) and now.link_orders:
        sent_mw, drawn_mw = now.demand_mw[links.from_load], now.demand_mw[links.to_load]
        for at, name in enumerate(links.ids):
            yield (
                "links",
                at,
                (t_s, name, sent_mw[at], sent_mw[at] + drawn_mw[at], now.link_orders.in_service[at]),
            )
    if grid.shifters and now.shift_deg is not None:
        for line in grid.shifters.lines.tolist():
            yield "shifters", line, (t_s, grid.lines.ids[line], now.shift_deg[line])


def levels(now: Condition) -> Floats:
    """Each store's MWh, each link's MW and each shifter's degrees, in the order of `named`."""
    shifters, parts = now.grid.shifters, [now.stored_mwh, now.link_mw]
    parts.append(now.shift_deg[shifters.lines] if shifters and now.shift_deg is not None else None)
    return np.concatenate([np.zeros(0), *(part for part in parts if part is not None)])


def named(grid: Grid) -> list[tuple[str, str]]:
    """The table and the id of each of `levels`."""
    return [
        *(("storage", grid.units.ids[unit]) for unit in (grid.storage.units if grid.storage else ())),
        *(("links", name) for name in (grid.links.ids if grid.links else ())),
        *(("shifters", grid.lines.ids[line]) for line in (grid.shifters.lines if grid.shifters else ())),
    ]


@dataclass
class DeviceAccount:
    """`lowest` and `highest` follow `levels`."""

    lowest: Floats
    highest: Floats
    emptied_s: dict[str, float] = field(default_factory=dict)  # When each first ran empty.
    switchings: list[Record] = field(default_factory=list)

    @classmethod
    def of(cls, start: Condition) -> "DeviceAccount | None":
        count = len(levels(start))
        return cls(np.full(count, np.inf), np.full(count, -np.inf)) if count or start.breakers else None

    def read(self, step: Step) -> None:
        if (record := step.record) is None:
            for values in (levels(step.before), levels(step.after)):
                self.lowest, self.highest = np.minimum(self.lowest, values), np.maximum(self.highest, values)
        elif record["event"] == "storage_empty":
            self.emptied_s.setdefault(record["generator"], record["t"])
        elif record["event"] == "line_switched":
            self.switchings.append(record)

    def moved(self, grid: Grid, table: str) -> list[int]:
        """The places among `levels` of a table's devices that moved, furthest first."""
        swing, names = self.highest - self.lowest, named(grid)
        order = np.argsort(-swing, kind="stable").tolist()
        return [at for at in order if names[at][0] == table and swing[at] > TOLERANCE_MW]

    def findings(self, grid: Grid, clock: Clock) -> list[str]:
        names, low, high = [name for _, name in named(grid)], self.lowest, self.highest
        told = []
        if emptied := [f"{name} at {clock(t_s)}" for name, t_s in self.emptied_s.items()]:
            told.append(f"Storage ran empty: {listed(emptied, _MOST_TOLD)}.")
        spans = [
            *(
                f"{names[at]} held {low[at]:,.2f} to {high[at]:,.2f} MWh"
                for at in self.moved(grid, "storage")
                if names[at] not in self.emptied_s
            ),
            *(f"{names[at]} carried {mw(low[at])} to {mw(high[at])}" for at in self.moved(grid, "links")),
            *(
                f"{names[at]} shifted by {low[at]:z.3g} to {high[at]:z.3g} degrees"
                for at in self.moved(grid, "shifters")
            ),
        ]
        told += [f"{listed(spans, _MOST_TOLD + 1)}."] * bool(spans)
        done = [
            f"{'closed' if each['closed'] else 'opened'} {each['line']} at {clock(each['t'])}"
            for each in self.switchings[: _MOST_TOLD + 1]
        ]
        if more := len(self.switchings) - len(done):
            done.append(f"switched {counted(more, 'more time')}")
        return told + [f"The policy {listed(done, len(done))}."] * bool(done)
