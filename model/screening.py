"""N-1: every single outage of a line, a unit or a link, after governors and before any action."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calim.model import governors, protection
from calim.model.arrays import Floats, Ints, indices, total
from calim.model.condition import Condition
from calim.model.contingencies import listed, listed_links, outage_factors
from calim.model.fleet import Status
from calim.model.grid import TOLERANCE_MW, Grid

_BLOCK = 128  # Outages solved together: memory is this many flow vectors, whatever the grid.

Kind = Literal["line", "generator", "link"]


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


def id_of(grid: Grid, kind: Kind, index: int) -> str:
    return (
        grid.links if kind == "link" and grid.links else grid.lines if kind == "line" else grid.units
    ).ids[index]


def after_outage(condition: Condition, kind: Kind, index: int) -> Condition:
    if kind == "line":
        return governors.respond(condition.but(network=condition.network.without(condition.grid, index)))
    if kind == "link":
        orders = condition.link_orders
        assert orders is not None
        in_service = orders.in_service & (np.arange(len(orders.in_service)) != index)
        return governors.respond(condition.but(link_orders=replace(orders, in_service=in_service)))
    status = condition.fleet.status.copy()
    status[index] = Status.TRIPPED
    return governors.respond(condition.but(fleet=replace(condition.fleet, status=status)))


def outages(condition: Condition) -> Iterator[Outage]:
    """Each listed line in service, then each listed unit that runs, then each listed link."""
    in_service, running = listed(condition)
    if condition.ac:  # Outage factors hold on DC flow only.
        yield from (_solved(condition, "line", line) for line in in_service.tolist())
    else:
        for first in range(0, len(in_service), _BLOCK):
            yield from _line_outages(condition, in_service[first : first + _BLOCK])
    for unit in running.tolist():
        yield _solved(condition, "generator", unit)
    for link in listed_links(condition).tolist():
        yield _solved(condition, "link", link)


def is_secure(condition: Condition) -> bool:
    """The thesis's "secure": normal now, and still normal after any one outage."""
    return condition.state == "normal" and all(outage.is_harmless for outage in outages(condition))


def _line_outages(condition: Condition, block: Ints) -> Iterator[Outage]:
    for line, factors, meshed in zip(block.tolist(), *outage_factors(condition, block), strict=True):
        if meshed:
            flow_mw = condition.flow_mw + factors * condition.flow_mw[line]
            yield _outage(condition, condition.but(flow_mw=flow_mw), "line", line)
        else:
            yield _solved(condition, "line", line)


def _solved(condition: Condition, kind: Kind, index: int) -> Outage:
    return _outage(condition, after_outage(condition, kind, index), kind, index)


def _outage(before: Condition, after: Condition, kind: Kind, index: int) -> Outage:
    lines = before.grid.lines
    over = indices(after.above_calim)
    loading = np.abs(after.flow_mw[over]) / lines.calim_mw[over]
    name = id_of(before.grid, kind, index)
    lost_mw = total(after.shed_mw) - total(before.shed_mw)
    trips = over[lines.protected[over] & protection.at_trip_loading(after)[over]] if len(over) else over
    return Outage(
        kind, index, name, over, loading, trips, after.network.islands, lost_mw, after if after.ac else None
    )
