"""What meters would show of a condition, where AC flow makes that more than `flow_mw`."""

from typing import NamedTuple

import numpy as np

from calim.model.arrays import Floats, Ints, indices
from calim.model.condition import Condition

_ROOM_PU = 5e-4  # What does not show in three decimals is not low.


class Voltage(NamedTuple):
    bus: str
    pu: float

    def __str__(self) -> str:
        return f"{self.pu:.3f} pu at bus {self.bus}"


def active_mw(condition: Condition) -> Floats:
    """The MW into each line's from end. Under AC flow, `flow_mw` is a current."""
    return condition.ac.active_mw if condition.ac else condition.flow_mw


def voltage_range(condition: Condition) -> tuple[Voltage, Voltage] | None:
    """The lowest and the highest of the live buses. None under DC flow, or with all of them dark."""
    if condition.ac is None or not condition.ac.voltage_pu.any():
        return None
    voltage_pu, ids = condition.ac.voltage_pu, condition.grid.bus_ids
    low, high = int(np.where(voltage_pu > 0, voltage_pu, np.inf).argmin()), int(voltage_pu.argmax())
    return Voltage(ids[low], float(voltage_pu[low])), Voltage(ids[high], float(voltage_pu[high]))


def floor_pu(condition: Condition, min_voltage_pu: float | None) -> Floats:
    """By bus, and 0 where there is none. A load that started under the floor may stay where it started."""
    found_pu = np.zeros(len(condition.grid.bus_ids))
    if min_voltage_pu is not None:
        buses = condition.grid.loads.bus[condition.customer_demand_mw > 0]
        start_pu = found_pu if condition.start_voltage_pu is None else condition.start_voltage_pu
        found_pu[buses] = np.where(start_pu > 0, np.minimum(start_pu, min_voltage_pu), min_voltage_pu)[buses]
    return found_pu


def low_buses(condition: Condition, min_voltage_pu: float | None) -> Ints:
    """The live buses whose loads are under their floor, lowest first."""
    if condition.ac is None:
        return np.zeros(0, dtype=np.intp)
    voltage_pu = condition.ac.voltage_pu
    low = indices((voltage_pu > 0) & (voltage_pu < floor_pu(condition, min_voltage_pu) - _ROOM_PU))
    return low[np.argsort(voltage_pu[low], kind="stable")]
