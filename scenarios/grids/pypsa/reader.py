"""PyPSA networks, live or saved, at their first snapshot."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from calim.scenarios.grids import costs
from calim.scenarios.grids.draft import GridDraft, Kind, given, rating_mw
from calim.scenarios.input.extras import import_extra, quiet, refusing
from calim.scenarios.input.faults import Fault, InputError
from calim.scenarios.schema.grid import ReadGrid

_BASE_MVA = 100.0  # PyPSA's own base is 1 MVA.
_NOT_ELECTRIC = "Buses of other energy carriers, and all that hangs on them"

Row = dict[str, Any]


def read_pypsa(source: object) -> ReadGrid:
    """Read a netCDF file, a CSV folder, or a live network, which is left as it was."""
    file = str(source) if isinstance(source, str | Path) else None
    with quiet("pypsa"), refusing(file, "cannot be read as a PyPSA network"):
        pypsa = import_extra("pypsa", "pypsa", "A PyPSA network")
        network = _load(pypsa, Path(file)) if file else source
        if not isinstance(network, pypsa.Network):
            raise InputError(Fault("not a PyPSA network", file))
        if network.has_scenarios:
            raise InputError(Fault("holds several scenarios: choose one with `get_scenario`", file))
        return _Reader(pypsa, network, file).read()


def _load(pypsa: Any, path: Path) -> Any:
    if not path.exists():
        raise InputError(Fault("there is no such file", str(path)))
    network = pypsa.Network()
    # Otherwise PyPSA asks the internet for its newest version.
    with pypsa.option_context("general.allow_network_requests", False):
        if path.is_dir():
            network.import_from_csv_folder(path)
        else:
            network.import_from_netcdf(path)
    return network


class _Reader:
    def __init__(self, pypsa: Any, network: Any, file: str | None) -> None:
        self.network = network
        self.draft = GridDraft(file)
        self.carriers: dict[str, str] = network.c.buses.static.carrier.to_dict()
        self.electric: set[str] = set()
        self.taken: set[tuple[Kind, str]] = set()
        # Impedances are worked out on a copy. `Network.copy` refuses a network that has been solved.
        self.passive = pypsa.Network()
        for table in ("line_types", "transformer_types", "buses", "lines", "transformers"):
            self.passive.c[table].static = network.c[table].static.copy()
        self.passive.calculate_dependent_values()

    def read(self) -> ReadGrid:
        snapshots = self.network.snapshots
        if len(snapshots) > 1:
            self.draft.note(
                "assumed", f"Only the first of {len(snapshots):,} snapshots is read ({snapshots[0]})"
            )
        self._add_buses()
        self._add_branches()
        slacks, others = self._add_units()
        self._add_loads()
        self._add_links()
        self._hold_dc_grids()
        name = self.network.name if self.network.name != "Unnamed Network" else None
        return self.draft.finish(name or None, _BASE_MVA, slacks, others)

    def _rows(self, table: str) -> Iterator[tuple[str, Row]]:
        """Each element's values, with those that vary in time taken at the first snapshot."""
        component = self.network.c[table]
        rows: dict[str, Row] = component.static.to_dict("index")
        for attribute, series in component.dynamic.items():
            if not series.empty:
                for name, value in series.iloc[0].dropna().items():
                    rows.get(name, {})[attribute] = value
        for name, row in rows.items():
            if self.network.has_periods and "build_year" in row:
                row["active"] &= 0 <= self.network.periods[0] - row["build_year"] < row["lifetime"]
            yield name, row

    def _id(self, kind: Kind, table: str, name: str) -> str:
        """PyPSA's names are unique only within a table."""
        while (kind, name) in self.taken:
            name = f"{table}_{name}"
        self.taken.add((kind, name))
        return name

    def _is_kept(self, name: str, bus: str) -> bool:
        """An unknown bus is kept, for the draft to report."""
        if bus in self.carriers and bus not in self.electric:
            self.draft.note("left out", _NOT_ELECTRIC, name)
            return False
        return True

    def _add_buses(self) -> None:
        self.electric = {bus for bus, carrier in self.carriers.items() if carrier in ("AC", "DC")}
        for table in ("lines", "transformers"):
            self.electric.update(self.network.c[table].static.bus0, self.network.c[table].static.bus1)
        buses = self.network.c.buses.static
        placed = buses.x.any() or buses.y.any()
        for name, row in self._rows("buses"):
            if self._is_kept(name, name):
                position = {axis: row[axis] for axis in "xy" if placed and math.isfinite(row[axis])}
                country = row.get("country")
                self.draft.bus(
                    name, area=country if country and isinstance(country, str) else None, **position
                )

    def _add_branches(self) -> None:
        for table in ("lines", "transformers"):
            derived = self.passive.c[table].static.to_dict("index")
            for name, row in self._rows(table):
                # Resistance shares the flow in a DC grid as reactance does in an AC one.
                impedance = derived[name][
                    "r_pu_eff" if self.carriers.get(row["bus0"]) == "DC" else "x_pu_eff"
                ]
                self.draft.line(
                    self._id("lines", table, name),
                    row["bus0"],
                    row["bus1"],
                    impedance * _BASE_MVA if {row["bus0"], row["bus1"]} <= self.carriers.keys() else 1.0,
                    shift_deg=derived[name].get("phase_shift", 0.0),
                    in_service=row["active"],
                    calim_mw=rating_mw(given(_size(derived[name], "s_nom") * row["s_max_pu"], 0)),
                )

    def _set_mw(self, name: str, row: Row, result: str = "p") -> float:
        if not math.isnan(row["p_set"]):
            return float(row["p_set"])
        if row.get(result):
            self.draft.note("assumed", "Where p_set is missing, the last solved power is taken", name)
        return given(row.get(result), 0)

    def _add_units(self) -> tuple[list[str], list[str]]:
        slacks: list[str] = []
        others: list[str] = []
        for table in ("generators", "storage_units"):
            for source_name, row in self._rows(table):
                if self._is_kept(source_name, row["bus"]):
                    name = self._id("generators", table, source_name)
                    self._add_unit(name, row)
                    if table == "generators":
                        (slacks if row["control"] == "Slack" else others).append(name)
        return slacks, others

    def _add_unit(self, name: str, row: Row) -> None:
        mw, size_mw, sign = self._set_mw(name, row), _size(row, "p_nom"), row["sign"]
        low, high = (size_mw * row[limit] if row[limit] else 0.0 for limit in ("p_min_pu", "p_max_pu"))
        if not size_mw and row["control"] == "Slack":
            low, high = -math.inf, math.inf
        elif not size_mw and mw:
            self.draft.note("assumed", "Units with no p_nom are limited to their present output", name)
            low, high = min(mw, 0), max(mw, 0)
        curve = [given(row.get("marginal_cost_quadratic"), 0), row["marginal_cost"], 0]
        price = costs.polynomial_price(curve, *costs.priced_range(mw, low, high))
        if price.curved:
            self.draft.note("approximated", costs.CURVED, name)
        online = row["active"] and not (row.get("committable") and row.get("status") == 0)
        low, high = (low, high) if sign > 0 else (high, low)
        self.draft.generator(
            name,
            row["bus"],
            sign * mw,
            sign * low,
            sign * high,
            online,
            cost_per_mwh=price.per_mwh / sign,
            ramp_mw_per_min=self._ramp_mw_per_min(name, row, abs(sign) * size_mw),
        )

    def _ramp_mw_per_min(self, name: str, row: Row, size_mw: float) -> float | None:
        """PyPSA's ramps are shares of the unit's size for each snapshot."""
        shares = {given(row.get(f"ramp_limit_{way}"), math.inf) for way in ("up", "down")}
        if len(shares) > 1:
            self.draft.note(
                "approximated", "Units that ramp up and down unequally take the slower rate", name
            )
        if min(shares) == math.inf:
            return None
        minutes = self._snapshot_minutes()
        self.draft.note("assumed", f"Ramp limits are for a snapshot of {minutes:g} min", name)
        return rating_mw(min(shares) * size_mw / minutes)

    def _snapshot_minutes(self) -> float:
        """A weighting of 1 is PyPSA's default, which people leave also when snapshots are closer."""
        hours = float(self.network.snapshot_weightings.stores.iloc[0])
        times = self.network.snapshots.get_level_values(-1)[:2]
        if hours == 1 and len(times) == 2 and times.dtype.kind == "M":
            step_s = float((times[1] - times[0]).total_seconds())
            return step_s / 60 if 0 < step_s < 3600 else 60
        return 60 * hours

    def _add_loads(self) -> None:
        for table in ("loads", "stores", "shunt_impedances"):
            for name, row in self._rows(table):
                if not row["active"]:
                    self.draft.note("left out", "Loads, stores and links that are not active", name)
                elif self._is_kept(name, row["bus"]):
                    if table == "shunt_impedances":
                        mw = row["g"] * self.network.c.buses.static.v_nom.get(row["bus"], 0) ** 2
                    else:
                        mw = self._set_mw(name, row)
                    if mw or table == "loads":
                        name = self._id("loads", table, name)
                        self.draft.load(name, row["bus"], -row["sign"] * mw, fixed=table != "loads")

    def _add_links(self) -> None:
        for table in ("links", "processes"):
            for name, row in self._rows(table):
                if not row["active"]:
                    self.draft.note("left out", "Loads, stores and links that are not active", name)
                    continue
                mw = self._set_mw(name, row, "p0" if table == "links" else "p")
                for port in (key[3:] for key in row if key.startswith("bus") and key[3:].isdigit()):
                    bus, end = row[f"bus{port}"], f"{name}_bus{port}"
                    if bus and isinstance(bus, str) and self._is_kept(end, bus):
                        self.draft.dc_end(self._id("loads", table, end), bus, -mw * _yield(table, row, port))

    def _hold_dc_grids(self) -> None:
        """A DC grid is fed by links alone, but an island with no unit would be dark."""
        islands = self.draft.islands()
        supplied = {islands.first(unit["bus"]) for unit in self.draft.elements["generators"]}
        for line in self.draft.elements["lines"]:
            bus = islands.first(line["from"])
            if self.carriers.get(bus) == "DC" and bus not in supplied:
                supplied.add(bus)
                name = self._id("generators", "buses", f"{bus}_reference")
                self.draft.generator(name, bus, 0.0, 0.0, 0.0, True)
                self.draft.note("assumed", "Each DC grid has a unit of 0 MW as its reference", name)


def _size(row: Row, nominal: str) -> float:
    """The optimised capacity, where there is one."""
    return float((row[f"{nominal}_extendable"] and given(row.get(f"{nominal}_opt"), 0)) or row[nominal])


def _yield(table: str, row: Row, port: str) -> float:
    """What reaches a port for each MW set."""
    if table == "processes":
        return given(row.get(f"rate{port}"), 1)
    return -1.0 if port == "0" else given(row.get("efficiency" if port == "1" else f"efficiency{port}"), 1)
