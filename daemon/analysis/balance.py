"""Kirchhoff's current law, by plain sums that share nothing with the solve that gave the flows."""

import numpy as np

from calim.model.condition import Condition

_ROOM_MW = 0.01  # A plan may be a thousandth out of balance, and another tool may have rounded it.


def imbalance(condition: Condition) -> str | None:
    """The bus at which flows and injections are furthest from adding up, if any is too far."""
    grid, left_mw = condition.grid, np.zeros(len(condition.grid.bus_ids))
    flow_mw = condition.flow_mw
    if condition.offset_mw is not None:
        flow_mw = flow_mw - condition.offset_mw * condition.network.in_service
    np.add.at(left_mw, grid.units.bus, condition.generation_mw)
    np.add.at(left_mw, grid.loads.bus, condition.shed_mw + condition.curtailed_mw - condition.demand_mw)
    np.add.at(left_mw, grid.lines.from_bus, -flow_mw)
    np.add.at(left_mw, grid.lines.to_bus, flow_mw)
    bus = int(np.abs(left_mw).argmax())
    if abs(left_mw[bus]) <= _ROOM_MW:
        return None
    return f"the flows at bus {grid.bus_ids[bus]} are {abs(left_mw[bus]):.6g} MW out of balance"
