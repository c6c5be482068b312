"""The look-ahead program: its objectives in strict priority, and the schedule that comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from calim.model.allowance import above_calim
from calim.model.arrays import Floats, every, frozen, indices, some
from calim.model.grid import NOISE_MW, TOLERANCE_MW
from calim.model.ladder.settings import Settings
from calim.model.lookahead.injections import Injections
from calim.model.lookahead.lines import WatchedLines
from calim.model.lookahead.lp import ABSENT, Lp, Term
from calim.model.lookahead.next_step import Guard
from calim.model.lookahead.periods import Drift, Periods
from calim.model.point import Point
from calim.model.policy import Plan
from calim.model.solvers.interface import SolverError

_LINES_AT_ONCE = 10
_WITHIN_MW = TOLERANCE_MW / 2


@dataclass(frozen=True)
class Schedule:
    """The best course through the periods. Only its first move is carried out. Arrays are by point."""

    periods: Periods
    drift: Drift
    first: Point
    target: Point
    generation_mw: Floats
    shed_mw: Floats
    start_mw: Floats
    flow_mw: Floats
    excess_mw: dict[int, float]  # The lines that no course keeps within their limits.


def if_nothing_to_do(periods: Periods, drift: Drift) -> Schedule | None:
    """The drift itself, if it is 0 in every objective. With no guard, it is then the one optimum."""
    now = drift.now
    if now.grid.storage or now.link_orders or now.grid.shifters or some(drift.shed_mw):
        return None
    if some(np.abs(drift.flow_mw) - now.grid.lines.calim_mw > _WITHIN_MW):
        return None
    by_point = drift.generation_mw, drift.shed_mw, np.zeros(drift.generation_mw.shape), drift.flow_mw
    return Schedule(periods, drift, now.point, now.point, *by_point, {})


class Program:
    """`lp` is cleared for it. Each objective is a list of terms, which may grow as lines are watched."""

    def __init__(self, lp: Lp, periods: Periods, drift: Drift, settings: Settings, ladder: Plan) -> None:
        lp.clear()
        self._periods, self._drift, self._settings = periods, drift, settings
        self._now, self._lp = drift.now, lp
        x = self._x = Injections(lp, periods, drift, ladder)
        self._lines = WatchedLines(lp, x, periods, drift, settings)
        self._flow_mw = drift.flow_mw
        self._overload = self._elastic = True  # What a line that is added now may do.
        self._pick_up_limited = self._thrifty = False
        self._checked = b""  # The solution that `_flow_mw` is of.
        self._may_stop = False  # Once the first move is certain.
        self._guess_stands = False  # No objective has had to be minimised since.

        minutes = self._minutes = periods.seconds[:, None] / 60
        weight = self._weight = self._now.grid.loads.weight / self._now.grid.loads.weight.min(initial=np.inf)
        self._energy_lost: list[Term] = [(x.lost, minutes * weight)]
        self._shed_now: list[Term] = [(x.shed[:2], weight)]
        self._moved: list[Term] = [(x.up, minutes), (x.down, minutes)]
        self._forced: list[Term] = [] if x.forced is None else [(x.forced, minutes)]
        self._starts: list[Term] = []
        if some(x.start != ABSENT):  # The cheapest first, and those that are needed anyway before any other.
            rank = self._now.grid.units.cost_per_mwh.argsort(kind="stable").argsort()
            self._starts.append((x.start, minutes * (1 + rank / len(rank))))

    def solve(self, guards: Sequence[Guard], *, whole: bool = True) -> Schedule:
        """Unless it is wanted `whole`, it stops once all is certain that counts until the next decision."""
        lines, x = self._lines, self._x
        self._may_stop = not (whole or x.stores or x.travel)
        if guards:
            lines.watch(np.array([guard.line for guard in guards]), overload=True)
        for guard in guards:
            lines.hold_next_step(guard.line, guard.step_mw, guard.limit_mw)
        self._watch_violated()
        while (met := self._least_harm()) and (
            lines.keep_clocks(self._flow_mw) or self._limit_pick_up() or self._forbid_cooling_by_shed()
        ):
            pass
        if met:
            lines.keep_clocks(self._flow_mw, every=True)
        self._overload = False
        self._settle(self._starts)
        excess_mw = {entry.line: float(self._lp.value(entry.excess).max()) for entry in lines.watched}
        excess_mw = {line: mw for line, mw in excess_mw.items() if mw > _WITHIN_MW}
        if not excess_mw:
            self._may_stop &= met
            self._choose_among_equals()
        shed_mw, start_mw = self._lp.value(x.shed), self._lp.value(x.start)
        output_mw = self._drift.generation_mw + self._lp.value(x.up) - self._lp.value(x.down)
        by_point = output_mw, shed_mw, start_mw, self._flow_mw
        return Schedule(self._periods, self._drift, x.point(0), x.point(1), *by_point, excess_mw)

    def _least_harm(self) -> bool:
        """Excess, shed past its limit, energy lost, shedding now, overload. Says if there is no excess."""
        self._lp.release()
        self._elastic = self._guess_stands = True
        self._optimum(self._guess)
        self._settle(self._lines.excess)
        self._elastic = False
        met = self._lp.total(self._lines.excess) <= _WITHIN_MW
        self._settle(self._forced)
        if self._thrifty:
            self._settle(self._shed_now)
        self._settle(self._energy_lost)
        if met and not self._only_picks_loads():
            self._settle(self._shed_now)
            self._settle(self._lines.overload_cost)
        return met

    def _choose_among_equals(self) -> None:
        x = self._x
        if x.stores:  # Energy moves freely between periods, so load could be off in any: let it be late.
            late = self._minutes * np.linspace(2.0, 1.0, len(self._minutes))[:, None]
            self._settle([(x.shed, late)])
            for terms in x.stores.objectives:
                self._settle(terms)
        self._settle(self._lines.margin_used)
        # If the guess is 0 in every earlier objective, then it has minimised the MW moved already.
        if self._guess_stands and self._must_wait():
            return
        if self._only_picks_loads():
            self._optimum(lambda: [(x.shed[:2], self._staying())])
            return
        if self._settle(self._moved) and self._must_wait():
            return
        self._optimum(self._preference)
        if x.travel:
            self._lp.keep_optimal()
            self._settle(x.travel)

    def _must_wait(self) -> bool:
        """Whether every optimum of the last solve starts no unit, and changes nothing for now.

        With no shed, it is enough that no unit can rise, or that none can fall.
        """
        x, lp = self._x, self._lp
        soon = slice(2 if self._periods.step[2] >= 0 else 3)  # With no step, it may wait for a second period.
        if (
            not self._may_stop
            or some(self._drift.shed_mw[soon])
            or (soon.stop > 2 and not self._guess_stands)
        ):
            return False
        if some(np.abs(lp.value(x.columns[soon])) > 1e-9) or lp.total(self._starts) > 1e-9:
            return False
        moves = np.array([x.up[soon], x.down[soon]])
        return bool((lp.priced(moves) | (moves == ABSENT)).all(axis=2).any(axis=0).all())

    def _only_picks_loads(self) -> bool:
        """Whether no unit can rise or start, and no line is in the way of the least loss.

        The first move then keeps the shed's total, and which loads bear it has no bearing on later periods.
        """
        if not self._may_stop or self._lines.watched or self._starts or self._forced:
            return False
        return bool(self._periods.step[2] >= 0) and every(self._x.up[:2] == ABSENT)

    def _guess(self) -> list[Term]:
        """A blend that finds the lines that matter, and mostly the answer. No result depends on it."""
        prices = (
            (self._lines.excess, 1e5),
            (self._energy_lost, 1e3 / self._weight.max(initial=1.0) ** 0.5),
            (self._lines.overload_cost, 10.0),
            (self._starts, 1.0),
            (self._lines.margin_used, 1.0),
            (self._moved, 0.01),
        )
        return [(columns, price * np.asarray(cost)) for terms, price in prices for columns, cost in terms]

    def _preference(self) -> list[Term]:
        """Among equals: cheaper units rise and dearer ones fall, and the shed stays where it is."""
        price, x = self._minutes * self._now.grid.units.cost_per_mwh, self._x
        return [(x.up, price), (x.down, -price), (x.shed, self._minutes * self._staying())]

    def _staying(self) -> Floats:
        return (self._now.shed_mw <= 0) + _rising(len(self._weight))

    def _settle(self, terms: list[Term]) -> bool:
        """Minimise a cost that is never negative, and leave only its optima free. Says if it took a solve."""
        if self._lp.total(terms) > 1e-9:
            self._guess_stands = False
            self._optimum(terms.copy)
            self._lp.keep_optimal()
            return True
        for columns, cost in terms:
            priced = np.greater(cost, 0)
            self._lp.keep_zero(columns if every(priced) else np.where(priced, columns, ABSENT))
        return False

    def _optimum(self, objective: Callable[[], list[Term]]) -> None:
        """The objective is asked for again whenever a line is added."""
        while True:
            if not self._lp.minimise(objective()):
                raise SolverError("the solver found no solution to a problem that has one")
            if (solution := self._lp.solution) == self._checked:  # Many objectives leave it as it is.
                return
            self._flow_mw, self._checked = self._x.flow_mw(), solution
            if not self._watch_violated():
                return

    def _watch_violated(self) -> bool:
        lines, calim_mw = self._lines, self._now.grid.lines.calim_mw
        over_mw = np.abs(self._flow_mw).max(axis=0) - calim_mw
        for entry in lines.watched:
            over_mw[entry.line] = 0.0
        violated = indices(over_mw > _WITHIN_MW)
        if not len(violated):
            return False
        worst = violated[(-over_mw[violated] / calim_mw[violated]).argsort(kind="stable")[:_LINES_AT_ONCE]]
        lines.watch(worst, overload=self._overload)
        for entry in [] if self._elastic else lines.watched[-len(worst) :]:
            self._lp.keep_zero(entry.excess)
        return True

    def _limit_pick_up(self) -> bool:
        """On an overload, bring back only load that can stay on for `min_hold`. Says if that binds."""
        now, shed = self._now, self._x.shed
        if self._pick_up_limited or not some(above_calim(now.grid.lines, self._flow_mw[1])):
            return False
        total_mw = self._lp.value(shed).sum(axis=1)
        soon = self._periods.start_s < now.t_s + self._settings.min_hold_s
        least_mw = min(now.shed_mw.sum(), total_mw[1:][soon[1:]].max(initial=0.0))
        if total_mw[1] >= least_mw - NOISE_MW:
            return False
        self._pick_up_limited = True
        if now.above_calim.any() or (self._periods.step[soon] >= 0).any():
            self._lp.add_rows(least_mw, np.inf, (shed[1], 1.0))
        else:  # Nothing forces more shedding soon, so the plan can spread its overload evenly.
            later = shed[2:][soon[2:]]
            level = np.broadcast_to(shed[1], later.shape)
            self._lp.add_rows(-np.inf, np.zeros(len(later)), (later, 1.0), (level, -1.0))
        return True

    def _forbid_cooling_by_shed(self) -> bool:
        """A plan within CALIM sheds no more than that takes. Says if it has to be made again to be sure.

        Load that is off now is lost for certain, and the overload that it would pay for may never be taken.
        """
        over = above_calim(self._now.grid.lines, self._flow_mw)
        if self._thrifty or not some(over) or some(over[1]) or self._lp.total(self._shed_now) < NOISE_MW:
            return False
        self._thrifty = True
        if self._x.stores:  # Energy that is saved now is not lost for certain.
            self._x.stores.keep_saving()
        self._lines.end_first_move_within_calim()
        return True


@lru_cache(maxsize=1)
def _rising(count: int) -> Floats:
    return frozen(np.linspace(0.0, 0.1, count))
