"""Units' numbers that are valid as numbers, but that no solver can take or no plant has."""

from calim.model.wording import listed
from calim.scenarios.grids.draft import is_nines
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import Findings, Note
from calim.scenarios.input.limits import MAX_COST_PER_MWH
from calim.scenarios.loading.overrides import Overrides
from calim.scenarios.schema.grid import GridSpec

_ROUNDING_MW = 0.01


def check_magnitudes(
    grid: GridSpec, written: Document | None, named: Document, overrides: Overrides, found: Findings
) -> None:
    """`written` holds the grid's elements if they are in YAML or JSON; other faults point at `named`."""
    nines, outside = [], []
    for index, unit in enumerate(grid.generators):
        if abs(unit.cost_per_mwh) > MAX_COST_PER_MWH and not found.full:
            place = written.part("generators", index, "cost_per_mwh") if written else named
            cause = (
                f"the cost_per_mwh of {unit.id}, {unit.cost_per_mwh:g}, "
                f"is past the limit of {MAX_COST_PER_MWH:g} either side of zero"
            )
            found.add((overrides.last_to_set("generator", index, "cost_per_mwh") or place).fault(cause))
        if written and is_nines(unit.max_mw) and unit.id not in grid.reference:
            nines.append(unit.id)
        if (
            unit.online
            and unit.mw
            and not unit.min_mw - _ROUNDING_MW <= unit.mw <= unit.max_mw + _ROUNDING_MW
        ):
            outside.append(unit.id)
    if nines:
        found.warn(
            f"The `max_mw` of {listed(nines, 5)} looks like a placeholder, but counts as capacity. "
            "If the size is unknown, set it to the unit's output."
        )
    if outside:
        text = (
            f"A run starts these units within their limits, which their outputs pass: {listed(outside, 5)}."
        )
        found.notes.append(Note("assumed", text))
