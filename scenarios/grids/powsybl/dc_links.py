"""PowSyBl's DC lines as links, or as lines where they emulate AC."""

import math
from collections.abc import Mapping

from calim.scenarios.grids.draft import GridDraft
from calim.scenarios.grids.links import End, fitted_losses
from calim.scenarios.grids.powsybl.branches import BASE_MVA
from calim.scenarios.grids.powsybl.raw.dc_lines import Transfer
from calim.scenarios.grids.powsybl.reactive import Reactive, Row

_MOST_LOSS = 0.25  # Of the power carried. The longest real lines lose under a tenth.
_IDLE_LOSS_MW = 5.0  # Converters lose a little even when they carry nothing.


def own_transfer(link: Row, stations: Mapping[str, Row], operated: Row | None) -> Transfer:
    """PowSyBl's own: the setpoint is what the rectifier takes, and the line runs at its nominal voltage."""
    order = 1 if link["converters_mode"].startswith("SIDE_1_RECTIFIER") else -1
    sender, receiver = [1 - station["loss_factor"] / 100 for station in stations.values()][::order]
    sent_mw = link["target_p"]
    dc_mw = sent_mw * sender
    dc_mw -= link["r"] * (dc_mw / link["nominal_v"]) ** 2
    first_mw, second_mw = (sent_mw, -dc_mw * receiver)[::order]
    back_mw, forth_mw = (
        min(link["max_p"], (operated or {}).get(f"opr_from_cs{way}", math.inf))
        for way in ("2_to_cs1", "1_to_cs2")
    )
    share = None if sent_mw else 1 - sender * receiver
    return Transfer(
        (first_mw, second_mw), (sent_mw * order, -sent_mw * order), (0.0 - back_mw, forth_mw), share
    )


def add_link(
    draft: GridDraft, reactive: Reactive, name: str, stations: Mapping[str, Row], transfer: Transfer
) -> None:
    transfer = _plausible(draft, name, transfer)
    start, end = (
        End(station.strip(), row["bus_id"], mw, reactive.converter_mvar(station.strip(), row, mw))
        for (station, row), mw in zip(stations.items(), transfer.taken_mw, strict=True)
    )
    if transfer.range_mw is None:
        draft.note("approximated", "DC lines with no rating in the file can be lowered, but not raised", name)
    low_mw, high_mw = transfer.range_mw or sorted((0.0, start.taken_mw))
    draft.link(name.strip(), start, end, low_mw, high_mw, transfer.loss_fraction)


def add_idle_link(draft: GridDraft, name: str, from_bus: str, to_bus: str, transfer: Transfer) -> None:
    transfer = _plausible(draft, name, transfer)
    low_mw, high_mw = transfer.range_mw or sorted((0.0, transfer.taken_mw[0]))
    losses = fitted_losses(*transfer.taken_mw, transfer.loss_fraction)
    draft.bare_link(
        name.strip(), from_bus, to_bus, transfer.taken_mw[0], low_mw, high_mw, in_service=False, **losses
    )


def add_emulating_line(draft: GridDraft, name: str, buses: list[str], droop: Row, max_mw: float) -> None:
    """P = p0 + droop x the angle in degrees, which is what a phase-shifted line does."""
    x_pu, shift_deg = math.radians(BASE_MVA / droop["droop"]), -droop["p0"] / droop["droop"]
    draft.line(name, buses[0], buses[1], x_pu, shift_deg=shift_deg, calim_mw=max_mw, limit="stability")
    draft.note("approximated", "DC lines that emulate AC are lines that do not saturate", name)
    draft.ac_note("DC lines that emulate AC lose no MW, and carry reactive power as a line does", name)


def _plausible(draft: GridDraft, name: str, transfer: Transfer) -> Transfer:
    """A resistance or voltage in the wrong unit would turn an inverter into a huge load."""
    if abs(sum(transfer.taken_mw)) <= max(_MOST_LOSS * abs(transfer.lossless_mw[0]), _IDLE_LOSS_MW):
        return transfer
    text = "DC lines that would lose over a quarter of their power lose none; check their ohms and kV"
    draft.note("warning", text, name)
    return transfer._replace(taken_mw=transfer.lossless_mw, loss_fraction=0.0)
