"""N-1: every single outage of a line or a unit, after governors and before any action."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calim.model import governors, protection
from calim.model.allowance import above_calim
from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition, Status
from calim.model.grid import TOLERANCE_MW

_BLOCK = 128  # Outages solved together: memory is this many flow vectors, whatever the grid.
_RADIAL = 1e-6  # With less than this of a transfer going around a line, its factors cannot be trusted.

Kind = Literal["line", "generator"]


@dataclass(frozen=True)
class Outage:
    kind: Kind
    index: int
    id: str
    overloaded: Ints  # In the grid's order.
    loading: Floats  # Of those lines.
    trips_at_once: Ints  # Those of them at their relay's loading.
    islands: int
    lost_mw: float  # Load that is cut off, or shed by relays.
    after: Condition | None = None  # Kept under AC flow, for its voltages.

    @property
    def is_harmless(self) -> bool:
        return not len(self.overloaded) and self.lost_mw <= TOLERANCE_MW


def after_outage(condition: Condition, kind: Kind, index: int) -> Condition:
    if kind == "line":
        return governors.respond(replace(condition, network=condition.network.without(condition.grid, index)))
    status = condition.fleet.status.copy()
    status[index] = Status.TRIPPED
    return governors.respond(replace(condition, fleet=replace(condition.fleet, status=status)))


def outages(condition: Condition) -> Iterator[Outage]:
    """Each line in service, then each running unit."""
    in_service = np.flatnonzero(condition.network.in_service)
    if condition.ac:  # Outage factors hold on DC flow only.
        yield from (_solved(condition, "line", line) for line in in_service.tolist())
    else:
        for first in range(0, len(in_service), _BLOCK):
            yield from _line_outages(condition, in_service[first : first + _BLOCK])
    for unit in np.flatnonzero(condition.fleet.running).tolist():
        yield _solved(condition, "generator", unit)


def is_secure(condition: Condition) -> bool:
    """The thesis's "secure": normal now, and still normal after any one outage."""
    return condition.state == "normal" and all(outage.is_harmless for outage in outages(condition))


def _line_outages(condition: Condition, block: Ints) -> Iterator[Outage]:
    """An outage is the transfer between a line's ends that the line itself would carry in full."""
    lines, columns = condition.grid.lines, np.arange(len(block))
    transfer_mw = np.zeros((len(condition.grid.bus_ids), len(block)))
    transfer_mw[lines.from_bus[block], columns] += 1.0
    transfer_mw[lines.to_bus[block], columns] -= 1.0
    responses = np.ascontiguousarray(condition.network.response_mw(transfer_mw).T)
    for line, response in zip(block.tolist(), responses, strict=True):
        around = 1.0 - response[line]
        if abs(around) < _RADIAL:
            yield _solved(condition, "line", line)
        else:
            flow_mw = condition.flow_mw + response * (condition.flow_mw[line] / around)
            flow_mw[line] = 0.0
            yield _outage(condition, replace(condition, flow_mw=flow_mw), "line", line)


def _solved(condition: Condition, kind: Kind, index: int) -> Outage:
    return _outage(condition, after_outage(condition, kind, index), kind, index)


def _outage(before: Condition, after: Condition, kind: Kind, index: int) -> Outage:
    lines = before.grid.lines
    over = np.flatnonzero(above_calim(lines, after.flow_mw))
    loading = np.abs(after.flow_mw[over]) / lines.calim_mw[over]
    name = (lines if kind == "line" else before.grid.units).ids[index]
    lost_mw = float(after.shed_mw.sum() - before.shed_mw.sum())
    trips = over[lines.protected[over] & protection.at_trip_loading(after)[over]] if len(over) else over
    return Outage(
        kind, index, name, over, loading, trips, after.network.islands, lost_mw, after if after.ac else None
    )
