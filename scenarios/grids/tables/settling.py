"""What tables leave to the rules of the other formats: a planner's 9999, and links that form a grid."""

from calim.scenarios.grids.conventions import is_nines
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.input.faults import Findings
from calim.scenarios.schema.grid import GridSpec


def settled(grid: GridSpec, found: Findings) -> GridSpec:
    """With no reference bus, an island's first running unit stands in."""
    unsaid = [link for link in grid.links if "grid_forming" not in link.model_fields_set]
    if not (
        grid.generators
        and (unsaid or any(is_nines(unit.min_mw) or is_nines(unit.max_mw) for unit in grid.generators))
    ):
        return grid
    draft = GridDraft(None)
    ends = (bus for of in (grid.lines, grid.links) for each in of for bus in (each.from_bus, each.to_bus))
    for bus in dict.fromkeys([*ends, *(each.bus for of in (grid.generators, grid.loads) for each in of)]):
        draft.bus(bus)
    for line in grid.lines:
        draft.line(line.id, line.from_bus, line.to_bus, 1.0, in_service=line.in_service)
    for unit in grid.generators:
        draft.generator(unit.id, unit.bus, unit.mw, unit.min_mw, unit.max_mw, unit.online)
        if is_nines(unit.min_mw):
            draft.placeholder(unit.id, "min_mw")
        if is_nines(unit.max_mw):
            draft.placeholder(unit.id, "max_mw")
    of_links = {end for link in grid.links for end in link.ends or ()}
    for load in (load for load in grid.loads if unsaid and load.id not in of_links):
        draft.load(load.id, load.bus, load.mw)
    for link in unsaid:
        draft.bare_link(link.id, link.from_bus, link.to_bus, link.mw, None, None, in_service=link.in_service)
    read = draft.finish(None, grid.base_mva, grid.reference, (unit.id for unit in grid.generators))
    found.notes += read.notes
    units = (
        unit.model_copy(update={"min_mw": sized.min_mw, "max_mw": sized.max_mw})
        for unit, sized in zip(grid.generators, read.grid.generators, strict=True)
    )
    forming = {link.id for link in read.grid.links if link.grid_forming}
    links = (
        link.model_copy(update={"grid_forming": True}) if link.id in forming else link for link in grid.links
    )
    return grid.model_copy(update={"generators": tuple(units), "links": tuple(links)})
