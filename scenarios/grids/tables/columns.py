"""The names by which a grid's tables and their columns are known. Earlier names outrank later ones."""

import re
from functools import cache
from typing import Literal

from calim.scenarios.tables.reader import folded
from calim.scenarios.tables.units import Quantity, factor, split_unit

Part = Literal["buses", "lines", "generators", "loads", "dc_lines", "links"]
CellKind = Literal["text", "number", "flag", "duration"]

TABLE_NAMES: dict[Part, list[str]] = {
    "buses": ["bus", "buses", "busses", "node", "nodes"],
    "lines": ["line", "lines", "branch", "branches", "transformer", "transformers"],
    "generators": ["gen", "gens", "generator", "generators", "unit", "units"],
    "loads": ["load", "loads", "demand", "demands"],
    "dc_lines": ["dcline", "dclines", "dcbranch", "dcbranches", "hvdc"],
    "links": ["link", "links", "dclink", "dclinks"],
}
REQUIRED: dict[Part, tuple[str, ...]] = {
    "buses": ("id",),
    "lines": ("from", "to", "x_pu"),
    "generators": ("bus", "max_mw"),
    "loads": ("bus", "mw"),
    "dc_lines": ("from", "to", "mw"),
    "links": ("from", "to", "mw"),
}
HEAT_RATE_STEPS = range(1, 11)

_ENDS: dict[str, tuple[CellKind, str]] = {
    "from": ("text", "frombus fbus busfrom fromnode frombusid frombusnumber"),
    "to": ("text", "tobus tbus busto tonode tobusid tobusnumber"),
}
_RAMP = "rampmwmin rampratemwmin rampratemwpermin rampagc ramp ramprate"
_LOAD_MVAR = "mvarload qd qdmvar qload qloadmvar demandmvar"
_AT_BUS = "busid genbus busi busnumber busno node nodeid busname"
_LINKS: dict[str, tuple[CellKind, str]] = {
    "id": ("text", "uid name"),
    **_ENDS,
    "mw": ("number", "mwload pf pmw flowmw"),
    "min_mw": ("number", "pmin pminmw minpmw mwmin"),
    "max_mw": ("number", "pmax pmaxmw maxpmw mwmax"),
    "loss_mw": ("number", "loss0"),
    "loss_fraction": ("number", "loss1"),
    "loss_percent": ("number", "lossespercent"),
    "ramp_mw_per_min": ("number", _RAMP),
    "in_service": ("flag", "status brstatus online active"),
    **dict.fromkeys(("controllable", "grid_forming"), ("flag", "")),
}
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
        "load_mvar": ("number", _LOAD_MVAR),
        "shunt_mvar": ("number", "mvarshuntb bs"),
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
        **dict.fromkeys(("max_heat", "trip_loading", "trip_heat"), ("number", "")),
        "trip_c": ("number", "triptemperature triptemperaturec"),
        **dict.fromkeys(
            ("time_constant", "max_overload", "rest", "rate_b_duration", "rate_c_duration"), ("duration", "")
        ),
        "r_pu": ("number", "r brr resistance resistancepu"),
        "r_ohm": ("number", "rohms resistanceohm resistanceohms rω"),
        "b_pu": ("number", "b brb charging chargingpu"),
        "g_pu": ("number", "g"),
        **dict.fromkeys(("b_microsiemens", "g_microsiemens", "from_g_pu", "from_b_pu"), ("number", "")),
        "min_shift_deg": ("number", "shiftmindeg minshift shiftmin phaseshiftmin"),
        "max_shift_deg": ("number", "shiftmaxdeg maxshift shiftmax phaseshiftmax"),
        "shift_step_deg": ("number", "shiftstep"),
        **dict.fromkeys(("controllable", "switchable"), ("flag", "")),
        "switch_group": ("text", ""),
    },
    "generators": {
        "id": ("text", "genuid uid generatorid generator gen unit name genid unitid"),
        "bus": ("text", _AT_BUS),
        "mw": ("number", "mwinj pg pgmw p pmw pset output outputmw dispatch dispatchmw"),
        "min_mw": ("number", "pmin pminmw minpmw mwmin min minimum"),
        "max_mw": ("number", "pmax pmaxmw maxpmw mwmax max maximum pnom capacity capacitymw"),
        "cost_per_mwh": ("number", "cost costmwh marginalcost marginalcostmwh variablecost price pricemwh"),
        "online": ("flag", "status genstatus inservice active"),
        "ramp_mw_per_min": ("number", _RAMP),
        "start_time": ("duration", ""),
        "start_time_h": ("number", "starttimehr starttimecoldhr"),
        "v_pu": ("number", "vg vset vsetpu vsetpoint vsetpointpu vmpu voltagepu"),
        "min_mvar": ("number", "qmin qminmvar minqmvar mvarmin"),
        "max_mvar": ("number", "qmax qmaxmvar maxqmvar mvarmax"),
        "mvar": ("number", "mvarinj qg qgmvar q qmvar qset"),
        "capacity_mwh": ("number", "storagemwh energycapacitymwh energyrating maxemwh"),
        "stored_mwh": ("number", "chargemwh socmwh initialmwh initialenergymwh"),
        "soc_percent": ("number", "stateofchargepercent"),
        "charge_efficiency": ("number", "efficiencystore"),
        "discharge_efficiency": ("number", "efficiencydispatch"),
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
        **dict.fromkeys(("fixed", "shunt"), ("flag", "")),
        "mvar": ("number", f"loadmvar {_LOAD_MVAR} q qmvar qset"),
        "power_factor": ("number", "cosphi"),
        "in_service": ("flag", "status online active"),
    },
    "dc_lines": _LINKS,
    "links": _LINKS,
}


