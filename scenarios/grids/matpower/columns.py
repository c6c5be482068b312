"""The columns of a case's tables by name, and what each may hold."""

from collections.abc import Iterable

import numpy as np

from calim.scenarios.grids.matpower.case import Case
from calim.scenarios.grids.matpower.mlang.builtins import DCLINE_COLUMNS, INDEX_FUNCTIONS
from calim.scenarios.input.faults import Fault

_SIZES = ("energy_rating", "charge_rating", "discharge_rating")
_EFFICIENCIES = ("charge_efficiency", "discharge_efficiency")
_STORAGE = ("storage_bus", "ps", "qs", "energy", *_SIZES, *_EFFICIENCIES, "thermal_rating")
_NUMBERS = {
    "bus": INDEX_FUNCTIONS["idx_bus"],
    "gen": INDEX_FUNCTIONS["idx_gen"],
    "branch": INDEX_FUNCTIONS["idx_brch"],
    "dcline": DCLINE_COLUMNS,
    # PowerModels.jl's tables.
    "switch": {"F_BUS": 1, "T_BUS": 2, "STATE": 5, "RATE_A": 6, "BR_STATUS": 7},
    "storage": {name: number for number, name in enumerate(_STORAGE, 1)},
}
_ZERO_IS_NO_LIMIT = ("RATE_A", "RATE_B", "RATE_C", "RAMP_AGC")
_MAY_BE_INFINITE = ("PMAX", "PMIN", *_ZERO_IS_NO_LIMIT, *_SIZES, "thermal_rating")
_BUS_NUMBERS = ("BUS_I", "GEN_BUS", "F_BUS", "T_BUS", "storage_bus")
# A bad cell of these does not stop a DC run. The draft drops it, with a note.
_AC_ONLY = ("QD", "BS", "BASE_KV", "QG", "VG", "QMIN", "QMAX", "BR_R", "BR_B", "QF", "QT", "qs")


def checked_columns(case: Case, table: str, names: Iterable[str], faults: list[Fault]) -> list[list[float]]:
    """The named columns, row by row. A bad cell is reported, and is 1 so that checking can go on."""
    cells = case.table(table)
    columns = []
    for name in names:
        number = _NUMBERS[table][name]
        column = cells[:, number - 1] if number <= cells.shape[1] else np.zeros(len(cells))
        if name in _AC_ONLY:
            columns.append(column)
            continue
        bad, need = np.isnan(column) if name in _MAY_BE_INFINITE else ~np.isfinite(column), "a number"
        if name in _ZERO_IS_NO_LIMIT:
            bad, need = bad | (column < 0), "positive, or 0 for no limit"
        elif name in ("energy", *_SIZES, "thermal_rating"):
            bad, need = bad | (column < 0), "0 or more"
        elif name in _EFFICIENCIES:
            bad, need = bad | (column < 0.01) | (column > 1), "from 0.01 to 1"
        elif name in _BUS_NUMBERS:
            bad, need = bad | (column != np.floor(column)) | (column < 0), "a whole number, not negative"
        elif name == "BUS_TYPE":
            bad, need = ~np.isin(column, (1, 2, 3, 4)), "1, 2, 3 or 4"
        elif name in ("BR_STATUS", "STATE"):
            bad, need = ~np.isin(column, (0, 1)), "0 or 1"
        for row in np.flatnonzero(bad).tolist():
            faults.append(
                case.fault(table, row, f"{name} (column {number}) is {column[row]:g}, but must be {need}")
            )
        columns.append(np.where(bad, -1 if name in _BUS_NUMBERS else 1, column))
    rows: list[list[float]] = np.column_stack(columns).tolist()
    return rows
