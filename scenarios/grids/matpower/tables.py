"""A case's tables as checked rows, and the draft that they fill."""

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.elements import Kind
from calim.scenarios.grids.matpower.case import Case
from calim.scenarios.grids.matpower.columns import checked_columns

PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
ON_ISOLATED = "Isolated buses (type 4), and all that hangs on them"


class Tables:
    """`bus_types` is filled as the buses are read, which comes first."""

    def __init__(self, case: Case) -> None:
        self.case, self.draft = case, GridDraft(case.file)
        self.draft.line_of = self._line_of
        self.bus_types: dict[str, float] = {}

    def refuse(self, table: str, row: int, cause: str) -> None:
        self.draft.faults.append(self.case.fault(table, row, cause))

    def columns(self, table: str, names: str) -> list[list[float]]:
        return checked_columns(self.case, table, names.split(), self.draft.faults)

    def attached(self, table: str, row: int, name: str, *buses: str) -> bool:
        """Whether an element's buses are all part of the grid."""
        for bus in buses:
            bus_type = self.bus_types.get(bus)
            if bus_type == ISOLATED:
                self.draft.note("left out", ON_ISOLATED, name)
                return False
            if bus_type is None:
                if bus != "-1":  # Already reported as no bus number at all.
                    self.refuse(table, row, f"there is no bus {bus}")
                return False
        return True

    def _line_of(self, kind: Kind, name: str) -> int | None:
        prefix = name.rstrip("0123456789")
        table = {"L": "branch", "SW": "switch", "G": "gen", "ST": "storage", "HVDC": "dcline"}.get(prefix)
        return self.case.line(table, int(name.removeprefix(prefix)) - 1) if table else None
