"""The trainee's side of a run: actions, their previews, advice and alarms."""

from calim.daemon.drills import actions, previews
from calim.daemon.drills.commands import (
    AcceptAdvice,
    Acknowledge,
    Action,
    RequestAdvice,
    SwitchLine,
    TraineeCommand,
)
from calim.daemon.drills.playthrough import Playthrough
from calim.daemon.drills.refusals import Refusal
from calim.daemon.engine.disturbances import switch_lines
from calim.daemon.journal.records import Record
from calim.model.network import SingularGridError
from calim.model.plan_checks import check_plan
from calim.model.policy import Plan, PlanError
from calim.scenarios.schema.events import LineSwitch


class Trainee:
    """Whatever it refuses leaves no trace in the log."""

    def __init__(self, run: Playthrough) -> None:
        self._run = run
        self._advice: Record | None = None

    @property
    def advice(self) -> Record | None:
        """The last advice, until something changes the grid."""
        return (
            self._advice
            if self._advice and self._advice["seq"] > self._run.operator_log.last_change
            else None
        )

    def obey(self, command: TraineeCommand, *, advice_allowed: bool) -> None:
        simulation, fields = self._run.simulation, command.model_dump(exclude_none=True)
        if isinstance(command, Acknowledge):
            return self._acknowledge(command)
        self._check_in_charge(command, advice_allowed)
        if isinstance(command, RequestAdvice):
            return self._advise()
        if isinstance(command, SwitchLine):
            self._switchable(command)
            kind = {"type": "line_trip" if command.type == "open_line" else "line_restore"}
            return simulation.inject(LineSwitch.model_validate({**fields, **kind, "at": 0}), fields)
        return simulation.order(self._plan(command), fields)

    def preview(self, action: Action, *, advice_allowed: bool) -> Record:
        self._check_in_charge(action, advice_allowed)
        now = self._run.simulation.condition
        if isinstance(action, SwitchLine):
            return previews.of_switching(now, self._switchable(action), closed=action.type == "close_line")
        if not isinstance(action, AcceptAdvice):
            return previews.of_plan(now, self._plan(action))
        if self.advice is None:  # Or a preview would be advice that the log knows nothing of.
            raise Refusal("there is no advice to preview: ask for it first")
        return self.advice

    def _check_in_charge(self, command: TraineeCommand, advice_allowed: bool) -> None:
        if self._run.replay:
            raise Refusal("this is a replay: the instructor must take it over first")
        if self._run.operator_log.policy != "manual":
            raise Refusal(
                f"the policy {self._run.operator_log.policy} is in charge: actions need the policy manual"
            )
        if isinstance(command, RequestAdvice | AcceptAdvice) and not advice_allowed:
            raise Refusal("the instructor has turned advice off")

    def _plan(self, action: Action) -> Plan:
        assert not isinstance(action, SwitchLine)
        now = self._run.simulation.condition
        if isinstance(action, AcceptAdvice):
            plan, given = actions.advice(now, self._run.settings), self.advice
            if action.advice is not None and not (
                given and (given["seq"], given["rung"]) == (action.advice, plan.rung)
            ):
                self._advice = None
                raise Refusal("the grid has changed since that advice: ask again")
        else:
            plan = actions.plan_for(action, now, self._run.operator_log.held)
        try:
            check_plan(now, plan)
        except PlanError as error:
            raise Refusal(str(error)) from None
        return plan

    def _advise(self) -> None:
        now = self._run.simulation.condition
        plan = actions.advice(now, self._run.settings)
        self._run.simulation.remark({"type": "request_advice", "rung": plan.rung, "reason": plan.reason})
        self._advice = previews.of_plan(now, plan) | {
            "seq": self._run.operator_log.last_seq,
            "rung": plan.rung,
        }

    def _switchable(self, action: SwitchLine) -> int:
        now, closing = self._run.simulation.condition, action.type == "close_line"
        line = actions.position(now.grid.lines.ids, action.line, "line")
        if now.network.in_service[line] == closing:
            raise Refusal(f"{action.line} is already {'closed' if closing else 'open'}")
        if closing and action.line in self._run.operator_log.faulted:
            raise Refusal(f"{action.line} has a fault, and cannot be closed until it is repaired")
        try:
            switch_lines(now, [line], closed=closing)
        except SingularGridError as error:
            raise Refusal(str(error)) from None
        return line

    def _acknowledge(self, command: Acknowledge) -> None:
        """Two viewers may acknowledge the same alarm: the second changes nothing."""
        waiting = self._run.operator_log.unacknowledged
        if not self._run.replay and (command.alarm in waiting or (command.alarm is None and waiting)):
            self._run.simulation.remark(command.model_dump(exclude_none=True))
