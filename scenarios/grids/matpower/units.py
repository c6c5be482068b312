"""A case's generators, their costs, and storage."""

import math
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from calim.scenarios.grids import costs
from calim.scenarios.grids.conventions import holding, is_nines, rating_mw
from calim.scenarios.grids.matpower.tables import PQ, Tables


class Units:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.case, self.draft = tables, tables.case, tables.draft
        self.first_running_unit: dict[str, str] = {}

    @cached_property
    def is_pglib(self) -> bool:
        """Its published optima take even a limit of 9999 as it is written."""
        return Path(self.case.file).name.startswith("pglib_opf_")

    def add_generators(self) -> None:
        rows = self.tables.columns("gen", "GEN_BUS PG GEN_STATUS PMAX PMIN RAMP_AGC")
        cost_rows, reactive = self._cost_rows(len(rows)), self._reactive_fields(rows)
        for row, (number, mw, status, max_mw, min_mw, ramp) in enumerate(rows):
            name, bus = f"G{row + 1}", str(int(number))
            if not self.tables.attached("gen", row, name, bus):
                continue
            price = (
                self._price(row, cost_rows[row], *costs.priced_range(mw, min_mw, max_mw)) if cost_rows else 0
            )
            self.draft.generator(
                name,
                bus,
                mw,
                min_mw,
                max_mw,
                status > 0,
                cost_per_mwh=price,
                ramp_mw_per_min=rating_mw(ramp),
                **reactive[row],
            )
            if max_mw > 0 and is_nines(max_mw) and not self.is_pglib:
                self.draft.placeholder(name, "max_mw")
            if min_mw < 0 and is_nines(min_mw) and not self.is_pglib:
                self.draft.placeholder(name, "min_mw")
            if status > 0:
                self.first_running_unit.setdefault(bus, name)
            if min_mw < 0 == max_mw:
                self.draft.note("assumed", "Dispatchable loads are units with a negative output", name)

    def _reactive_fields(self, units: list[list[float]]) -> list[dict[str, float]]:
        """Units on a PQ bus give their Qg. On any other, the last running unit's Vg holds."""
        rows = self.tables.columns("gen", "QG VG QMIN QMAX")
        held_pu = {unit[0]: cells[1] for unit, cells in zip(units, rows, strict=True) if unit[2] > 0}
        fields = []
        for row, (mvar, v_pu, min_mvar, max_mvar) in enumerate(rows):
            number = units[row][0]
            if self.tables.bus_types.get(str(int(number))) == PQ:
                fields.append({"mvar": mvar})
                continue
            if units[row][2] > 0 and abs(held_pu[number] - v_pu) > 1e-9:
                self.draft.ac_note("units take the Vg of the last running unit on their bus", f"G{row + 1}")
            fields.append(holding(held_pu.get(number, v_pu), min_mvar, max_mvar))
        return fields

    def add_storage(self) -> None:
        """PowerModels.jl counts `ps` and `qs` as a load's."""
        if not self.case.has_storage:
            return
        names = "storage_bus ps qs energy energy_rating charge_rating discharge_rating"
        rows = self.tables.columns(
            "storage", f"{names} charge_efficiency discharge_efficiency thermal_rating"
        )
        rests = self.case.table("storage")[:, 12:].tolist()
        for row, (number, mw, mvar, mwh, full_mwh, in_mw, out_mw, inward, outward, mva) in enumerate(rows):
            name, bus, (*losses, status) = f"ST{row + 1}", str(int(number)), rests[row]
            if status not in (0, 1):
                self.tables.refuse(
                    "storage", row, f"status (the last column) is {status:g}, but must be 0 or 1"
                )
            if mwh > full_mwh:
                self.tables.refuse(
                    "storage", row, f"its energy, {mwh:g}, is above its energy_rating, {full_mwh:g}"
                )
            if not self.tables.attached("storage", row, name, bus):
                continue
            storage = {"capacity_mwh": min(full_mwh, 1e12), "stored_mwh": mwh}
            storage |= {"charge_efficiency": inward, "discharge_efficiency": outward}
            limits = 0.0 - min(in_mw, mva), min(out_mw, mva)
            self.draft.generator(name, bus, 0.0 - mw, *limits, status > 0, storage=storage, mvar=0.0 - mvar)
            if any(losses):
                self.draft.note("left out", "The impedance and standing losses of storage", name)

    def _cost_rows(self, units: int) -> list[list[float]]:
        """A second half of the table prices reactive power."""
        rows: list[list[float]] = self.case.table("gencost").tolist()
        if not rows:
            self.draft.note("assumed", costs.MISSING)
        elif len(rows) not in (units, 2 * units):
            self.draft.note("warning", f"Costs are ignored: gencost has {len(rows)} rows for {units} units")
            return []
        return rows[:units]

    def _price(self, row: int, cells: list[float], low_mw: float, high_mw: float) -> float:
        try:
            price = _curve_price(cells, low_mw, high_mw)
        except ValueError as error:
            self.tables.refuse("gencost", row, str(error))
            return 0.0
        if price.curved:
            self.draft.note("approximated", costs.CURVED, f"G{row + 1}")
        return price.per_mwh

    def on(self, bus_type: int) -> list[str]:
        """The first running unit of each bus of this type."""
        units = self.first_running_unit
        return [
            units[bus] for bus, found in self.tables.bus_types.items() if found == bus_type and bus in units
        ]


def _curve_price(cells: list[float], low_mw: float, high_mw: float) -> costs.Price:
    model, _, _, count, *rest = cells
    if model not in (1, 2):
        raise ValueError(f"the cost model is {model:g}, but must be 1 (points) or 2 (a polynomial)")
    needed = count * (2 if model == 1 else 1)
    if not (count.is_integer() and 0 <= needed <= len(rest)):
        raise ValueError(f"NCOST (column 4) is {count:g}, but {len(rest)} values follow it")
    terms = rest[: int(needed)]
    if not all(map(math.isfinite, terms)):
        raise ValueError("every cost must be a finite number")
    if model == 2:
        return costs.polynomial_price(terms, low_mw, high_mw)
    points = list(dict.fromkeys(zip(terms[::2], terms[1::2], strict=True)))
    if any(before[0] >= after[0] for before, after in pairwise(points)):
        raise ValueError("the points of a cost curve must rise in MW")
    return costs.piecewise_price([mw for mw, _ in points], [cost for _, cost in points], low_mw, high_mw)
