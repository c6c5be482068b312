"""What meters would show of a condition, where AC flow makes that more than `flow_mw`."""

from typing import NamedTuple

import numpy as np

from calim.model.arrays import Floats
from calim.model.condition import Condition

LOW_PU = 0.9  # Screens mark a voltage under this, unless a policy's `min_voltage_pu` says otherwise.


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
