"""What `calim flow` says of links, storage and phase shifts."""

from calim.daemon.cli import output
from calim.daemon.engine.ledger import rounded
from calim.model.condition import Condition
from calim.scenarios.schema.scenario import Scenario


def as_json(scenario: Scenario, condition: Condition) -> dict[str, dict[str, float]]:
    """Only what the grid has."""
    grid, found = condition.grid, {}
    if links := grid.links:
        found["link_mw"] = dict(
            zip(links.ids, map(rounded, condition.demand_mw[links.from_load]), strict=True)
        )
    if grid.storage and condition.stored_mwh is not None:
        stores = zip(grid.storage.units, condition.stored_mwh, strict=True)
        found["stored_mwh"] = {grid.units.ids[unit]: rounded(mwh) for unit, mwh in stores}
    if shift_deg := {name: rounded(deg) for name, deg, _ in _shifts(scenario, condition)}:
        found["shift_deg"] = shift_deg
    return found


def print_devices(scenario: Scenario, condition: Condition, most: int | None) -> None:
    shifts = [(name, f"{deg:z,.2f}", span) for name, deg, span in _shifts(scenario, condition)]
    for title, header, rows, align in (
        ("Links", ("Link", "From", "To", "MW", "Loss MW", ""), _links(condition), "<<<>><"),
        ("Storage", ("Unit", "MW", "Stored MWh", "Capacity MWh"), _stores(condition), "<>>>"),
        ("Phase shifts", ("Line", "Degrees", ""), shifts, "<><"),
    ):
        if rows:
            output.heading(title)
            output.table(header, rows[:most], align)
        if most and len(rows) > most:
            output.say((f"  and {len(rows) - most:,} more; --all shows them", "dim"))


def _links(condition: Condition) -> list[tuple[str, ...]]:
    grid, rows = condition.grid, list[tuple[str, ...]]()
    if (links := grid.links) and (orders := condition.link_orders):
        for at, name in enumerate(links.ids):
            ends = [links.from_load[at], links.to_load[at]]
            drawn_mw, state = condition.demand_mw[ends], "controllable" if links.controllable[at] else "held"
            if not condition.live_links[at]:
                state = "an end is dead" if orders.in_service[at] else "out of service"
            buses = (grid.bus_ids[bus] for bus in grid.loads.bus[ends])
            rows.append((name, *buses, f"{drawn_mw[0]:z,.2f}", f"{drawn_mw.sum():z,.2f}", state))
    return rows


def _stores(condition: Condition) -> list[tuple[str, ...]]:
    if (storage := condition.grid.storage) is None or condition.stored_mwh is None:
        return []
    columns = condition.generation_mw[storage.units], condition.stored_mwh, storage.capacity_mwh
    return [
        (condition.grid.units.ids[unit], *(f"{values[at]:z,.2f}" for values in columns))
        for at, unit in enumerate(storage.units)
    ]


def _shifts(scenario: Scenario, condition: Condition) -> list[tuple[str, float, str]]:
    """Each line in service that shifts, or could: its angle, and how far a plan may move it."""
    return [
        (
            line.id,
            line.shift_deg if condition.shift_deg is None else condition.shift_deg[at],
            "controllable, {:g} to {:g}".format(*line.shift_range_deg)
            if line.controllable and line.shift_range_deg
            else "held",
        )
        for at, line in enumerate(scenario.grid.lines)
        if line.in_service and (line.shift_deg or line.shift_range_deg)
    ]
