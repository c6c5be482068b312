"""pandapower's DC lines, and its converters, as links between fixed loads."""

import math
from collections import defaultdict
from typing import Any

from calim.scenarios.grids.conventions import given
from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.groups import Groups
from calim.scenarios.grids.links import End, fitted_losses
from calim.scenarios.grids.pandapower.loads import Regulators, Row


class Links:
    def __init__(self, draft: GridDraft, regulators: Regulators) -> None:
        self._draft, self._regulators = draft, regulators
        self._converters: list[tuple[End, str]] = []

    def add_line(self, name: str, buses: list[str | None], row: Row) -> None:
        """A bus that is out of service is None."""
        sent_mw, fraction = abs(row["p_mw"]), row["loss_percent"] / 100
        received_mw = sent_mw * (1 - fraction) - row["loss_mw"]
        taken_mw = (sent_mw, -received_mw) if row["p_mw"] > 0 else (-received_mw, sent_mw)
        start, end = buses
        if start is None or end is None:
            for side, bus in zip(("from", "to"), buses, strict=True):
                if bus is not None and row["in_service"]:
                    self._draft.note(
                        "warning", "DC lines to a bus that is out of service carry nothing", name
                    )
                    self._draft.load(f"{name}_{side}", bus, 0.0, fixed=True)
            return
        most_mw = given(row.get("max_p_mw"), math.nan)
        low_mw = 0.0 if row["p_mw"] > 0 else row["loss_mw"] - most_mw * (1 - fraction)
        high_mw = max(taken_mw[0], 0.0) if row["p_mw"] < 0 else most_mw
        limits = (None, None) if math.isnan(most_mw) else (low_mw, high_mw)
        if not row["in_service"]:
            if start != end and math.isfinite(sum(taken_mw)):
                losses = fitted_losses(*taken_mw, fraction)
                self._draft.bare_link(name, start, end, taken_mw[0], *limits, in_service=False, **losses)
            return
        first, second = (
            self._end(
                f"{name}_{side}", bus, mw, self._regulators.taken_mvar("dcline", name, row, f"q_{side}_mvar")
            )
            for side, bus, mw in zip(("from", "to"), (start, end), taken_mw, strict=True)
        )
        self._join(name, first, second, limits[0], limits[1], fraction)

    def add_converter(self, name: str, bus: str, row: Row, solved_mw: float | None) -> None:
        if row["control_mode_dc"] == "p_mw" and row["control_mode_ac"] != "slack":
            solved_mw = -row["control_value_dc"]  # pandapower's results give this set point in per unit.
        if solved_mw is None:
            self._draft.note("warning", "Converters with no flow from pandapower are left out", name)
            return
        mvar = self._regulators.taken_mvar("vsc", name, row)
        self._converters.append((self._end(name, bus, solved_mw, mvar), str(row["bus_dc"])))

    def pair_converters(self, net: Any) -> None:
        """Two converters that have a DC grid to themselves are a link."""
        if not self._converters:
            return
        groups, joined = Groups(map(str, net.bus_dc.index)), defaultdict(list)
        for line in net.line_dc[net.line_dc.in_service].itertuples():
            groups.join(str(line.from_bus_dc), str(line.to_bus_dc))
        for end, bus_dc in self._converters:
            joined[groups.first(bus_dc)].append(end)
        others = {
            groups.first(str(bus))
            for table in ("load_dc", "source_dc")
            if table in net
            for bus in net[table].bus_dc
        }
        for group, ends in joined.items():
            if len(ends) == 2 and group not in others:
                self._join(f"{ends[0].id}_{ends[1].id}", ends[0], ends[1], None, None, None)
            else:
                text = "Converters that are not one of a pair hold their flow, as fixed loads"
                self._draft.note("approximated", text, *(end.id for end in ends))

    def _end(self, name: str, bus: str, mw: float, mvar: float) -> End:
        """A load's Mvar follow its MW, which would blow them up if a nearly idle link were raised."""
        follows = abs(mvar) <= abs(mw)
        self._draft.load(name, bus, mw, fixed=True, mvar=mvar if mvar and follows else None)
        if mvar and not follows:
            self._draft.reactive_load(f"{name}_mvar", bus, mvar)
        return End(name, bus, mw)

    def _join(
        self,
        name: str,
        start: End,
        end: End,
        low_mw: float | None,
        high_mw: float | None,
        fraction: float | None,
    ) -> None:
        if start.bus == end.bus or not start.taken_mw + end.taken_mw >= -1e-9:
            text = "DC lines that give more than they take, or join a bus to itself, are only two fixed loads"
            self._draft.note("warning", text, name)
            return
        losses = fitted_losses(start.taken_mw, end.taken_mw, fraction)
        self._draft.bare_link(
            name, start.bus, end.bus, start.taken_mw, low_mw, high_mw, ends=(start.id, end.id), **losses
        )
