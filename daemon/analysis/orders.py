"""What a policy orders in a what-if: every move of every decision."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal

from calim.daemon.journal.records import Record
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW

Level = Literal["output", "shed", "link", "shift"]
_SLIGHT = 0.05  # Of the plan's largest move.


@dataclass(frozen=True)
class Change:
    """A set-point, reached in `seconds`, or a start or switching that takes so long. Shifts are degrees."""

    kind: Level | Literal["start", "open", "close"]
    id: str
    from_mw: float
    to_mw: float
    seconds: float


@dataclass(frozen=True)
class Order:
    t_s: float
    rung: str
    reason: str
    changes: list[Change] = field(default_factory=list)


def main_orders(plan: list[Order]) -> list[Order]:
    """Without those that only trim the targets already set, as each new reading of demand does."""
    moves_mw = (abs(change.to_mw - change.from_mw) for order in plan for change in order.changes)
    slight_mw = _SLIGHT * max(moves_mw, default=0.0)
    given, main = dict[tuple[str, str], Change](), list[Order]()

    def matters(change: Change) -> bool:
        last = given.get((change.kind, change.id))
        if change.kind == "shed" and not (change.from_mw and change.to_mw):
            still_restoring = last and last.to_mw == change.to_mw == 0 and change.from_mw <= last.from_mw
            return not still_restoring
        if change.kind in ("start", "open", "close", "shift"):
            return True
        return abs(change.to_mw - (last.to_mw if last else change.from_mw)) > slight_mw

    for order in plan:
        if not main or any(map(matters, order.changes)):
            main.append(order)
            given.update({(change.kind, change.id): change for change in order.changes})
    return main


class OrderBook:
    """A listener. `condition` gives the grid as it stands, and None while the run still follows its log."""

    def __init__(self, condition: Callable[[], Condition | None]) -> None:
        self._condition, self._orders = condition, list[Order]()
        self._now_mw: dict[str, dict[str, float]] = {}

    @property
    def orders(self) -> list[Order]:
        """The first decision, and each later one that changes anything."""
        return [order for at, order in enumerate(self._orders) if order.changes or not at]

    def __call__(self, record: Record) -> None:
        kind = record["event"]
        if kind == "decision" and (now := self._condition()):
            self._orders.append(Order(record["t"], record["rung"], record["reason"]))
            self._now_mw = {
                "output": dict(zip(now.grid.units.ids, now.generation_mw.tolist(), strict=True)),
                "shed": dict(zip(now.grid.loads.ids, now.shed_mw.tolist(), strict=True)),
            }
            if now.grid.links and now.link_mw is not None:
                self._now_mw["link"] = dict(zip(now.grid.links.ids, now.link_mw.tolist(), strict=True))
            if now.shift_deg is not None:
                self._now_mw["shift"] = dict(zip(now.grid.lines.ids, now.shift_deg.tolist(), strict=True))
        elif self._orders and kind == "operating_point" and record["cause"] in ("plan", "shed"):
            self._add("shed", record["shed_mw"], record["ramp_s"])
            self._add("output", record["generation_mw"], record["ramp_s"])
            self._add("link", record.get("link_mw", {}), record["ramp_s"])
            self._add("shift", record.get("shift_deg", {}), 0.0)
        elif self._orders and kind == "switch_ordered":
            seconds = round(record["acts_s"] - record["t"], 6)
            change = Change("close" if record["closed"] else "open", record["line"], 0.0, 0.0, seconds)
            self._orders[-1].changes.append(change)
        elif self._orders and kind == "start_ordered":
            seconds = round(record["arrives_s"] - record["t"], 6)
            self._orders[-1].changes.append(Change("start", record["generator"], 0.0, 0.0, seconds))

    def _add(self, kind: Level, targets_mw: dict[str, float], seconds: float) -> None:
        now_mw = self._now_mw.get(kind, {})
        for name in sorted(targets_mw, key=lambda name: -abs(targets_mw[name] - now_mw[name])):
            if abs(targets_mw[name] - now_mw[name]) > TOLERANCE_MW:
                change = Change(kind, name, round(now_mw[name], 6), round(targets_mw[name], 6), seconds)
                self._orders[-1].changes.append(change)
        now_mw.update(targets_mw)
