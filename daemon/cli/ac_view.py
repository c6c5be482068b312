"""AC flow beside DC flow at one operating point, so that a user sees whether DC will do."""

import numpy as np

from calim.daemon.cli import output
from calim.model import readings
from calim.model.arrays import Floats, Ints, indices
from calim.model.condition import Condition
from calim.model.wording import listed, mw, percent

_NEAR = 0.9  # Of CALIM: an error matters from here on.
_CLOSE_POINTS = 2.0


def as_json(ac: Condition, dc: Condition) -> dict[str, object]:
    assert ac.ac is not None
    lines = indices(ac.network.in_service)
    rated = lines[np.isfinite(ac.grid.lines.calim_mw[lines])]

    def by_line(values: Floats, chosen: Ints) -> dict[str, float]:
        return {ac.grid.lines.ids[line]: round(float(values[line]), 9) + 0.0 for line in chosen}

    return {
        "flows_mw": by_line(ac.ac.active_mw, lines),
        "current_mw": by_line(np.abs(ac.flow_mw), lines),
        "loading": by_line(ac.loading, rated),
        "voltage_pu": dict(zip(ac.grid.bus_ids, ac.ac.voltage_pu.round(9).tolist(), strict=True)),
        "losses_mw": round(float(ac.ac.losses_mw.sum()), 6) + 0.0,
        "dc_flows_mw": by_line(dc.flow_mw, lines),
        "dc_loading": by_line(dc.loading, rated),
    }


def print_comparison(ac: Condition, dc: Condition, most: int | None) -> None:
    assert ac.ac is not None
    output.say_wrapped(_verdict(ac, dc), style="bold")
    live = readings.voltage_range(ac)
    voltages = f" Voltages run from {live[0]} to {live[1]}." if live else ""
    output.say_wrapped(f"Losses are {mw(ac.ac.losses_mw.sum())}.{voltages}")
    limits, buses, lines = ac.grid.lines, ac.grid.bus_ids, indices(ac.network.in_service)
    ac_loading, dc_loading = ac.loading, dc.loading
    apart, apart_mw = ac_loading - dc_loading, np.abs(np.abs(ac.flow_mw) - np.abs(dc.flow_mw))
    rows = []
    for line in lines[np.lexsort((-apart_mw[lines], -np.abs(apart[lines])))][:most].tolist():
        loadings = percent(dc_loading[line]), percent(ac_loading[line]), f"{100 * apart[line]:+z.1f}"
        flows = dc.flow_mw[line], ac.ac.active_mw[line], ac.ac.reactive_mvar[line]
        above = [name for name, each in (("DC", dc), ("AC", ac)) if each.above_calim[line]]
        rows.append(
            (
                *(limits.ids[line], buses[limits.from_bus[line]], buses[limits.to_bus[line]]),
                *(f"{value:z,.1f}" for value in flows),
                *(loadings if np.isfinite(limits.calim_mw[line]) else ("", "", "")),
                f"above in {above[0]}" if len(above) == 1 else "above" * bool(above),
            )
        )
    output.heading("Lines, worst difference first")
    header = ("Line", "From", "To", "DC MW", "AC MW", "Mvar", "DC loading", "AC loading", "Points", "")
    output.table(header, rows, "<<<>>>>>><", spare=("To", "From"))


def _verdict(ac: Condition, dc: Condition) -> str:
    ids, points = ac.grid.lines.ids, 100 * (dc.loading - ac.loading)
    rated = indices(ac.network.in_service & np.isfinite(ac.grid.lines.calim_mw))
    if not len(rated):
        return "No line has a limit, so there is no loading to compare."

    def worst(lines: Ints) -> str:
        line = lines[np.abs(points[lines]).argmax()]
        return f"{abs(points[line]):.1f} points too {'high' if points[line] > 0 else 'low'} on {ids[line]}"

    if len(missed := indices(ac.above_calim & ~dc.above_calim)):
        names = listed([ids[line] for line in missed[np.argsort(-ac.loading[missed], kind="stable")]])
        return (
            f"DC will not do here: it misses that {names} {'is' if len(missed) == 1 else 'are'} above CALIM."
        )
    near = indices(np.maximum(ac.loading, dc.loading) > _NEAR)
    if not len(near):
        return f"No line is above {percent(_NEAR)} in either flow. At worst, DC is {worst(rated)}."
    lines = f"lines above {percent(_NEAR)}"
    if np.abs(points[near]).max() <= _CLOSE_POINTS:
        return f"DC is close here: within {_CLOSE_POINTS:g} points on {lines}."
    return f"DC is off where it matters, on {lines}: {worst(near)}."
