"""The least shedding with a shifter and one opening, against OpenRAO's on small meshes."""

import io
import json

import numpy as np
import pytest

import calim
from support.powsybl import pypowsybl
from support.scenarios import of_kind

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KV, DEMAND_MW = 100.0, 300.0  # One per unit is then 100 ohms.
ENDS = ["AB", "AC", "AD", "BC", "BE", "CE", "DE", "CD"]
TAPS, STEP_DEG = range(-4, 5), 1.0
SPARE_MW = 1.0  # OpenRAO rounds to whole MW. It aims this far within limits that are this much wider.
ALWAYS = {"onInstantUsageRules": [{"instant": "preventive"}]}


def mesh(seed, devices):
    """A unit at A feeds a load at E. The line AC shifts."""
    rng = np.random.default_rng(seed)
    lines = [
        {"id": ends, "from": ends[0], "to": ends[1], "x_pu": rng.integers(5, 30) / 100}
        | {"calim_mw": float(rng.integers(30, 130)), "switchable": "opening" in devices and ends != "AC"}
        for ends in ENDS
    ]
    if "shifter" in devices:
        lines[1] |= {"shift_range_deg": [TAPS[0], TAPS[-1]], "shift_step_deg": STEP_DEG, "controllable": True}
    return lines


def ladder_mw(lines):
    grid = {
        "lines": lines,
        "generators": [{"id": "G", "bus": "A", "mw": 10, "max_mw": 1000}],
        "loads": [{"id": "D", "bus": "E", "mw": 10}],
    }
    # OpenRAO knows of no instant at which a breaker acts, so lines may carry anything for that instant.
    policy = {"switching_time": 0, "max_open": 1, "overload_limit": 9, "min_hold": 1}
    scenario = {"grid": grid, "duration": 600, "protection": False, "policy": policy}
    scenario["lines"] = {"*": {"max_overload": 5, "max_heat": 50}}
    records = calim.run(
        scenario | {"events": [{"at": 1, "type": "demand", "load": "D", "mw": DEMAND_MW}]}
    ).records
    last = of_kind(records, "decision")[-1]
    assert last["total_overload_mw"] == 0
    return last["total_shed_mw"]


def network_of(lines):
    network = pypowsybl.network.create_empty()
    network.create_substations(id="S", country="FR")
    for bus in "ABCDE":
        network.create_voltage_levels(
            id=f"V{bus}", substation_id="S", topology_kind="BUS_BREAKER", nominal_v=KV
        )
        network.create_buses(id=bus, voltage_level_id=f"V{bus}")
    for line in lines:
        start, end = line["id"]
        fields = {"id": line["id"], "r": 0.0, "x": 100 * line["x_pu"], "bus1_id": start, "bus2_id": end}
        fields |= {"voltage_level1_id": f"V{start}", "voltage_level2_id": f"V{end}"}
        if line.get("controllable"):
            network.create_2_windings_transformers(**fields, rated_u1=KV, rated_u2=KV, g=0.0, b=0.0)
        else:
            network.create_lines(**fields, g1=0.0, b1=0.0, g2=0.0, b2=0.0)
        for side in ("ONE", "TWO"):
            limit = {"name": "always", "type": "CURRENT", "value": 1e5, "acceptable_duration": -1}
            network.create_loading_limits(element_id=line["id"], side=side, **limit)
    if lines[1].get("controllable"):
        import pandas as pd

        changer = {"low_tap": TAPS[0], "tap": 0, "regulation_mode": "CURRENT_LIMITER", "regulating": False}
        steps = {
            "alpha": [STEP_DEG * tap for tap in TAPS],
            "rho": 1.0,
            "r": 0.0,
            "x": 0.0,
            "g": 0.0,
            "b": 0.0,
        }
        network.create_phase_tap_changers(
            pd.DataFrame(changer, index=pd.Index(["AC"], name="id")),
            pd.DataFrame(steps, index=pd.Index(["AC"] * len(TAPS), name="id")),
        )
    unit = {
        "min_p": 0.0,
        "max_p": 1000.0,
        "target_p": DEMAND_MW,
        "target_v": KV,
        "voltage_regulator_on": True,
    }
    network.create_generators(id="G", voltage_level_id="VA", bus_id="A", **unit)
    network.create_loads(id="load", voltage_level_id="VE", bus_id="E", p0=DEMAND_MW, q0=0.0)
    return network


