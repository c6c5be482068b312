"""What there is to avoid in a run, and which of two runs did less of it."""

from collections.abc import Sequence
from typing import NamedTuple

from calim.daemon.journal.records import Summary

_SAME_MWH, _SAME_SHARE = 1e-5, 1e-6


class Trip(NamedTuple):
    t_s: float
    line: str


class Harm(NamedTuple):
    """Any trip counts for more than any loss of load."""

    trips: int
    lost_mwh: float  # Weighted.

    @classmethod
    def of(cls, summary: Summary) -> "Harm":
        # Shed that lasts a moment can round to no energy at all.
        lost = summary["energy_not_served_mwh"] > 0 or summary["seconds_in_state"]["restorative"] > 1e-3
        return cls(len(summary["lines_tripped"]), max(summary["weighted_energy_not_served_mwh"], 1e-9) * lost)

    def is_within(self, other: "Harm") -> bool:
        if self.trips != other.trips:
            return self.trips < other.trips
        return self.lost_mwh <= other.lost_mwh * (1 + _SAME_SHARE) + _SAME_MWH * bool(other.lost_mwh)


def without_faults(summary: Summary, faults: Sequence[Trip]) -> Summary:
    tripped = list(summary["lines_tripped"])
    for fault in faults:
        if fault.line in tripped:
            tripped.remove(fault.line)
    return summary | {"lines_tripped": tripped}
