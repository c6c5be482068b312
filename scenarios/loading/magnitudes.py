"""A grid's numbers that are valid as numbers, but that no solver can take or no plant has."""

from calim.model.wording import listed
from calim.scenarios.grids.conventions import is_nines
from calim.scenarios.input.documents import Document
from calim.scenarios.input.faults import Findings, Note
from calim.scenarios.input.limits import MAX_COST_PER_MWH, MAX_FACTOR
from calim.scenarios.loading.overrides import Overrides
from calim.scenarios.schema.grid import GridSpec
from calim.scenarios.schema.names import Kind

_ROUNDING_MW = 0.01
_RANGES: tuple[tuple[Kind, str, float, float], ...] = (
    ("generator", "cost_per_mwh", -MAX_COST_PER_MWH, MAX_COST_PER_MWH),
    ("generator", "ramp_mw_per_min", 1 / MAX_FACTOR, MAX_FACTOR),
    ("generator", "start_time", 0, MAX_FACTOR),
    ("line", "x_pu", -MAX_FACTOR, MAX_FACTOR),
    ("link", "ramp_mw_per_min", 1 / MAX_FACTOR, MAX_FACTOR),
    ("load", "weight", 0, MAX_FACTOR),
)


def check_magnitudes(
    grid: GridSpec, written: Document | None, named: Document, overrides: Overrides, found: Findings
) -> None:
    """`written` holds the grid's elements if they are in YAML or JSON; other faults point at `named`."""
    if grid.base_mva < 1 / MAX_FACTOR:
        found.add(
            (written.part("base_mva") if written else named).fault(f"base_mva is below {1 / MAX_FACTOR:g}")
        )
    for kind, key, least, most in _RANGES:
        for index, element in enumerate(getattr(grid, f"{kind}s")):
            value = getattr(element, key)
            if value is not None and not least <= value <= most and not found.full:
                place = written.part(f"{kind}s", index, key) if written else named
                limit = most if value > most else least
                cause = f"the {key} of {element.id}, {value:g}, is past the limit of {limit:g}"
                found.add((overrides.last_to_set(kind, index, key) or place).fault(cause))
    _note_units(grid, written is not None, found)


def _note_units(grid: GridSpec, written: bool, found: Findings) -> None:
    nines, outside = [], []
    for unit in grid.generators:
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
