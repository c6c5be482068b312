"""Tables that were exported from planners' files keep their 9999 for a limit that nobody knows."""

from calim.scenarios.grids.draft import GridDraft, is_nines
from calim.scenarios.input.faults import Findings
from calim.scenarios.schema.grid import GridSpec


def without_placeholders(grid: GridSpec, found: Findings) -> GridSpec:
    """By the rule of the other formats. With no reference bus, an island's first running unit stands in."""
    if not any(is_nines(unit.min_mw) or is_nines(unit.max_mw) for unit in grid.generators):
        return grid
    draft = GridDraft(None)
    ends = (bus for line in grid.lines for bus in (line.from_bus, line.to_bus))
    for bus in dict.fromkeys([*ends, *(unit.bus for unit in grid.generators)]):
        draft.bus(bus)
    for line in grid.lines:
        draft.line(line.id, line.from_bus, line.to_bus, 1.0, in_service=line.in_service)
    for unit in grid.generators:
        draft.generator(unit.id, unit.bus, unit.mw, unit.min_mw, unit.max_mw, unit.online)
        if is_nines(unit.min_mw):
            draft.placeholder(unit.id, "min_mw")
        if is_nines(unit.max_mw):
            draft.placeholder(unit.id, "max_mw")
    settled = draft.finish(None, grid.base_mva, grid.reference, (unit.id for unit in grid.generators))
    found.notes += settled.notes
    units = (
        unit.model_copy(update={"min_mw": sized.min_mw, "max_mw": sized.max_mw})
        for unit, sized in zip(grid.generators, settled.grid.generators, strict=True)
    )
    return grid.model_copy(update={"generators": tuple(units)})
