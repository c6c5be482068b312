"""Kirchhoff's current law, by plain sums that share nothing with the solve that gave the flows."""

import numpy as np

from calim.model.ac.flow import AcFlow
from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.grid import AcData

_ROOM_MW = 0.01  # A plan may be a thousandth out of balance, and another tool may have rounded it.


def imbalance(condition: Condition) -> str | None:
    """The bus at which flows and injections are furthest from adding up, if any is too far."""
    grid, left_mw = condition.grid, np.zeros(len(condition.grid.bus_ids))
    from_mw = to_mw = condition.flow_mw
    if condition.offset_mw is not None:
        from_mw = to_mw = from_mw - condition.offset_mw * condition.network.in_service
    served_mw = condition.demand_mw - condition.curtailed_mw - condition.shed_mw
    if condition.ac and (data := grid.ac):
        from_mw, to_mw = _at_both_ends_mw(condition, data, condition.ac)
        served_mw = served_mw * np.where(data.shunt, condition.ac.voltage_pu[grid.loads.bus] ** 2, 1.0)
        left_mw -= data.shunt_loss_mw * condition.ac.voltage_pu**2
    np.add.at(left_mw, grid.units.bus, condition.generation_mw)
    np.add.at(left_mw, grid.loads.bus, -served_mw)
    np.add.at(left_mw, grid.lines.from_bus, -from_mw)
    np.add.at(left_mw, grid.lines.to_bus, to_mw)
    bus = int(np.abs(left_mw).argmax())
    if abs(left_mw[bus]) <= _ROOM_MW:
        return None
    return f"the flows at bus {grid.bus_ids[bus]} are {abs(left_mw[bus]):.6g} MW out of balance"


def _at_both_ends_mw(condition: Condition, data: AcData, flow: AcFlow) -> tuple[Floats, Floats]:
    """What arrives is what enters, less what the shunts and the series resistance take."""
    lines, base_mva = condition.grid.lines, condition.grid.base_mva
    on = condition.network.in_service & (flow.voltage_pu[lines.from_bus] > 0)
    from_v2 = np.where(on, flow.voltage_pu[lines.from_bus] / data.tap_ratio, 1.0) ** 2
    series_pu = (flow.active_mw + 1j * flow.reactive_mvar) / base_mva - data.from_shunt_pu.conj() * from_v2
    lost_pu = (
        data.r_pu * np.abs(series_pu) ** 2 / from_v2
        + data.to_shunt_pu.real * flow.voltage_pu[lines.to_bus] ** 2
    )
    return flow.active_mw, np.where(on, base_mva * (series_pu.real - lost_pu), 0.0)
