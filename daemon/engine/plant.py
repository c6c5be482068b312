"""The grid as it runs: it holds the present condition, and logs every change to it."""

from dataclasses import replace

import numpy as np

from calim.daemon.engine import devices
from calim.daemon.engine.disturbances import Disturbances
from calim.daemon.engine.ledger import Ledger, rounded
from calim.daemon.engine.monitor import Monitor
from calim.daemon.journal.records import OperatingPoint, PointCause
from calim.daemon.journal.writer import Journal
from calim.model import governors, moves
from calim.model.arrays import Floats, Mask, indices, some
from calim.model.condition import Condition
from calim.model.fleet import Status
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.policy import Plan
from calim.model.transition import Transition


class Plant:
    def __init__(
        self, start: Condition, disturbances: Disturbances, journal: Journal, ledger: Ledger
    ) -> None:
        self.condition, self.disturbances, self.journal = start, disturbances, journal
        self.ledger = ledger
        self.monitor = Monitor(journal, self.ledger, disturbances.conductors)

    def open(self) -> None:
        """Log the starting point."""
        start = self.condition
        if self.disturbances.conductors and self.journal.is_read:
            self.journal.write(0.0, self.disturbances.conductors.record(start.grid.lines))
        nothing = np.zeros(len(start.shed_mw))
        unknown_mw = np.full(len(start.generation_mw), np.nan)
        self._log_point(
            replace(start, generation_mw=unknown_mw, shed_mw=nothing, curtailed_mw=nothing), "start"
        )
        if start.network.islands > 1:
            self._log_islands()

    def elapse(self, t_s: float) -> None:
        """Let time pass. No line may cross CALIM, nor a move end, before `t_s`."""
        before = self.condition
        if t_s > before.t_s:
            self.condition = before.later(t_s)
            self.ledger.elapse(before, self.condition)
            self.monitor.elapse(before, self.condition)

    def disturb(self, changed: Condition, cause: str) -> None:
        """Take a changed grid through its governors. What is left of a move goes on, if it can."""
        before = self.condition
        if changed.grid.lines is not before.grid.lines and self.journal.is_read:
            self.journal.write(
                before.t_s, self.disturbances.conductors.record(changed.grid.lines, before.grid.lines)
            )
        self.condition = governors.respond(changed)
        self.ledger.jump(before, self.condition, ordered=False)
        if changed.network.islands != before.network.islands:
            self._log_islands()
        if self.journal.is_read:
            self._log_point(before, _natural_cause(before, self.condition))
        if before.move:
            stopped = self.condition
            self.condition = moves.resume(stopped, before.point, before.move)
            if self.condition.move:
                self._log_point(stopped, "resume")
        self.monitor.judge(self.condition, cause)

    def carry_out(self, transition: Transition, plan: Plan, cause: str) -> None:
        """Follow a plan's course, and give its orders to units and breakers."""
        steps = [transition.begun]
        if (first := transition.first) is not transition.begun and first.point.differs_from(
            transition.before.point
        ):
            steps.insert(0, first)
        for step in steps:
            before, self.condition = self.condition, step
            self.ledger.jump(before, step, ordered=True)
            if self.journal.is_read:
                self._log_point(before, "shed" if some(step.shed_mw > before.shed_mw + NOISE_MW) else "plan")
        for unit in plan.start:
            self._order_on(unit)
        if plan.switch:
            self.condition = devices.ordered(self.condition, plan.switch[0], self.journal)
        self.monitor.judge(self.condition, cause)

    def with_arrivals(self, condition: Condition) -> Condition:
        """The condition with the units that are due now running, each logged."""
        fleet = condition.fleet
        if fleet.next_arrival_s > condition.t_s:
            return condition
        due = fleet.arrives_s <= condition.t_s
        for unit in indices(due):
            self.journal.write(
                condition.t_s, {"event": "generator_started", "generator": condition.grid.units.ids[unit]}
            )
        status, arrives_s = (
            np.where(due, Status.RUNNING, fleet.status),
            np.where(due, np.inf, fleet.arrives_s),
        )
        return replace(condition, fleet=replace(fleet, status=status, arrives_s=arrives_s))

    def _order_on(self, unit: int) -> None:
        condition, units = self.condition, self.condition.grid.units
        status, arrives_s = condition.fleet.status.copy(), condition.fleet.arrives_s.copy()
        status[unit], arrives_s[unit] = (
            Status.STARTING,
            round(float(condition.t_s + units.start_time_s[unit]), 6),
        )
        self.condition = replace(
            condition, fleet=replace(condition.fleet, status=status, arrives_s=arrives_s)
        )
        self.journal.write(
            condition.t_s,
            {"event": "start_ordered", "generator": units.ids[unit], "arrives_s": float(arrives_s[unit])},
        )

    def _log_islands(self) -> None:
        live = self.condition.live_islands
        self.journal.write(
            self.condition.t_s,
            {"event": "islands_changed", "islands": len(live), "dead": int((~live).sum())},
            "warning",
        )

    def _log_point(self, before: Condition, cause: PointCause) -> None:
        """Whatever was moving is listed too, so that a reader never has to guess where it stopped."""
        if not self.journal.is_read:
            return
        now, grid = self.condition, self.condition.grid
        new, old = (
            now.move.target if now.move else now.point,
            before.move.target if before.move else before.point,
        )
        units = (new.generation_mw != before.generation_mw) | (new.generation_mw != old.generation_mw)
        loads = (new.shed_mw != before.shed_mw) | (new.shed_mw != old.shed_mw)
        record: OperatingPoint = {
            "event": "operating_point",
            "cause": cause,
            "generation_mw": _by_id(grid.units.ids, new.generation_mw, units),
            "shed_mw": _by_id(grid.loads.ids, new.shed_mw, loads),
            "ramp_s": round(now.move.ends_s - now.t_s, 6) if now.move else 0.0,
        }
        if grid.links and new.link_mw is not None:
            moved = (new.link_mw != before.link_mw) | (new.link_mw != old.link_mw) | (cause == "start")
            record["link_mw"] = _by_id(grid.links.ids, new.link_mw, moved)
        if new.shift_deg is not None:
            record["shift_deg"] = _by_id(grid.lines.ids, new.shift_deg, new.shift_deg != before.shift_deg)
        if grid.storage and now.stored_mwh is not None:
            stores = zip(grid.storage.units.tolist(), now.stored_mwh.tolist(), strict=True)
            record["stored_mwh"] = {grid.units.ids[unit]: rounded(mwh) for unit, mwh in stores if units[unit]}
        if flow := now.move.ac if now.move else now.ac:
            record["losses_mw"] = rounded(flow.losses_mw.sum())
            record["lowest_voltage_pu"] = rounded(
                flow.voltage_pu[flow.voltage_pu > 0].min(initial=np.inf) if flow.solutions else 0.0
            )
        if cause == "undervoltage" and (relays_mw := now.undervoltage_mw) is not None:
            record["undervoltage_mw"] = _by_id(grid.loads.ids, relays_mw, relays_mw > 0)
        if some(curtailed := now.curtailed_mw != before.curtailed_mw):
            record["curtailed_mw"] = _by_id(grid.loads.ids, now.curtailed_mw, curtailed)
        if some(below := now.fleet.running & (new.generation_mw < now.fleet.min_mw - TOLERANCE_MW)):
            record["below_minimum"] = [grid.units.ids[unit] for unit in indices(below)]
        self.journal.write(
            now.t_s,
            record,
            "warning" if cause in ("underfrequency", "undervoltage", "cut_off", "surplus") else "info",
        )


def _by_id(ids: tuple[str, ...], values: Floats, chosen: Mask) -> dict[str, float]:
    at = indices(chosen)
    return dict(zip([ids[each] for each in at.tolist()], values[at].tolist(), strict=True))


def _natural_cause(before: Condition, after: Condition) -> PointCause:
    """The gravest thing that the grid did by itself."""
    lost = after.shed_mw > before.shed_mw + TOLERANCE_MW
    if after.undervoltage_mw is not None:
        return "undervoltage"
    if some(lost):
        return "underfrequency" if some(after.live_islands[after.island_of_load[lost]]) else "cut_off"
    below = after.fleet.running & (after.generation_mw < after.fleet.min_mw - TOLERANCE_MW)
    curtailed = after.curtailed_mw < np.minimum(before.curtailed_mw, 0.0) - TOLERANCE_MW
    return "surplus" if some(below) or some(curtailed) else "governors"
