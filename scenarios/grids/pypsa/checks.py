"""Slips in tables written by hand. PyPSA takes any file and any column, and fills the gaps with defaults."""

from pathlib import Path
from typing import Any

from calim.model.wording import listed
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.input.faults import Fault, quoted
from calim.scenarios.tables.reader import folded

_NOT_COMPONENTS = ("network", "snapshots", "investment_periods", "scenarios")


def check_tables(network: Any, draft: GridDraft) -> None:
    for component in network.c.values():
        _check_table(component, draft)
    draft.stop_if_faulty()
    if draft.file and Path(draft.file).is_dir():
        known = {*_NOT_COMPONENTS, *(component.list_name for component in network.c.values())}
        for file in sorted(Path(draft.file).iterdir()):
            is_read = file.suffix == ".csv" and file.stem.partition("-")[0] in known
            if file.suffix.lower() == ".csv" and not is_read and not file.name.startswith("."):
                draft.note("warning", "PyPSA knows no such table, so these are not read", file.name)


def _check_table(component: Any, draft: GridDraft) -> None:
    table, static = component.list_name, component.static
    attributes = {folded(name): name for name in component.defaults.index}
    for column in map(str, static.columns):
        if (meant := attributes.get(folded(column), column)) != column:
            text = "Columns that PyPSA spells otherwise are not read"
            draft.note("warning", text, f"{quoted(column)} of the {table}, for {meant}")
    if repeated := static.index[static.index.duplicated()].unique().tolist():
        cause = f"names are used more than once: {listed(list(map(quoted, repeated)))}"
        draft.faults.append(Fault(cause, draft.file, None, table))
    if table in ("lines", "transformers") and (
        loose := static.index[static.bus0 + static.bus1 == ""].tolist()
    ):
        cause = f"there is no bus0 or bus1 for {listed(list(map(quoted, loose)))}: check the header"
        draft.faults.append(Fault(cause, draft.file, None, table))
