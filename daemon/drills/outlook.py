"""Giving an order; and what would come of one, if nothing else happened: the engine, played forward."""

from dataclasses import dataclass, replace

from calim.daemon.drills.course import Course, Orders, Piece
from calim.daemon.drills.refusals import Refusal
from calim.daemon.engine.projection import ENDLESS_S, Projection
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.records import Record
from calim.model.plan_checks import check_plan
from calim.model.policy import Plan, PlanError
from calim.scenarios.schema.events import LineSwitch

_MOST_INSTANTS = 2000
_MOST_TRIPS = 12  # Past so many after the order is done, a cascade has nothing more to teach.


@dataclass(frozen=True)
class Given:
    """An action that has been checked: its command's fields, and the plan or the switching that it is."""

    fields: Record
    act: Plan | LineSwitch

    @classmethod
    def of(cls, fields: Record, plan: Plan, then: list[Piece]) -> "Given":
        return cls(fields | ({"then": then} if then else {}), plan)

    def to(self, simulation: Simulation, orders: Orders) -> None:
        if isinstance(self.act, Plan):
            simulation.order(self.act, self.fields)
        else:
            simulation.inject(self.act, self.fields)
        carry_on(simulation, orders)


def carry_on(simulation: Simulation, orders: Orders) -> None:
    """Begin the course's next piece, if one has ended. `orders` must be listening to the simulation."""
    while orders.then and (now := simulation.condition).move is None:
        try:
            plan, then = Course(now, orders).next_piece()
            check_plan(now, plan)
        except (Refusal, PlanError) as error:
            simulation.remark({"type": "orders_lapse", "reason": str(error)})
        else:
            simulation.order(plan, Given.of({"type": "carry_on"}, plan, then).fields)


class Outlook:
    """`begun` is the grid just after the order, and `arrived` once it and all before it are carried out."""

    def __init__(self, live: Simulation, orders: Orders, given: Given | None = None) -> None:
        self.records: list[Record] = []
        self._orders, self._ends_s = replace(orders), live.scenario.duration
        self._run = run = Projection(live, self._hear)
        if given:
            given.to(run, self._orders)
        self.begun = run.condition
        # Advice is to be asked for again, as a rule before a unit that it starts is there.
        starts = self.of_kind("start_ordered") if given and given.fields["type"] == "start_unit" else []
        acts_s = [breakers.acts_s] if (breakers := self.begun.breakers) and breakers.pending else []
        until_s = max([0.0, *acts_s, *(record["arrives_s"] for record in starts)])
        for _ in range(_MOST_INSTANTS):
            if not (run.condition.move or run.t_s < until_s):
                break
            self._step()
        self.arrived, self.on_the_way = run.condition, len(self.records)
        self.last = self.arrived

    def play_out(self) -> "Outlook":
        """On to the end of the drill, as if nobody did any more."""
        most = len(self.of_kind("line_tripped")) + _MOST_TRIPS
        for _ in range(_MOST_INSTANTS):
            if (
                self._run.next_s > min(self._ends_s, ENDLESS_S - 1)
                or len(self.of_kind("line_tripped")) >= most
            ):
                break
            self._step()
        self.last = self._run.condition
        return self

    def of_kind(self, event: str, *, on_the_way: bool = False) -> list[Record]:
        records = self.records[: self.on_the_way] if on_the_way else self.records
        return [record for record in records if record["event"] == event]

    def first_s(self, *events: str) -> dict[str, float]:
        """When each line first has one of these records, on the way."""
        records = reversed(self.records[: self.on_the_way])
        return {record["line"]: record["t"] for record in records if record["event"] in events}

    @property
    def clears_s(self) -> dict[str, float]:
        """When each line that comes back within CALIM for good does so, with no trip before that."""
        trip_s = min(self.first_s("line_tripped").values(), default=ENDLESS_S)
        ids, switched, found = self.arrived.grid.lines.ids, self.first_s("line_switched"), {}
        for record in self.of_kind("overload_ended", on_the_way=True):
            by_order = record["cause"] == "relieved" or record["line"] in switched
            found[record["line"]] = record["t"] if by_order else ENDLESS_S
        above = self.arrived.above_calim
        return {line: t_s for line, t_s in found.items() if t_s < trip_s and not above[ids.index(line)]}

    def _step(self) -> None:
        self._run.advance(self._run.next_s)
        carry_on(self._run, self._orders)

    def _hear(self, record: Record) -> None:
        self.records.append(record)
        if record["event"] == "command":
            self._orders.note(record)
