"""A finished drill beside the ladder, on the same events."""

import asyncio
import io
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from functools import cached_property
from math import inf
from weakref import WeakKeyDictionary, WeakValueDictionary

from calim.daemon.analysis.last_chance import last_chance
from calim.daemon.analysis.measured import history_of
from calim.daemon.analysis.recorded import SWITCHING, Decoder
from calim.daemon.drills.drill import Drill
from calim.daemon.drills.playthrough import following
from calim.daemon.drills.refusals import Forbidden, Refusal
from calim.daemon.drills.snapshot import Role
from calim.daemon.engine.measured.simulation import MEASURED, MeasuredSimulation
from calim.daemon.engine.policies import Chosen, Manual, choose
from calim.daemon.engine.simulation import Simulation
from calim.daemon.journal.reader import Log
from calim.daemon.journal.records import Record
from calim.daemon.journal.writer import Journal

_OTHER = "It is in charge from the start, on the same events."
_FROM_TAKEOVER = "It is in charge from where the drill left the records, on the same events."


@dataclass
class _Debrief:
    """Made from the log as its reader may see it, so it gives away nothing more."""

    drill: bytes

    @cached_property
    def ladder(self) -> bytes:
        return _by_the_ladder(Log(self.drill))

    @cached_property
    def trainee(self) -> Record:
        return _outcome(Log(self.drill), lambda: Log(self.ladder))

    @cached_property
    def figures(self) -> Record:
        return {"trainee": self.trainee, "ladder": _outcome(ladder := Log(self.ladder), lambda: ladder)}

    @cached_property
    def last_chance(self) -> Record:
        found = last_chance(Log(self.drill), most_lines=0)
        chance = (best := found.best) and {
            "at_s": best.at_s,
            "energy_not_served_mwh": best.alternative["energy_not_served_mwh"],
            "lines_tripped": best.alternative["lines_tripped"],
            "plan": list(map(asdict, best.plan)),
        }
        return {"needed": found.needed, "avoids_all": found.avoids_all, "chance": chance}


class Debriefs:
    """Worked out on request, one at a time, and kept for as long as their drill is."""

    def __init__(self) -> None:
        self._kept: WeakKeyDictionary[Drill, dict[Role, _Debrief]] = WeakKeyDictionary()
        self._by_log = WeakValueDictionary[bytes, _Debrief]()  # Most roles, and idle seats, read the same.
        self._worker = ThreadPoolExecutor(1)
        self._searcher = ThreadPoolExecutor(1)  # A search takes dozens of runs, and must hold up no figures.

    async def figures(self, drill: Drill, role: Role) -> Record:
        _check_over(drill, role)
        return await asyncio.wrap_future(self._worker.submit(lambda: self._of(drill, role).figures))

    async def trainee(self, drill: Drill) -> Record:
        """The trainee's figures alone, as the instructor sees them. They seldom need a run of the ladder."""
        _check_over(drill, "instructor")
        return await asyncio.wrap_future(self._worker.submit(lambda: self._of(drill, "instructor").trainee))

    async def last_chance(self, drill: Drill, role: Role) -> Record:
        _check_over(drill, role)
        return await asyncio.wrap_future(self._searcher.submit(lambda: self._of(drill, role).last_chance))

    async def report(self, drill: Drill, role: Role) -> str:
        _check_over(drill, role)
        return await asyncio.wrap_future(self._worker.submit(lambda: _report(self._of(drill, role), drill)))

    def _of(self, drill: Drill, role: Role) -> _Debrief:
        kept = self._kept.setdefault(drill, {})
        if role not in kept:
            log = b"".join(drill.snapshot.log_to_debrief(role))
            kept[role] = self._by_log.setdefault(log, _Debrief(log))
        return kept[role]


def _check_over(drill: Drill, role: Role) -> None:
    if not drill.snapshot.finished:
        raise (Forbidden if role == "trainee" else Refusal)("the debrief opens when the drill is over")


