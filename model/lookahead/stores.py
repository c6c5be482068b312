"""Storage's part of the look-ahead program: its energy from one period to the next."""

import numpy as np

from calim.model import moves
from calim.model.arrays import Floats, Ints
from calim.model.lookahead.lp import Lp, Term, earlier
from calim.model.lookahead.periods import Drift, Periods


class Stores:
    """Columns by point and unit with storage. Energy is in MW minutes, at the end of each period."""

    def __init__(self, lp: Lp, periods: Periods, drift: Drift, up: Ints, down: Ints) -> None:
        now, storage = drift.now, drift.now.grid.storage
        assert storage is not None and now.stored_mwh is not None
        self._lp, units, minutes = lp, storage.units, periods.seconds[:, None] / 60
        drift_mw, schedule_mw = drift.generation_mw[:, units], now.schedule_mw[units]
        give, take, beyond, below = (lp.add_columns(np.zeros(drift_mw.shape), np.inf) for _ in range(4))
        moved = (up[:, units], -1.0), (down[:, units], 1.0)
        lp.add_rows(drift_mw, drift_mw, (give, 1.0), (take, -1.0), *moved)
        lp.add_rows(drift_mw - schedule_mw, drift_mw - schedule_mw, (beyond, 1.0), (below, -1.0), *moved)
        self._output = give[:2], take[:2]

        spent, gained = minutes / storage.discharge_efficiency, -minutes * storage.charge_efficiency
        energy = lp.add_columns(np.zeros(drift_mw[1:].shape), 60 * storage.capacity_mwh)
        terms = (energy[1:], 1.0), (earlier(energy)[1:], -1.0), (give[2:], spent[2:]), (take[2:], gained[2:])
        lp.add_rows(np.zeros(energy[1:].shape), 0.0, *terms)
        # The first move may take its whole period, or be over at once. The energy must last either way.
        left, zeros = 60 * now.stored_mwh, np.zeros(len(units))
        lp.add_rows(-np.inf, left, (energy[0], 1.0), (give[:2].T, spent[:2].T), (take[:2].T, gained[:2].T))
        lp.add_rows(-np.inf, left, (energy[0], 1.0), (give[1], 2 * spent[1]), (take[1], 2 * gained[1]))
        if not moves.has_ramps(now):
            lp.add_rows(zeros, zeros, (give[:2].T, [1.0, -1.0]), (take[:2].T, [-1.0, 1.0]))

        wanted = np.broadcast_to(60 * storage.start_mwh * (schedule_mw <= 0), energy.shape)
        lacking = lp.add_columns(0.0, wanted)
        lp.add_rows(wanted, np.inf, (energy, 1.0), (lacking, 1.0))
        # Among equals it discharges late and charges early, but keeps a scheduled discharge while it can.
        later = np.linspace(0.0, 0.1, len(minutes))[:, None]
        self.objectives: list[list[Term]] = [
            [(beyond, minutes * (1 - later))],
            [(lacking, minutes[1:])],
            [(below, minutes * (1 + np.where(schedule_mw > 0, -later, later)))],
        ]

    def keep_saving(self) -> None:
        """The first move may give no more than it does in the present solution."""
        give, take = self._output
        most_mw: Floats = np.maximum(self._lp.value(give) - self._lp.value(take), 0.0)
        self._lp.add_rows(-np.inf, most_mw, (give, 1.0), (take, -1.0))
