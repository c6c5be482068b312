"""One run, and the order of what happens within each of its instants."""

from collections.abc import Callable
from dataclasses import replace
from typing import cast

import numpy as np

from calim.daemon.engine import devices, timeline
from calim.daemon.engine.agenda import Agenda, Due
from calim.daemon.engine.dispatcher import Dispatcher
from calim.daemon.engine.disturbances import Disturbances, switch_lines
from calim.daemon.engine.ledger import Ledger, rounded
from calim.daemon.engine.plant import Plant
from calim.daemon.engine.policies import Chosen
from calim.daemon.engine.recording import allowance_used, run_started
from calim.daemon.engine.start import Start, as_given, dispatched
from calim.daemon.engine.to_ac import check_policy, to_ac
from calim.daemon.journal.records import Body, LineTripped, Record, Summary, TripCause
from calim.daemon.journal.writer import Journal
from calim.model import allowance, protection
from calim.model.arrays import Mask, indices, some
from calim.model.condition import Condition
from calim.model.plan_checks import check_plan
from calim.model.policy import Plan
from calim.model.untouched import differ
from calim.scenarios.loading.build import build_settings
from calim.scenarios.schema.events import Event
from calim.scenarios.schema.scenario import PolicySpec, Scenario


class Simulation:
    """Time moves only in `advance`, and how a run is cut into advances changes nothing in it.

    Advance to 0, at least, before the first command.
    """

    def __init__(
        self,
        scenario: Scenario,
        chosen: Chosen,
        journal: Journal,
        dispatch: Callable[[Scenario, Condition], Start] = dispatched,
    ) -> None:
        self.scenario, self._journal, journal.start = scenario, journal, scenario.start
        given, disturbances = as_given(scenario)
        start = dispatch(scenario, given)
        self._equip(start.condition, disturbances, chosen, Ledger(start.condition))
        if journal.is_read:
            journal.write(0.0, run_started(scenario, chosen, start))
        self._plant.open()
        self._plant.monitor.judge(start.condition, "start")
        self._agenda.follow(timeline.happenings(scenario))
        self._agenda.call_policy(0.0, "start")

    def _equip(
        self, condition: Condition, disturbances: Disturbances, chosen: Chosen, ledger: Ledger
    ) -> None:
        """All that runs the grid from `condition` on. An incident's run comes here when it is taken over."""
        settings = self.scenario.policy
        self._plant = Plant(condition, disturbances, self._journal, ledger)
        self._dispatcher = Dispatcher(self._plant, chosen.policy, build_settings(settings).overload_cost)
        self._delay_s, self._settings = settings.delay, build_settings(settings)
        self._used_up: Mask = np.zeros(len(condition.flow_mw), dtype=bool)
        self._agenda = Agenda(self._settle)

    @property
    def t_s(self) -> float:
        return self._agenda.now_s

    @property
    def next_s(self) -> float:
        """The next instant at which anything happens, or the end."""
        return min(self._agenda.next_s, self.scenario.duration)

    @property
    def condition(self) -> Condition:
        return self._plant.condition.later(self.t_s)

    def advance(self, until_s: float) -> None:
        """Run through the instant `until_s`, or to the end if that is sooner."""
        self._agenda.run_through(min(until_s, self.scenario.duration))

    def finish(self) -> Summary:
        """End the run where its clock stands."""
        plant = self._plant
        plant.elapse(self.t_s)
        plant.monitor.close(plant.condition)
        summary = plant.ledger.summary(plant.condition)
        self._journal.write(self.t_s, {"event": "run_finished", "summary": summary})
        return summary

    def inject(self, event: Event, fields: Record | None = None) -> None:
        """Apply an event now, as a command. The log gives it `fields`, if those are not the event's own."""
        event = event.model_copy(update={"at": self.t_s})
        self._begin_command(fields or timeline.as_applied(event))
        if timeline.is_gradual(event):
            self._agenda.follow(timeline.spread(event))
            self._conclude(None)
        else:
            self._plant.disturb(self._plant.disturbances.apply(self._plant.condition, event), event.type)
            self._instant_relays()
            self._note_expiries()
            self._conclude(self._react("command"))
        self.advance(self.t_s)

    def order(self, plan: Plan, fields: Record) -> None:
        """Carry out a person's plan now. Raises `PlanError`, with nothing logged, if it cannot be."""
        check_plan(self.condition, plan)
        self._begin_command(fields)
        self._dispatcher.follow(plan, "command")
        self._note_expiries()
        self._conclude(None)
        self.advance(self.t_s)

    def hand_over(self, chosen: Chosen, settings: PolicySpec, *, ac: bool = False) -> None:
        """Let another policy act from now on, starting at once; with `ac`, under AC flow."""
        if ac or self.condition.grid.ac:
            check_policy(self.scenario, chosen.name)
        fields = {"type": "policy", "policy": chosen.name, "settings": settings.model_dump(mode="json")}
        self._begin_command(fields | ({"flows": "ac"} if ac else {}))
        if ac:
            self._plant.disturb(to_ac(self.scenario, self._plant.condition), "flows")
            self._instant_relays()
            self._note_expiries()
        self._dispatcher.policy, self._dispatcher.planned, self._delay_s = chosen.policy, None, settings.delay
        self._settings = build_settings(settings)
        self._dispatcher.overload_cost = self._settings.overload_cost
        if breakers := self._plant.condition.breakers:
            breakers = replace(
                breakers,
                switching_time_s=settings.switching_time,
                cool_down_s=settings.cool_down,
                max_open=settings.max_open,
            )
            self._plant.condition = replace(self._plant.condition, breakers=breakers)
        self._conclude("command")
        self.advance(self.t_s)

    def remark(self, fields: Record) -> None:
        """Log a command that changes nothing in the grid."""
        self._journal.write(self.t_s, cast(Body, {"event": "command", **fields}))

    def _begin_command(self, fields: Record) -> None:
        """A command comes after all that the timeline had for its instant."""
        self._catch_up()
        self.remark(fields)

    def _catch_up(self) -> Mask:
        """Bring the plant to the clock's time. Returns the lines whose allowance ran out on the way."""
        plant = self._plant
        was_moving = plant.condition.move is not None
        plant.elapse(self.t_s)
        if was_moving:
            plant.monitor.judge(plant.condition, "move")
        return self._note_expiries()

    def _settle(self, due: Due) -> None:
        plant, dispatcher = self._plant, self._dispatcher
        before = plant.condition
        expired = self._catch_up()
        arrived, changed = self._apply(due.happenings)
        # An event that changes nothing starts no delay, at whose end a later one would be answered early.
        disturbed = self._instant_relays() or (bool(due.happenings) and (changed or not self._delay_s))
        self._note_expiries()

        cause = self._react("disturbance") if disturbed else None
        if due.turn and not (due.turn == "start" and disturbed):
            cause = due.turn
        aware = not self._agenda.turn_is_pending
        if some(expired) and (aware or some(expired & dispatcher.known_overloads)):
            cause = "allowance"
        if cause is None and aware and (arrived or (before.move and plant.condition.move is None)):
            cause = arrived or "move_ended"
        if devices.calls_for_a_turn(before, plant.condition):
            cause, dispatcher.planned = cause or ("device" if aware else None), None
        if dispatcher.review_s <= self.t_s:
            cause, dispatcher.review_s = cause or ("review" if aware else None), np.inf
        self._conclude(cause)

    def _conclude(self, cause: str | None) -> None:
        """The policy's turn, if there is a cause for one; protection; and the timer for the next instant."""
        self._until_nothing_trips(cause)
        if self.scenario.security:
            self._plant.monitor.judge_security(self._plant.condition)
        self._agenda.watch(self._plant.condition, self._dispatcher.review_s)

    def _apply(self, happenings: list[timeline.Happening]) -> tuple[str | None, bool]:
        """Apply the instant's arrivals and happenings. Says what was foreseen, and if anything changed."""
        plant = self._plant
        changed = plant.with_arrivals(plant.condition)
        arrived, cause = (None if changed is plant.condition else "arrival"), "generator_started"
        if (limited := devices.with_storage_limits(changed, self._journal)) is not changed:
            changed, arrived, cause = limited, arrived or "device", "storage"
        if (acted := devices.with_breakers_acted(changed, self._settings, self._journal)) is not changed:
            changed, arrived, cause = acted, arrived or "device", "line_switched"
        for happening in happenings:
            cause = self._tell(happening, changed)
            changed = plant.disturbances.apply(changed, happening)
        matters = bool(arrived) or (
            bool(happenings) and (changed.grid.first_rules or differ(plant.condition, changed))
        )
        if matters:
            plant.disturb(changed, cause)
        return arrived, matters

    def _tell(self, happening: timeline.Happening, condition: Condition) -> str:
        """Log what is about to happen to `condition`, and name it as a cause."""
        if not self._journal.is_read:
            return "disturbance"
        fields = timeline.as_applied(happening)
        self._journal.write(self.t_s, cast(Body, {"event": "disturbance", **fields}))
        return str(fields["type"])

    def _react(self, cause: str) -> str | None:
        """The cause, if the policy acts at once; else None, and its turn is set for later."""
        if not self._delay_s:
            return cause
        self._agenda.call_policy(self._delay_s, cause)
        return None

    def _until_nothing_trips(self, cause: str | None) -> None:
        plant = self._plant
        while True:
            if cause is not None:
                self._dispatcher.consult(cause, undisturbed=cause == "move_ended")
                self._note_expiries()
            if not self._instant_relays():
                line = protection.next_to_trip(
                    plant.condition, protection.due_to_trip(plant.condition, self._used_up)
                )
                if line is None:
                    return
                self._trip(line, instant=False)
                self._instant_relays()
            self._note_expiries()
            cause = self._react("line_tripped")

    def _instant_relays(self) -> bool:
        plant, tripped = self._plant, False
        while plant.condition.in_emergency:
            line = protection.next_to_trip(plant.condition, protection.at_trip_loading(plant.condition))
            if line is None:
                break
            self._trip(line, instant=True)
            tripped = True
        return tripped

    def _trip(self, line: int, *, instant: bool) -> None:
        condition = self._plant.condition
        self._tell_trip(line, "trip_loading" if instant else protection.trip_cause(condition, line))
        self._plant.disturb(switch_lines(condition, [line], closed=False), "line_tripped")

    def _tell_trip(self, line: int, cause: TripCause) -> None:
        condition = self._plant.condition
        name, loading = condition.grid.lines.ids[line], rounded(condition.loading[line])
        record: LineTripped = {"event": "line_tripped", "line": name, "cause": cause, "loading": loading}
        self._journal.write(self.t_s, record, "error")
        self._plant.ledger.lines_tripped.append(name)

    def _note_expiries(self) -> Mask:
        """Mark and log the lines whose allowance has just run out, and return them."""
        condition = self._plant.condition
        if not condition.in_emergency:
            self._used_up = condition.above_calim
            return self._used_up
        used_up = protection.used_up(condition)
        expired, self._used_up = used_up & ~self._used_up, used_up
        if some(used_up):
            wear = allowance.mark_spent(condition.grid.lines, condition.wear, used_up)
            self._plant.condition = condition.but(wear=wear)
        for line in indices(expired).tolist():
            record = allowance_used(
                self.scenario.grid.lines[line], *protection.limit_reached(condition, line)
            )
            self._journal.write(self.t_s, record, "warning")
        return expired
