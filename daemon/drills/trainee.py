"""The trainee's side of a run: actions, their previews, advice, relief and alarms."""

from collections.abc import Callable

from calim.daemon.drills import actions, advice, previews
from calim.daemon.drills.advice import Advice
from calim.daemon.drills.commands import (
    AcceptAdvice,
    Acknowledge,
    Action,
    RequestAdvice,
    SwitchLine,
    TraineeCommand,
)
from calim.daemon.drills.course import Course
from calim.daemon.drills.device_relief import devices
from calim.daemon.drills.outlook import Given, Outlook
from calim.daemon.drills.playthrough import Playthrough
from calim.daemon.drills.refusals import Refusal
from calim.daemon.drills.relief import Relief
from calim.daemon.engine.disturbances import switch_lines
from calim.daemon.journal.records import Record
from calim.model.condition import Condition
from calim.model.network import SingularGridError
from calim.model.plan_checks import check_plan
from calim.model.policy import Plan, PlanError
from calim.scenarios.schema.events import LineSwitch


class Trainee:
    """Whatever it refuses leaves no trace in the log."""

    def __init__(self, run: Playthrough, at_leisure: Callable[[], bool] = lambda: False) -> None:
        """While `at_leisure`, reading advice takes none of the grid's time."""
        self._run, self._log, self._at_leisure = run, run.operator_log, at_leisure
        self._advice: Advice | None = None
        self._foreseen: tuple[int, Outlook] | None = None

    @property
    def advice(self) -> Record | None:
        """The last advice, until something more than a drift of demand changes the grid."""
        given = self._advice
        if given and not (given.shown["seq"] > self._log.last_upset and given.stands(self._now)):
            self._advice = None
        return self._advice.shown if self._advice else None

    @property
    def course(self) -> Course:
        return Course(self._now, self._log.orders)

    @property
    def clears_s(self) -> dict[str, float]:
        """When the orders under way bring each overloaded line back within CALIM, if they do."""
        now = self._now
        under_way = now.move or (now.breakers and now.breakers.pending)
        return self._outlook.clears_s if under_way and now.in_emergency and self._in_charge else {}

    def obey(self, command: TraineeCommand, *, advice_allowed: bool) -> None:
        if isinstance(command, Acknowledge):
            return self._acknowledge(command)
        self._check_in_charge(command, advice_allowed)
        if isinstance(command, RequestAdvice):
            return self._advise()
        given = self._accepted(command) if isinstance(command, AcceptAdvice) else self._given(command)
        return given.to(self._run.simulation, self._log.orders)

    def preview(self, action: Action, *, advice_allowed: bool) -> Record:
        self._check_in_charge(action, advice_allowed)
        if not isinstance(action, AcceptAdvice):
            return self._preview(self._given(action))
        if self._advice is None:  # Or a preview would be advice that the log knows nothing of.
            raise Refusal("there is no advice to preview: ask for it first")
        return self._carried(action)[1]

    def relief(self, line: str) -> Record:
        self._check_in_charge(None, False)
        relief = Relief(self.course, self._outlook, actions.position(self._now.grid.lines.ids, line, "line"))
        return relief.listed(devices(relief))

    @property
    def _now(self) -> Condition:
        return self._run.simulation.condition

    @property
    def _in_charge(self) -> bool:
        return not self._run.replay and self._log.policy == "manual"

    @property
    def _outlook(self) -> Outlook:
        """Of the orders under way. It holds until the grid is changed."""
        if self._foreseen is None or self._foreseen[0] != self._log.last_change:
            self._foreseen = self._log.last_change, Outlook(self._run.simulation, self._log.orders)
        return self._foreseen[1]

    def _check_in_charge(self, command: TraineeCommand | None, advice_allowed: bool) -> None:
        if self._run.replay:
            raise Refusal("this is a replay: the instructor must take it over first")
        if self._log.policy != "manual":
            raise Refusal(f"the policy {self._log.policy} is in charge: actions need the policy manual")
        if isinstance(command, RequestAdvice | AcceptAdvice) and not advice_allowed:
            raise Refusal("the instructor has turned advice off")

    def _preview(self, given: Given) -> Record:
        return previews.of(self._now, given, Outlook(self._run.simulation, self._log.orders, given))

    def _given(self, action: Action) -> Given:
        assert not isinstance(action, AcceptAdvice)
        course, fields = self.course, action.model_dump(exclude_none=True)
        if isinstance(action, SwitchLine):
            if not self._takes_time(action):
                kind = {"type": "line_trip" if action.type == "open_line" else "line_restore"}
                return Given(fields, LineSwitch.model_validate({**fields, **kind, "at": 0}))
            fields["type"] = "switch_line"  # In a log, the other two mean that it is done.
        try:
            plan, then = course.adding(actions.plan_for(action, course), fields)
            check_plan(course.now, plan)
        except PlanError as error:
            raise Refusal(str(error)) from None
        return Given.of(fields, plan, then)

    @property
    def _margin_s(self) -> float:
        return 0.0 if self._at_leisure() and self._now.in_emergency else advice.MARGIN_S

    def _ladders_plan(self) -> Plan:
        return advice.ladders_plan(self._now, self._run.settings, self._run.scenario.duration, self._margin_s)

    def _advise(self) -> None:
        now, plan = self._now, self._ladders_plan()
        shown = self._preview(Given({"type": "accept_advice"}, plan))
        self._run.simulation.remark({"type": "request_advice", "rung": plan.rung, "reason": plan.reason})
        self._advice = Advice(
            plan, now, shown | {"seq": self._log.last_seq, "rung": plan.rung}, self._margin_s
        )

    def _accepted(self, action: AcceptAdvice) -> Given:
        """A program that names no advice, and has none standing, gets the ladder's plan for this instant."""
        if action.advice is None and self.advice is None:
            return Given({"type": action.type}, self._ladders_plan())
        return self._carried(action)[0]

    def _carried(self, action: AcceptAdvice) -> tuple[Given, Record]:
        """The standing advice as it would be carried out now, and its preview."""
        shown, standing = self.advice, self._advice
        if not (shown and standing) or action.advice not in (None, shown["seq"]):
            raise Refusal(advice.LAPSED)
        self._advice = None
        given = Given(action.model_dump(exclude_none=True), standing.carried_to(self._now))
        preview = shown if shown["t"] == self._run.t_s else shown | self._preview(given)
        if not standing.foresaw(preview):
            raise Refusal("it is too late for that advice: ask again")
        self._advice = standing
        return given, preview

    def _takes_time(self, action: SwitchLine) -> bool:
        """As it does on a line that the scenario marks as switchable. Any other is switched at once."""
        now, closing = self._now, action.type == "close_line"
        line = actions.position(now.grid.lines.ids, action.line, "line")
        if now.network.in_service[line] == closing:
            raise Refusal(f"{action.line} is already {'closed' if closing else 'open'}")
        if closing and action.line in self._log.faulted:
            raise Refusal(f"{action.line} has a fault, and cannot be closed until it is repaired")
        if now.breakers and (now.breakers.opened[line] if closing else now.breakers.group[line] >= 0):
            return True
        try:
            switch_lines(now, [line], closed=closing)
        except SingularGridError as error:
            raise Refusal(str(error)) from None
        return False

    def _acknowledge(self, command: Acknowledge) -> None:
        """Two viewers may acknowledge the same alarm: the second changes nothing."""
        fields, short = command.model_dump(exclude_none=True), self._log.running_short
        short.waiting -= {entry.seq for entry in short.entries if entry.is_meant_by(fields)}
        if not self._run.replay and any(
            entry.is_meant_by(fields) for entry in self._log.unacknowledged.values()
        ):
            self._run.simulation.remark(fields)