# The numbers that may have a unit in their column's name.
QUANTITIES: dict[str, Quantity] = {
    **{key: "power" for keys in _COLUMNS.values() for key in keys if key.endswith("mw")},
    **{key: "time" for keys in _COLUMNS.values() for key in keys if keys[key][0] == "duration"},
    **{key: "reactive power" for keys in _COLUMNS.values() for key in keys if key.endswith("mvar")},
    **{key: "ratio" for keys in _COLUMNS.values() for key in keys if key.endswith(("_pu", "_efficiency"))},
    **dict.fromkeys(("capacity_mwh", "stored_mwh"), "energy"),
    **dict.fromkeys(("soc_percent", "loss_percent"), "percent"),
    "ramp_mw_per_min": "ramp",
    **dict.fromkeys(("shift_deg", "min_shift_deg", "max_shift_deg", "shift_step_deg", "x", "y"), "angle"),
    **dict.fromkeys(("x_ohm", "r_ohm"), "impedance"),
    "kv": "voltage",
    "trip_c": "temperature",
    **dict.fromkeys(
        ("tap", "max_heat", "trip_loading", "trip_heat", "weight", "loss_fraction", "power_factor"), "ratio"
    ),
}
# Only AC flow needs these, so a bad one does not keep a grid from running on DC flow.
AC_KEYS = frozenset(
    key
    for keys in _COLUMNS.values()
    for key in keys
    if key.endswith(("mvar", "_pu", "_microsiemens", "r_ohm", "power_factor", "shunt")) and key != "x_pu"
)
# Columns that are not read, but would change the answer if they mean what they seem to.
TELLING: dict[Part, frozenset[str]] = {
    "buses": frozenset(("status", "inservice", "active", "online")),
    "lines": frozenset(("circuits", "parallel", "numparallel", "state", "smaxpu", "snomopt", "df", "outage")),
    "generators": frozenset(
        ("available", "availability", "committed", "generation", "controllable", "scaling", "sign", "state")
    )
    | {"pmaxpu", "pminpu", "pnomopt", "outage", "maxhours", "soc", "stateofcharge", "stateofchargeinitial"},
    "loads": frozenset(("scaling", "scale", "sign", "state")),
    "dc_lines": frozenset(("efficiency", "loss", "losses")),
    "links": frozenset(("efficiency", "loss", "losses")),
}
# Likewise the tables.
TELLING_TABLES = re.compile(
    r"^(trafo|xfmr|link|switch|breaker|shunt|sgen|extgrid|cable|tieline|interconnector|transformer|plant|storage|batter)"
)
# The columns of MATPOWER and RTS-GMLC, where a 0 is known to mean no limit.
ZERO_IS_NO_LIMIT = frozenset(("ratea", "rateamw", "rateamva", "contrating", "rampagc", "rampratemwmin"))
_PER_MWH = re.compile(r"[(\[].{1,3}/mwh[)\]]$", re.IGNORECASE)
_MICROSIEMENS = re.compile(r"([bg])[\W_]+[uµμ]s\W*", re.IGNORECASE)
_IN_PERCENT = (
    "xpu",
    "rpu",
    "bpu",
    "gpu",
    "vpu",
    "maxheat",
    "triploading",
    "lossfraction",
    "chargeefficiency",
    "dischargeefficiency",
)


def spellings(part: Part) -> dict[str, list[str]]:
    """Each key's names, folded, with its own first."""
    return {key: [folded(key), *others.split()] for key, (_, others) in _COLUMNS[part].items()}


def cell_kind(part: Part, key: str) -> CellKind:
    return _COLUMNS[part][key][0]


@cache
def known_names(part: Part) -> dict[str, str]:
    """The key that each name stands for."""
    return {name: key for key, names in spellings(part).items() for name in names}


def column_name(part: Part, title: str) -> str:
    """Folded. A unit that fits the key may follow in brackets; any other makes it another name."""
    if shunt := _MICROSIEMENS.fullmatch(title):
        return f"{shunt[1].lower()}microsiemens"
    bare, unit = split_unit(_PER_MWH.sub("", title))
    name, known = folded(bare), known_names(part)
    if name in ("ramp", "ramprate") and not unit:
        return f"{name}mw"  # A minute, or an hour?
    if "%" in title:  # A transformer's percent is on its own base, unless the scenario says it is `x_pu`.
        return name if name in _IN_PERCENT else f"{name}percent"
    for each in (
        (name, f"{name}mw", name + folded(unit), f"{name}mva", f"{name}mvar", f"{name}mwh") if unit else ()
    ):
        if each in known and factor(unit, QUANTITIES.get(known[each])):
            return each
    return f"{name}in{unit}" if unit else name
