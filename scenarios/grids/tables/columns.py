"""The names by which a grid's tables and their columns are known. Earlier names outrank later ones."""

import re
from typing import Literal

from calim.scenarios.tables.reader import folded
from calim.scenarios.tables.units import Quantity

Part = Literal["buses", "lines", "generators", "loads", "dc_lines"]
CellKind = Literal["text", "number", "flag", "duration"]

TABLE_NAMES: dict[Part, list[str]] = {
    "buses": ["bus", "buses", "busses", "node", "nodes"],
    "lines": ["line", "lines", "branch", "branches", "transformer", "transformers"],
    "generators": ["gen", "gens", "generator", "generators", "unit", "units"],
    "loads": ["load", "loads", "demand", "demands"],
    "dc_lines": ["dcline", "dclines", "dcbranch", "dcbranches", "hvdc"],
}
REQUIRED: dict[Part, tuple[str, ...]] = {
    "buses": ("id",),
    "lines": ("from", "to", "x_pu"),
    "generators": ("bus", "max_mw"),
    "loads": ("bus", "mw"),
    "dc_lines": ("from", "to", "mw"),
}
HEAT_RATE_STEPS = range(1, 11)

_ENDS: dict[str, tuple[CellKind, str]] = {
    "from": ("text", "frombus fbus busfrom fromnode frombusid frombusnumber"),
    "to": ("text", "tobus tbus busto tonode tobusid tobusnumber"),
}
_AT_BUS = "busid genbus busi busnumber busno node nodeid busname"
_COLUMNS: dict[Part, dict[str, tuple[CellKind, str]]] = {
    "buses": {
        "id": ("text", "busid busi bus busnumber busno number node nodeid name busname"),
        "area": ("text", "busarea areaid region zone"),
        "x": ("number", "lng lon long longitude"),
        "y": ("number", "lat latitude"),
        "kv": ("number", "basekv vnkv vnom voltagekv"),
        "type": ("text", "bustype"),
        "load_mw": ("number", "mwload pd pdmw load demand demandmw pload ploadmw"),
        "shunt_mw": ("number", "mwshuntg gs"),
    },
    "lines": {
        "id": ("text", "uid lineid branchid line branch name"),
        **_ENDS,
        "x_pu": ("number", "x brx reactance reactancepu"),
        "x_ohm": ("number", "xohms reactanceohm reactanceohms xω"),
        "kv": ("number", "basekv voltagekv"),
        "tap": ("number", "ratio tapratio trratio"),
        "shift_deg": ("number", "shift angle phaseshift phaseshiftdeg"),
        "calim_mw": (
            "number",
            "calim contrating ratea rateamw rateamva rating ratingmw ratingmva limitmw limitmva capacity "
            "capacitymw maxmw snom patl",
        ),
        "rate_b_mw": ("number", "rateb ratebmva lterating lte"),
        "rate_c_mw": ("number", "ratec ratecmva sterating ste"),
        "in_service": ("flag", "status brstatus online active"),
        "protection": ("flag", ""),
        **dict.fromkeys(("limit", "conductor"), ("text", "")),
        **dict.fromkeys(("max_heat", "trip_loading"), ("number", "")),
        **dict.fromkeys(
            ("time_constant", "max_overload", "rest", "rate_b_duration", "rate_c_duration"), ("duration", "")
        ),
    },
    "generators": {
        "id": ("text", "genuid uid generatorid generator gen unit name genid unitid"),
        "bus": ("text", _AT_BUS),
        "mw": ("number", "mwinj pg pgmw p pmw pset output outputmw dispatch dispatchmw"),
        "min_mw": ("number", "pmin pminmw minpmw mwmin min minimum"),
        "max_mw": ("number", "pmax pmaxmw maxpmw mwmax max maximum pnom capacity capacitymw"),
        "cost_per_mwh": ("number", "cost costmwh marginalcost marginalcostmwh variablecost price pricemwh"),
        "online": ("flag", "status genstatus inservice active"),
        "ramp_mw_per_min": ("number", "rampmwmin rampratemwmin rampratemwpermin rampagc ramp ramprate"),
        "start_time": ("duration", ""),
        "start_time_h": ("number", "starttimehr starttimecoldhr"),
        "fuel_price": ("number", "fuelpricemmbtu"),
        **dict.fromkeys(("vom", "hr_avg_0"), ("number", "")),
        **{f"output_pct_{step}": ("number", "") for step in (0, *HEAT_RATE_STEPS)},
        **{f"hr_incr_{step}": ("number", "") for step in HEAT_RATE_STEPS},
    },
    "loads": {
        "id": ("text", "uid loadid name load"),
        "bus": ("text", _AT_BUS),
        "mw": ("number", "mwload loadmw pd pdmw p pmw pset demand demandmw load"),
        **dict.fromkeys(("weight", "max_shed_mw"), ("number", "")),
        "fixed": ("flag", ""),
        "in_service": ("flag", "status online active"),
    },
    "dc_lines": {
        "id": ("text", "uid name"),
        **_ENDS,
        "mw": ("number", "mwload pf pmw flowmw"),
        "in_service": ("flag", "status brstatus online active"),
    },
}


# The numbers that may have a unit in their column's name.
QUANTITIES: dict[str, Quantity] = {
    **{key: "power" for keys in _COLUMNS.values() for key in keys if key.endswith("mw")},
    **{key: "time" for keys in _COLUMNS.values() for key in keys if keys[key][0] == "duration"},
    "ramp_mw_per_min": "ramp",
    **dict.fromkeys(("shift_deg", "x", "y"), "angle"),
    "x_ohm": "impedance",
    "kv": "voltage",
    **dict.fromkeys(("x_pu", "tap", "max_heat", "trip_loading", "weight"), "ratio"),
}
# Columns that are not read, but would change the answer if they mean what they seem to.
TELLING: dict[Part, frozenset[str]] = {
    "buses": frozenset(("status", "inservice", "active", "online")),
    "lines": frozenset(("circuits", "parallel", "numparallel", "state", "smaxpu", "snomopt", "df", "outage")),
    "generators": frozenset(
        ("available", "availability", "committed", "generation", "controllable", "scaling", "sign", "state")
    )
    | {"pmaxpu", "pminpu", "pnomopt", "outage"},
    "loads": frozenset(("scaling", "scale", "sign", "state")),
    "dc_lines": frozenset(("efficiency", "loss", "losses", "lossmw", "losspercent", "loss0", "loss1")),
}
# Likewise the tables.
TELLING_TABLES = re.compile(
    r"^(trafo|xfmr|link|switch|breaker|shunt|sgen|extgrid|cable|tieline|interconnector|transformer|plant)"
)
# The columns of MATPOWER and RTS-GMLC, where a 0 is known to mean no limit.
ZERO_IS_NO_LIMIT = frozenset(("ratea", "rateamw", "rateamva", "contrating", "rampagc", "rampratemwmin"))


def spellings(part: Part) -> dict[str, list[str]]:
    """Each key's names, folded, with its own first."""
    return {key: [folded(key), *others.split()] for key, (_, others) in _COLUMNS[part].items()}


def cell_kind(part: Part, key: str) -> CellKind:
    return _COLUMNS[part][key][0]
