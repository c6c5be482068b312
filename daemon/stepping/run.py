"""`calim.simulate`, and the run that it gives."""

import math
from collections.abc import Callable
from copy import copy, deepcopy
from dataclasses import replace
from numbers import Real
from os import PathLike
from pathlib import Path

from pydantic_core import to_json

from calim.daemon.api import Result, Source, load
from calim.daemon.engine.dispatcher import read_only
from calim.daemon.engine.own_policy import OwnPolicy, lock_shared
from calim.daemon.engine.policies import Chosen, Manual, SolverName, choose
from calim.daemon.engine.start import Start, dispatched
from calim.daemon.journal.records import Record
from calim.daemon.journal.writer import Journal, open_log
from calim.daemon.stepping.pausing import Caller, PausingSimulation
from calim.model import moves
from calim.model.ac.flow import NoSolutionError
from calim.model.condition import Condition
from calim.model.ladder.policy import Ladder
from calim.model.policy import NoAction, Plan, PlanError, Policy
from calim.scenarios.input.faults import InputError, quoted
from calim.scenarios.schema.scenario import Scenario


def simulate(
    scenario: Source, *, policy: str | Policy | type[Policy] | None = None, solver: SolverName = "highs"
) -> "Run":
    """Begin a run, to step through. Under the policy `none` or `manual`, its turns are yours."""
    return Run(*choose(load(scenario), policy, solver))


class Run:
    """A run under way. `calim.simulate` makes one."""

    def __init__(
        self,
        scenario: Scenario,
        chosen: Chosen,
        dispatch: Callable[[Scenario, Condition], Start] = dispatched,
        *,
        logged: bool = True,
    ) -> None:
        self._chosen, self._records = chosen, list[Record]()
        self._journal = Journal(None, [self._records.append] if logged else [])
        if isinstance(chosen.policy, NoAction | Manual):
            # A log under `manual` has a command before every plan.
            chosen = replace(chosen, policy=Caller(), name=chosen.name.replace("manual", "stepped"))
        self._simulation = PausingSimulation(scenario, chosen, self._journal, dispatch)
        self._simulation.advance(0.0)
        self._turn_is_new = False  # It came up after the last advance, within the same instant.
        self._result: Result | None = None

    @property
    def condition(self) -> Condition:
        """The grid now, as a policy is shown it."""
        turn = self._simulation.turn
        lock_shared(condition := read_only(turn[1] if turn else self._simulation.condition))
        return condition

    @property
    def turn(self) -> str | None:
        """Why a policy would be called now, if the turn is yours and still open."""
        return self._simulation.turn[0] if self._simulation.turn else None

    @property
    def done(self) -> bool:
        """Whether the run has reached its end, with no turn open."""
        return self._simulation.t_s >= round(self._simulation.scenario.duration, 6) and not self.turn

    @property
    def cost(self) -> float:
        """The total cost so far."""
        return self._simulation.cost

    def advance(self, seconds: float | None = None) -> Condition:
        """Let that many seconds pass, or go to the next instant at which anything happens."""
        if seconds is not None and (
            isinstance(seconds, bool) or not (isinstance(seconds, Real) and seconds >= 0)
        ):
            raise InputError(f"a run advances by a number of seconds, 0 or more, not {quoted(seconds)}")
        simulation = self._simulation
        if seconds is None:
            if simulation.turn and not self._turn_is_new:
                self._pass()
            if not simulation.turn:
                simulation.advance(simulation.next_s)
        elif not isinstance(simulation.policy, Caller):
            simulation.advance(simulation.t_s + seconds)
        else:
            until_s = round(min(simulation.t_s + seconds, simulation.scenario.duration), 6)
            if seconds and simulation.t_s >= round(simulation.scenario.duration, 6):
                until_s = math.inf
            while simulation.t_s < until_s and not self.done:
                while simulation.turn:
                    self._pass()
                simulation.advance(min(simulation.next_s, until_s))
        self._turn_is_new = False
        return self.condition

    def apply(self, plan: Plan | None) -> None:
        """Carry out a plan now. One that cannot be raises `PlanError`, and changes nothing."""
        if self._result:
            raise InputError("this run has finished: fork it before `finish` to try something else")
        plan = _checked(plan, self.condition)
        if self.turn:
            self._simulation.answer(plan)
        elif plan:
            self._simulation.order(plan, {"type": "apply"})
        self._turn_is_new = bool(self.turn)

    def fork(self) -> "Run":
        """An independent run from this instant on, with the same past."""
        other, policy, simulation = copy(self), self._simulation.policy, self._simulation
        other._records = self._records.copy()
        other._journal = self._journal.fork([other._records.append] if self._journal.is_read else [])
        if isinstance(policy, OwnPolicy | Caller | Ladder):
            try:
                policy = deepcopy(policy)
            except Exception as error:
                raise InputError(f"the policy {self._chosen.name} cannot be copied: {error}") from error
        else:  # `lookahead` remembers nothing.
            policy = choose(simulation.scenario, None, self._chosen.solver)[1].policy
        other._simulation = simulation.fork(policy, other._journal)
        return other

    def finish(self, *, log: str | PathLike[str] | None = None, overwrite: bool = False) -> Result:
        """Run on to the end. With `log`, write the whole run there."""
        if self._result is None:
            while not self.done:
                self.advance(math.inf)
            self._result = Result(self._simulation.finish(), self._records)
        with open_log(None if log is None else Path(log), overwrite=overwrite) as file:
            if file:
                file.writelines(to_json(record) + b"\n" for record in self._records)
        return self._result

    def _pass(self) -> None:
        """Let a turn go by. The plan of `none`, to stay put, would stop a move that the caller began."""
        assert self._simulation.turn
        now = self._simulation.turn[1]
        idle = isinstance(self._chosen.policy, NoAction) and not now.move
        self._simulation.answer(NoAction().decide(now) if idle else None, stands=False)


def _checked(plan: Plan | None, condition: Condition) -> Plan | None:
    if not isinstance(plan, Plan | None):
        raise PlanError(f"`apply` takes a Plan or None, not {type(plan).__name__}")
    caller = Caller()
    caller.answers.append(plan)
    own = OwnPolicy(caller)
    own.name = "the caller"
    if (plan := own.decide(condition)) and condition.ac:
        try:
            moves.begin(condition, plan.point, plan.at_once)
        except NoSolutionError as error:
            raise PlanError(f"the caller's plan at {condition.t_s:g} s: {error}") from None
    return plan
