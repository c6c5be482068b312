"""What AC flow adds to an account: losses, and the lowest and highest voltages."""

import math
from dataclasses import dataclass, field

import numpy as np

from calim.daemon.analysis.playback import Step
from calim.daemon.analysis.times import Clock
from calim.daemon.journal.reader import Log
from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.readings import Voltage, voltage_range
from calim.model.wording import mw

_SAME_PU = 1e-4


def is_ac(log: Log, by_s: float = math.inf) -> bool:
    """Whether its flow is AC by that time: from the start, or since a what-if changed over."""
    if log.scenario.flows == "ac" or not log.scenario.grid.has_ac_data:
        return log.scenario.flows == "ac"
    return any(record["event"] == "command" and "flows" in record and record["t"] <= by_s for record in log)


@dataclass
class AcAccount:
    """Of the time from `since_s`. Each voltage comes with the time at which it was first reached."""

    since_s: float
    losses_mwh: float = 0.0
    peak_losses_mw: float = 0.0
    lowest: tuple[Voltage, float] | None = None  # Of those that lasted, as is the next.
    highest: tuple[Voltage, float] | None = None
    dip: tuple[Voltage, float] | None = None  # The lowest of all, such as before a plan at the same instant.
    lowest_pu: Floats = field(default_factory=lambda: np.array(np.inf))  # By bus, while it was live.

    def read(self, step: Step) -> None:
        if step.record is not None:
            self._see(step.after, lasts=False)
        elif step.before.ac and step.after.ac:
            ends_mw = float(step.before.ac.losses_mw.sum()), float(step.after.ac.losses_mw.sum())
            self.losses_mwh += sum(ends_mw) / 2 * (step.after.t_s - step.before.t_s) / 3600
            self.peak_losses_mw = max(self.peak_losses_mw, *ends_mw)
            self._see(step.before, lasts=True)
            self._see(step.after, lasts=True)

    def findings(self, clock: Clock, from_s: float) -> list[str]:
        told = [f"Flow was DC until {clock(self.since_s)}, and AC from then on."] * (self.since_s > from_s)
        if self.lowest and self.highest and self.dip:
            text = f"The lowest voltage was {self.lowest[0]}, at {clock(self.lowest[1])}"
            if self.dip[0].pu < self.lowest[0].pu - _SAME_PU:
                text += f" (for an instant {self.dip[0]}, at {clock(self.dip[1])})"
            told.append(f"{text}, and the highest {self.highest[0]}.")
        return [*told, f"Losses came to {self.losses_mwh:z,.2f} MWh, at up to {mw(self.peak_losses_mw)}."]

    def _see(self, condition: Condition, *, lasts: bool) -> None:
        if condition.ac is None or (live := voltage_range(condition)) is None:
            return
        (low, high), voltage_pu = live, condition.ac.voltage_pu
        self.lowest_pu = np.minimum(self.lowest_pu, np.where(voltage_pu > 0, voltage_pu, np.inf))
        if self.dip is None or low.pu < self.dip[0].pu - _SAME_PU:
            self.dip = low, condition.t_s
        if lasts and (self.lowest is None or low.pu < self.lowest[0].pu - _SAME_PU):
            self.lowest = low, condition.t_s
        if lasts and (self.highest is None or high.pu > self.highest[0].pu + _SAME_PU):
            self.highest = high, condition.t_s