def _by_the_ladder(log: Log) -> bytes:
    """The scenario's events and the instructor's, but none of the operator's actions."""
    file = io.BytesIO()
    scenario, chosen = choose(log.scenario, "ladder")
    simulation: Simulation
    if history := history_of(log):
        simulation = MeasuredSimulation(history, scenario, Chosen(Manual(), MEASURED), Journal(file))
        simulation.advance(next((r["t"] for r in log if r["event"] == "measurements_ended"), 0.0))
        simulation.hand_over(chosen, scenario.policy)
    else:
        simulation = Simulation(scenario, chosen, Journal(file))
    decoder = Decoder(scenario, simulation.condition.grid)
    for record in log:
        if (
            record["event"] == "command"
            and record["type"] not in SWITCHING
            and (event := decoder.event(record))
        ):
            simulation.advance(record["t"])
            simulation.inject(event)
        elif record["event"] == "command" and "flows" in record:
            simulation.advance(record["t"])
            simulation.hand_over(choose(scenario)[1], scenario.policy, ac=True)
        elif record["event"] == "run_finished":
            simulation.advance(record["t"])
    simulation.finish()
    return file.getvalue()


def _outcome(log: Log, ladder: Callable[[], Log]) -> Record:
    records = list(log)
    summary, actions = records[-1]["summary"], list(_actions(records))
    run = following(log, summary["duration_s"])
    commands = [record["type"] for record in records if record["event"] == "command"]
    return {
        "energy_not_served_mwh": summary["energy_not_served_mwh"],
        "seconds_above_calim": summary["seconds_in_state"]["emergency"],
        "lines_tripped": summary["lines_tripped"],
        "first_action_s": _first_action_s(records, actions, ladder),
        "actions": len(actions),
        "advice_requested": commands.count("request_advice"),
        "advice_accepted": commands.count("accept_advice"),
        "summary": summary,
        "trend": run.trend.samples,
        "story": list(map(vars, run.operator_log.earliest)),
    }


def _first_action_s(records: list[Record], actions: list[Record], ladder: Callable[[], Log]) -> float | None:
    """From the first emergency. If load was lost before that, from when the ladder could first act on it."""
    alarm = next((r for r in records if r["event"] == "state_changed" and r["to"] != "normal"), None)
    first = alarm and next((action for action in actions if action["seq"] > alarm["seq"]), None)
    if not (alarm and first):
        return None
    from_s = next((r["t"] for r in records if r["event"] == "state_changed" and r["to"] == "emergency"), inf)
    if from_s > alarm["t"]:
        run = ladder()
        its_s = next((action["t"] for action in _actions(list(run)) if action["t"] >= alarm["t"]), inf)
        from_s = min(from_s, max(its_s - run.scenario.policy.delay, alarm["t"]))
    return round(max(float(first["t"] - from_s), 0.0), 6)


def _actions(records: list[Record]) -> Iterator[Record]:
    """Lines switched, and the decisions that order anything, whoever made them."""
    for at, record in enumerate(records):
        if record["event"] == "command" and record["type"] in SWITCHING:
            yield record
        elif record["event"] == "decision" and records[at - 1].get("type") != "carry_on":
            point, after = records[at + 1 : at + 3]
            if (
                point["generation_mw"]
                or point["shed_mw"]
                or point.get("link_mw")
                or point.get("shift_deg")
                or after["event"] in ("start_ordered", "switch_ordered")
                or after.get("ramp_s")
            ):
                yield record


def _report(debrief: _Debrief, drill: Drill) -> str:
    from calim.daemon.analysis.html import report_html

    logs = Log(debrief.drill, "the drill"), Log(debrief.ladder, "the ladder")
    return report_html(
        *logs,
        title=drill.label.title,
        difference=_FROM_TAKEOVER if "measured" in logs[0].started else _OTHER,
        names=("drill", "ladder"),
    )
