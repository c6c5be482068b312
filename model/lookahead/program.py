"""The look-ahead program: its objectives in strict priority, and the schedule that comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calim.model.allowance import above_calim
from calim.model.arrays import Floats, indices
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

Objective = Callable[[], Sequence[Term]]  # Asked again whenever a line is added.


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


class Program:
    def __init__(self, periods: Periods, drift: Drift, settings: Settings, ladder: Plan) -> None:
        self._periods, self._drift, self._settings = periods, drift, settings
        self._now, self._lp = drift.now, Lp()
        self._x = Injections(self._lp, periods, drift, ladder)
        self._lines = WatchedLines(self._lp, self._x, periods, drift, settings)
        self._minutes = periods.seconds[:, None] / 60
        self._weight = self._now.grid.loads.weight / self._now.grid.loads.weight.min(initial=np.inf)
        self._flow_mw = drift.flow_mw
        self._overload = self._elastic = True  # What a line that is added now may do.
        self._pick_up_limited = self._thrifty = False

    def solve(self, guards: Sequence[Guard]) -> Schedule:
        lines, x = self._lines, self._x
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
            if x.stores:  # Energy moves freely between periods, so load could be off in any: let it be late.
                late = self._minutes * np.linspace(2.0, 1.0, len(self._minutes))[:, None]
                self._settle(lambda: [(x.shed, late)])
                for terms in x.stores.objectives:
                    self._settle(terms.copy)
            self._settle(lines.margin_used)
            self._settle(self._moved)
            self._optimum(self._preference)
            if x.travel:
                self._lp.keep_optimal()
                self._settle(x.travel.copy)
        shed_mw, start_mw = self._lp.value(x.shed), self._lp.value(x.start)
        output_mw = self._drift.generation_mw + self._lp.value(x.up) - self._lp.value(x.down)
        by_point = output_mw, shed_mw, start_mw, self._flow_mw
        return Schedule(self._periods, self._drift, x.point(0), x.point(1), *by_point, excess_mw)

    def _least_harm(self) -> bool:
        """Excess, shed past its limit, energy lost, shedding now, overload. Says if there is no excess."""
        self._lp.release()
        self._elastic = True
        self._optimum(self._guess)
        self._settle(self._lines.excess)
        self._elastic = False
        met = self._lp.total(self._lines.excess()) <= _WITHIN_MW
        self._settle(lambda: [(self._x.forced, self._minutes)])
        if self._thrifty:
            self._settle(self._shed_now)
        self._settle(self._energy_lost)
        if met:
            self._settle(self._shed_now)
            self._settle(self._lines.overload_cost)
        return met

    def _guess(self) -> list[Term]:
        """A blend that finds the lines that matter, and mostly the answer. No result depends on it."""
        prices = (
            (self._lines.excess(), 1e5),
            (self._energy_lost(), 1e3 / self._weight.max(initial=1.0) ** 0.5),
            (self._lines.overload_cost(), 10.0),
            (self._starts(), 1.0),
            (self._lines.margin_used(), 1.0),
            (self._moved(), 0.01),
        )
        return [(columns, price * np.asarray(cost)) for terms, price in prices for columns, cost in terms]

    def _energy_lost(self) -> list[Term]:
        return [(self._x.lost, self._minutes * self._weight)]

    def _shed_now(self) -> list[Term]:
        return [(self._x.shed[:2], self._weight)]

    def _starts(self) -> list[Term]:
        """The cheapest units first, and those that are needed anyway before any other."""
        rank = self._now.grid.units.cost_per_mwh.argsort(kind="stable").argsort()
        return [(self._x.start, self._minutes * (1 + rank / max(len(rank), 1)))]

    def _moved(self) -> list[Term]:
        return [(self._x.up, self._minutes), (self._x.down, self._minutes)]

    def _preference(self) -> list[Term]:
        """Among equals: cheaper units rise and dearer ones fall, and the shed stays where it is."""
        price, x = self._now.grid.units.cost_per_mwh, self._x
        stays = np.where(self._now.shed_mw > 0, 0.0, 1.0) + np.linspace(0.0, 0.1, len(self._weight))
        return [
            (x.up, self._minutes * price),
            (x.down, -self._minutes * price),
            (x.shed, self._minutes * stays),
        ]

    def _settle(self, objective: Objective) -> None:
        """Minimise a cost that is never negative, and leave only its optima free."""
        if self._lp.total(objective()) > 1e-9:
            self._optimum(objective)
            self._lp.keep_optimal()
            return
        for columns, cost in objective():
            self._lp.keep_zero(np.where(np.greater(cost, 0), columns, ABSENT))

    def _optimum(self, objective: Objective) -> None:
        while True:
            if not self._lp.minimise(objective()):
                raise SolverError("the solver found no solution to a problem that has one")
            self._flow_mw = self._x.flow_mw()
            if not self._watch_violated():
                return

    def _watch_violated(self) -> bool:
        lines, calim_mw = self._lines, self._now.grid.lines.calim_mw
        over_mw = np.abs(self._flow_mw).max(axis=0) - calim_mw
        over_mw[[entry.line for entry in lines.watched]] = 0.0
        violated = indices(over_mw > _WITHIN_MW)
        if not len(violated):
            return False
        worst = violated[np.argsort(-over_mw[violated] / calim_mw[violated], kind="stable")[:_LINES_AT_ONCE]]
        lines.watch(worst, overload=self._overload)
        for entry in [] if self._elastic else lines.watched[-len(worst) :]:
            self._lp.keep_zero(entry.excess)
        return True

    def _limit_pick_up(self) -> bool:
        """On an overload, bring back only load that can stay on for `min_hold`. Says if that binds."""
        now, shed = self._now, self._x.shed
        total_mw = self._lp.value(shed).sum(axis=1)
        soon = self._periods.start_s < now.t_s + self._settings.min_hold_s
        least_mw = min(now.shed_mw.sum(), total_mw[1:][soon[1:]].max(initial=0.0))
        if self._pick_up_limited or total_mw[1] >= least_mw - NOISE_MW:
            return False
        if not above_calim(now.grid.lines, self._flow_mw[1]).any():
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
        if self._thrifty or over[1].any() or not over.any() or self._lp.total(self._shed_now()) < NOISE_MW:
            return False
        self._thrifty = True
        if self._x.stores:  # Energy that is saved now is not lost for certain.
            self._x.stores.keep_saving()
        self._lines.end_first_move_within_calim()
        return True
