"""Whether the ladder, which plans one move at a time, does find the cure that an outage has."""

from dataclasses import replace

from calim.model import moves, screening
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.ladder.policy import Ladder
from calim.model.security.outages import Outage

_MOST_MOVES = 200


def is_cured(start: Condition, outage: Outage, ladder: Ladder, delay_s: float) -> bool:
    """With nothing shed, and with no help from units that are not running."""
    now = screening.after_outage(replace(start, earlier_flow_mw=start.flow_mw), outage.kind, outage.index)
    now, shed_mw = now.later(now.t_s + delay_s), start.shed_mw.sum() + TOLERANCE_MW
    for _ in range(_MOST_MOVES):
        plan = ladder.decide(now)
        course = moves.begin(now, plan.point, plan.at_once)
        if course.shed_mw.sum() > shed_mw or plan.rung == "exhausted":
            return False
        if not course.overloaded or course.begun.move is None:
            return not course.overloaded
        now = replace(course.begun.later(course.begun.move.ends_s), undisturbed=True)
    return False
