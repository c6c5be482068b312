"""What joins a network's buses: lines, transformers, ties to other models, and DC lines."""

from calim.scenarios.grids.conventions import given
from calim.scenarios.grids.powsybl import dc_links
from calim.scenarios.grids.powsybl.branches import plain_line, winding
from calim.scenarios.grids.powsybl.view import View


def add_connections(view: View) -> None:
    _add_two_ended_branches(view)
    _add_three_winding_transformers(view)
    _add_boundary_lines(view)
    _add_dc_lines(view)


def _add_two_ended_branches(view: View) -> None:
    for name, row in (view.table("lines") | view.table("2_windings_transformers")).items():
        kv = view.kv_at(row, "1"), view.kv_at(row, "2")
        if "rho" in row:
            fields = winding(row, "", *kv)
        else:
            ends = complex(row["g1"], row["b1"]), complex(row["g2"], row["b2"])
            fields = plain_line(complex(row["r"], row["x"]), *ends, *kv)
        if bool(row["bus1_id"]) != bool(row["bus2_id"]):
            view.draft.ac_note("branches that are open at one end give no charging", name)
        view.draft.line(
            name,
            view.bus(row, "1"),
            view.bus(row, "2"),
            in_service=bool(row["bus1_id"] and row["bus2_id"]),
            **fields,
            **view.rating((name, row, "1"), (name, row, "2")),
        )


def _add_three_winding_transformers(view: View) -> None:
    for name, row in view.table("3_windings_transformers").items():
        star = name.strip()
        view.draft.star_bus(star, kv=row["rated_u0"])
        for side in "123":
            view.draft.line(
                f"{star}_{side}",
                view.bus(row, side),
                star,
                in_service=bool(row[f"bus{side}_id"]),
                **winding(row, side, view.kv_at(row, side), row["rated_u0"]),
                **view.rating((name, row, side)),
            )


def _add_boundary_lines(view: View) -> None:
    boundary_lines = view.table("boundary_lines")
    for name, tie in view.table("tie_lines").items():
        halves = [tie["boundary_line1_id"], tie["boundary_line2_id"]]
        first, second = (boundary_lines[half] for half in halves)
        series_ohm = complex(first["r"] + second["r"], first["x"] + second["x"])
        ends = complex(first["g"], first["b"]), complex(second["g"], second["b"])
        view.draft.line(
            name,
            view.bus(first),
            view.bus(second),
            in_service=bool(first["bus_id"] and second["bus_id"]),
            **plain_line(series_ohm, *ends, view.kv_at(first), view.kv_at(second)),
            **view.rating((halves[0], first, ""), (halves[1], second, "")),
        )
    generation = view.table("boundary_lines_generation")
    for name, row in boundary_lines.items():
        if not row["paired"] and row["bus_id"]:
            mw = row["p0"] - given(generation.get(name, {}).get("target_p"), 0)
            mvar = view.reactive.boundary_mvar(name, row, generation.get(name, {}), mw)
            view.draft.load(name, row["bus_id"], mw, fixed=True, mvar=mvar or None)
            view.draft.note("approximated", "Lines that leave the model are fixed loads", name)


def _add_dc_lines(view: View) -> None:
    stations = view.table("vsc_converter_stations") | view.table("lcc_converter_stations")
    droops = view.network.get_extensions("hvdcAngleDroopActivePowerControl").to_dict("index")
    operated = view.network.get_extensions("hvdcOperatorActivePowerRange").to_dict("index")
    for name, row in view.table("hvdc_lines").items():
        ends = {end: stations[end] for end in (row["converter_station1_id"], row["converter_station2_id"])}
        buses = [view.known_bus(end) for end in ends.values()]
        droop, own = droops.get(name, {}), view.raw.transfers.get(name) if view.raw else None
        transfer = own or dc_links.own_transfer(row, ends, operated.get(name))
        if view.network.source_format == "CGMES":  # PowSyBl makes a rating up from the setpoint.
            transfer = transfer._replace(range_mw=None)
        if all(end["bus_id"] for end in ends.values()) and name not in view.off:
            if droop.get("enabled") and droop["droop"] and row["max_p"] and view.synchronous(*buses):
                dc_links.add_emulating_line(view.draft, name, buses, droop, row["max_p"])
            else:
                dc_links.add_link(view.draft, view.reactive, name, ends, transfer)
        elif all(buses) and not view.raw:  # A blocked line of RAW does not say if it is set in MW.
            dc_links.add_idle_link(view.draft, name, buses[0], buses[1], transfer)
        else:
            view.draft.note("left out", "DC lines that are out of service", name)