def actions_of(lines):
    """Shedding is an injection range action, and the only one that costs."""
    shedding = {"id": "shed", "networkElementIdsAndKeys": {"G": 1.0, "load": -1.0}, **ALWAYS}
    shedding |= {"variationCosts": {"up": 1.0, "down": 1.0}, "ranges": [{"min": 0.0, "max": DEMAND_MW}]}
    taps = [{"min": TAPS[0], "max": TAPS[-1], "rangeType": "absolute"}]
    return {
        "type": "CRAC",
        "version": "2.8",
        "id": "mesh",
        "name": "mesh",
        "instants": [{"id": "preventive", "kind": "PREVENTIVE"}, {"id": "outage", "kind": "OUTAGE"}],
        "flowCnecs": [
            {"id": line["id"], "networkElementId": line["id"], "instant": "preventive", "optimized": True}
            | {
                "thresholds": [
                    {
                        "unit": "megawatt",
                        "min": -line["calim_mw"] - SPARE_MW,
                        "max": line["calim_mw"] + SPARE_MW,
                        "side": 1,
                    }
                ]
            }
            for line in lines
        ],
        "injectionRangeActions": [shedding],
        "pstRangeActions": [
            {"id": "shift", "networkElementId": line["id"], "ranges": taps, **ALWAYS}
            for line in lines
            if line.get("controllable")
        ],
        "networkActions": [
            {"id": f"open {line['id']}", "activationCost": 0.01, **ALWAYS}
            | {"terminalsConnectionActions": [{"networkElementId": line["id"], "actionType": "open"}]}
            for line in lines
            if line["switchable"]
        ],
    }


def openrao_mw(lines):
    from pypowsybl import rao

    flow = {"version": "1.9", "dc": True}
    tree = {
        "topological-actions-optimization": {"max-preventive-search-tree-depth": 1},
        "range-actions-optimization": {"pst-model": "APPROXIMATED_INTEGERS"},
        "costly-min-margin-parameters": {
            "shifted-violation-penalty": 1e4,
            "shifted-violation-threshold": SPARE_MW,
        },
        "load-flow-and-sensitivity-computation": {
            "sensitivity-parameters": {"version": "1.1", "load-flow-parameters": flow}
        },
    }
    settings = {"version": "3.4", "objective-function": {"type": "MIN_COST"}}
    settings["extensions"] = {"open-rao-search-tree-parameters": tree}
    network = network_of(lines)
    crac = rao.Crac.from_buffer_source(
        network, io.BytesIO(json.dumps(actions_of(lines)).encode()), "crac.json"
    )
    parameters = rao.Parameters.from_buffer_source(io.BytesIO(json.dumps(settings).encode()))
    served_mw = rao.create_rao().run(crac, network, parameters).get_range_action_results().optimized_set_point
    return DEMAND_MW - (served_mw.iloc[0] if len(served_mw) else DEMAND_MW)


@pytest.mark.parametrize("devices", [("shifter",), ("opening",), ("shifter", "opening")], ids="+".join)
def test_the_ladder_sheds_what_openrao_does(devices):
    saved_mw = 0
    for seed in range(6):
        shed_mw = ladder_mw(mesh(seed, devices))
        assert shed_mw == pytest.approx(openrao_mw(mesh(seed, devices)), abs=0.51), seed
        saved_mw += ladder_mw(mesh(seed, ())) - shed_mw
    assert saved_mw > 20
