"""What devices do by themselves: storage runs empty or full, and breakers act on their orders."""

from dataclasses import replace

import numpy as np

from calim.daemon.journal.writer import Journal
from calim.model import switching
from calim.model.arrays import indices, some
from calim.model.condition import Condition
from calim.model.ladder.settings import Settings


def next_s(condition: Condition) -> float:
    """Seconds until storage next reaches a level that matters."""
    if (storage := condition.grid.storage) is None or condition.stored_mwh is None:
        return np.inf
    from_mw, move = condition.generation_mw[storage.units], condition.move
    if move is None:
        return storage.next_s(condition.stored_mwh, from_mw, from_mw, np.inf)
    return storage.next_s(
        condition.stored_mwh, from_mw, move.target.generation_mw[storage.units], move.ends_s - condition.t_s
    )


def with_storage_limits(condition: Condition, journal: Journal | None = None) -> Condition:
    """With the range closed of each unit that is empty or full; the same condition if none has come to be."""
    if (storage := condition.grid.storage) is None or condition.stored_mwh is None:
        return condition
    units, output_mw, was = storage.units, condition.generation_mw[storage.units], condition.fleet
    empty, full = storage.at_its_ends(condition.stored_mwh, output_mw)
    if (fleet := was.with_storage(units, empty, full)) is was:
        return condition
    for unit in (
        indices((fleet.max_mw < was.max_mw) | (fleet.min_mw > was.min_mw)).tolist() if journal else ()
    ):
        assert journal is not None
        name = condition.grid.units.ids[unit]
        if fleet.max_mw[unit] < was.max_mw[unit]:
            journal.write(condition.t_s, {"event": "storage_empty", "generator": name}, "warning")
        else:
            journal.write(condition.t_s, {"event": "storage_full", "generator": name})
    stored_mwh = np.where(empty, 0.0, np.where(full, storage.capacity_mwh, condition.stored_mwh))
    return replace(condition, fleet=fleet, stored_mwh=stored_mwh)


def calls_for_a_turn(before: Condition, now: Condition) -> bool:
    """Whether, since `before`, storage has regained its starting charge or a cool-down has ended."""
    if (breakers := now.breakers) and some((breakers.free_s > before.t_s) & (breakers.free_s <= now.t_s)):
        return True
    if (storage := now.grid.storage) is None or before.stored_mwh is None or now.stored_mwh is None:
        return False
    was = storage.has_reached(storage.start_mwh, before.stored_mwh, before.generation_mw[storage.units])
    return some(
        ~was & storage.has_reached(storage.start_mwh, now.stored_mwh, now.generation_mw[storage.units])
    )


def ordered(condition: Condition, line: int, journal: Journal) -> Condition:
    """With the order given to switch this line and its group."""
    assert condition.breakers is not None
    in_service = condition.network.in_service
    breakers = condition.breakers.ordered(condition.breakers.together(line, in_service), condition.t_s)
    for each in breakers.pending:
        name, closed = condition.grid.lines.ids[each], not in_service[each]
        journal.write(
            condition.t_s,
            {"event": "switch_ordered", "line": name, "closed": closed, "acts_s": breakers.acts_s},
        )
    return replace(condition, breakers=breakers)


def with_breakers_acted(condition: Condition, settings: Settings, journal: Journal) -> Condition:
    """An order that is due is carried out, unless the grid has changed so that it would now do harm."""
    if (breakers := condition.breakers) is None or breakers.acts_s > condition.t_s:
        return condition
    lines = condition.grid.lines
    after = switching.interlock(condition, breakers.pending, settings.cap_mw(condition))
    network = condition.network if isinstance(after, str) else after.network
    for line in breakers.pending:
        name, closed = lines.ids[line], not condition.network.in_service[line]
        if isinstance(after, str):
            journal.write(
                condition.t_s,
                {"event": "switch_cancelled", "line": name, "closed": closed, "reason": after},
                "warning",
            )
        else:
            journal.write(condition.t_s, {"event": "line_switched", "line": name, "closed": closed})
    return replace(condition, network=network, breakers=breakers.done(network.in_service, condition.t_s))
