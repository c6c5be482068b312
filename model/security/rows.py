"""A linear program over the units' outputs, whose rows come and go."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats
from calim.model.condition import Condition
from calim.model.security.outages import Dispatch, Outage
from calim.model.solvers.highs import HighsSolver
from calim.model.solvers.interface import Bounds, SolverError

BROKEN_MW = 2e-5  # Above the solver's tolerance, and far below that of a line.
# Per MW of excess, where the dearest MW of output costs 1. No operator moves more than this for a margin.
_MARGIN_PRICE = 1e2
_OUTAGE_PRICE = 1e5
_MANY_ROWS = 200
_IDLE_MW = 3.0

Owner = Outage | int | None  # Whose excess a row may have: an outage's, one line's own, or nobody's.


@dataclass(frozen=True, eq=False)
class Row:
    """`line` is `excess_mw` over a limit at the outputs `at_mw`, and that changes with them by `slopes`.

    A row that is true only near there can be drawn `again` elsewhere.
    """

    owner: Owner
    line: int
    excess_mw: float
    slopes: Floats
    at_mw: Floats
    again: Callable[[Dispatch], "Row"] | None = None

    def excess_at(self, generation_mw: Floats) -> float:
        return self.excess_mw + float(self.slopes @ (generation_mw - self.at_mw))


@dataclass(frozen=True)
class Offer:
    """Each unit's range, and the cost of each MW up and down from `from_mw`."""

    low_mw: Floats
    high_mw: Floats
    from_mw: Floats
    up_cost: Floats
    down_cost: Floats | None = None  # None where a MW down saves what a MW up costs.


class _Impatient(HighsSolver):
    """Rows drawn at nearby points are almost alike, and a solve can cycle on them: it starts afresh."""

    def __init__(self, most_iterations: int) -> None:
        super().__init__()
        self._set({"simplex_iteration_limit": most_iterations})


class Rows:
    """Every island keeps its total. Excess is priced and not forbidden, so there is always an answer."""

    def __init__(self, condition: Condition, offer: Offer) -> None:
        self._solver, self._from_mw = (
            _Impatient(5000 + 5 * len(offer.low_mw)),
            np.clip(offer.from_mw, offer.low_mw, offer.high_mw),
        )
        down_mw, up_mw = offer.low_mw - self._from_mw, offer.high_mw - self._from_mw
        columns = [(offer.up_cost, down_mw, up_mw)]
        if offer.down_cost is not None:
            columns = [(offer.up_cost, 0 * up_mw, up_mw), (-offer.down_cost, down_mw, 0 * down_mw)]
        self._columns, self._parts = np.hstack(columns), len(columns)
        self._outputs = self._columns.shape[1]
        members = (np.unique(condition.island_of_unit)[:, None] == condition.island_of_unit).astype(float)
        self._totals_mw = members @ (condition.generation_mw - self._from_mw)
        self._solver.add_rows(np.zeros((len(members), 0)))
        self._solver.add_columns(np.tile(members, self._parts))
        self.rows: list[Row] = []
        self._upper: list[float] = []
        self._column_of: dict[Outage | int, int] = {}
        self.excess_mw: dict[Outage | int, float] = {}  # These three are of the last answer.
        self.binding: dict[Row, float] = {}
        self.cost, self._answer_mw = 0.0, self._from_mw

    def add(self, rows: Sequence[Row]) -> None:
        owners = dict.fromkeys(row.owner for row in rows)
        if new := [owner for owner in owners if owner is not None and owner not in self._column_of]:
            self._solver.add_columns(np.zeros((len(self._totals_mw) + len(self.rows), len(new))))
            self._column_of |= {owner: self._columns.shape[1] + at for at, owner in enumerate(new)}
            prices = [(_MARGIN_PRICE if isinstance(o, int) else _OUTAGE_PRICE, 0.0, np.inf) for o in new]
            self._columns = np.hstack([self._columns, np.array(prices).T])
        entries = np.zeros((len(rows), self._columns.shape[1]))
        for entry, row in zip(entries, rows, strict=True):
            entry[: self._outputs] = np.tile(row.slopes, self._parts)
            if row.owner is not None:
                entry[self._column_of[row.owner]] = -1.0
        if rows:
            self._solver.add_rows(entries)
        self.rows += rows
        self._upper += [-row.excess_at(self._from_mw) for row in rows]

    def drop(self, unwanted: Callable[[Row], bool]) -> None:
        kept = [not unwanted(row) for row in self.rows]
        if all(kept):
            return
        self.rows = [row for row, stays in zip(self.rows, kept, strict=True) if stays]
        self._upper = [mw for mw, stays in zip(self._upper, kept, strict=True) if stays]
        owners = {row.owner for row in self.rows}
        columns = np.array([True] * self._outputs + [owner in owners for owner in self._column_of])
        self._solver.keep(np.array([True] * len(self._totals_mw) + kept), columns)
        self._columns, staying = self._columns[:, columns], filter(owners.__contains__, self._column_of)
        self._column_of = {owner: self._outputs + at for at, owner in enumerate(staying)}

    def drop_idle(self) -> None:
        """Of many rows, those that the last answer kept with room to spare. They return if they break."""
        if len(self.rows) > _MANY_ROWS:
            self.drop(lambda row: row.excess_at(self._answer_mw) < -_IDLE_MW)

    def solve(self) -> Floats:
        cost, lower, upper = self._columns
        rows = Bounds(
            np.append(self._totals_mw, np.full(len(self.rows), -np.inf)),
            np.append(self._totals_mw, self._upper),
        )
        found = self._solver.solve(cost, Bounds(lower, upper), rows)
        if found is None:
            raise SolverError("the solver found no dispatch, though there is one")
        x, saving = np.clip(found.x, lower, upper), -found.row_dual[len(self._totals_mw) :]
        self.excess_mw = {owner: float(x[at]) for owner, at in self._column_of.items() if x[at] > 0}
        self.binding = {self.rows[at]: float(saving[at]) for at in np.flatnonzero(saving > 1e-9)}
        self.cost = float(cost @ x)
        self._answer_mw = self._from_mw + x[: self._outputs].reshape(self._parts, -1).sum(axis=0)
        return self._answer_mw
