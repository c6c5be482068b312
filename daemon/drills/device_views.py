"""Storage, links, phase shifters and breakers as clients see them. A grid with none adds nothing."""

from calim.daemon.journal.records import Record
from calim.model.arrays import indices
from calim.model.condition import Condition


def with_fixed_data(found: Record, start: Condition) -> Record:
    """`found` has the grid's lines, generators and loads, in order."""
    grid, lines, loads = start.grid, found["lines"], found["loads"]
    found["links"] = []
    if storage := grid.storage:
        for unit, capacity_mwh in zip(storage.units, storage.capacity_mwh.tolist(), strict=True):
            found["generators"][unit]["capacity_mwh"] = capacity_mwh
    if shifters := grid.shifters:
        for at, line in enumerate(shifters.lines):
            keys = ("min_deg", "max_deg", "step_deg")
            lines[line]["shifter"] = {key: float(getattr(shifters, key)[at]) for key in keys}
    for line in indices(start.breakers.group >= 0) if start.breakers else ():
        lines[line]["switchable"] = True
    if links := grid.links:
        for at, name in enumerate(links.ids):
            sends, takes = loads[links.from_load[at]], loads[links.to_load[at]]
            sends["link"] = takes["link"] = name
            found["links"].append(
                {
                    "id": name,
                    "from": sends["bus"],
                    "to": takes["bus"],
                    "controllable": bool(links.controllable[at]),
                }
                | {"min_mw": float(links.min_mw[at]), "max_mw": float(links.max_mw[at])}
            )
    return found


def present(now: Condition) -> Record:
    grid, found = now.grid, Record()
    if grid.storage and now.stored_mwh is not None:
        names = [grid.units.ids[unit] for unit in grid.storage.units]
        found["stored_mwh"] = dict(zip(names, now.stored_mwh.round(6).tolist(), strict=True))
    if grid.links and now.link_mw is not None:
        found["link_mw"] = dict(zip(grid.links.ids, (now.link_mw.round(6) + 0.0).tolist(), strict=True))
        found["links_out"] = [grid.links.ids[link] for link in indices(~now.live_links)]
    if grid.shifters and now.shift_deg is not None:
        found["shift_deg"] = {
            grid.lines.ids[line]: float(now.shift_deg[line]) for line in grid.shifters.lines
        }
    if breakers := now.breakers:
        found["breakers"] = {
            "switching_time_s": breakers.switching_time_s,
            "pending": [grid.lines.ids[line] for line in breakers.pending],
            "acts_s": breakers.acts_s if breakers.pending else None,
        }
    return found
