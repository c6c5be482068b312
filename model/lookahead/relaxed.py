"""The bound's program. Its variables are means over periods, so it holds however flows vary within one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from calim.model.arrays import Floats, Ints
from calim.model.condition import Condition
from calim.model.grid import TOLERANCE_MW
from calim.model.lookahead.lp import ABSENT, Lp, Term, earlier

_TANGENTS = (
    0.0,
    0.3,
    0.55,
    0.72,
    0.84,
    0.93,
    1.0,
    1.04,
    1.08,
    1.12,
    1.17,
    1.23,
    1.3,
    1.4,
    1.55,
    1.75,
    2.0,
    3.0,
)


@dataclass(frozen=True)
class Stretch:
    """A time in which nothing happens. Of `condition`, only limits, topology, demand and schedule count."""

    condition: Condition
    seconds: float
    least_mw: Floats  # No run has a unit lower than this.
    coolest: Floats  # No run has less heat than this at the start...
    hottest: Floats  # ...nor more than this at any time, if it keeps its allowances.
    carried: tuple[Floats, Floats] | None = None  # After new weather, heat is at least a x + b of the old.
    link_mw: tuple[Floats, Floats] | None = None  # Each link's range, where a run may move it.


class Relaxed:
    """Output by bus, and shed and curtailment by load, for each period. At first no line has a limit."""

    def __init__(self, periods: Sequence[Stretch]) -> None:
        self.lp, self._periods = Lp(), periods
        self._conditions = [period.condition for period in periods]
        self._seconds = np.array([period.seconds for period in periods])
        grid, lp = self._conditions[0].grid, self.lp
        stores, place = (
            grid.storage.units if grid.storage else np.zeros(0, dtype=np.intp),
            grid.units.bus.copy(),
        )
        place[stores] = len(grid.bus_ids) + stores  # Each has columns of its own.
        _, first_unit, bus_of_unit = np.unique(place, return_index=True, return_inverse=True)
        buses = grid.units.bus[first_unit]
        by_bus = [_output_mw(period, bus_of_unit, len(buses)) for period in periods]
        low_mw, usual_mw, high_mw = np.array(by_bus).transpose(1, 0, 2)
        demand_mw = np.array([condition.demand_mw for condition in self._conditions])
        customers_mw = np.array([condition.customer_demand_mw for condition in self._conditions])
        others_mw = demand_mw - customers_mw

        self._up, self._down = lp.add_columns(0.0, high_mw - usual_mw), lp.add_columns(0.0, usual_mw - low_mw)
        self._shed = lp.add_columns(0.0, customers_mw)
        self._stores = tuple(each[:, bus_of_unit[stores]] for each in (self._up, self._down, usual_mw))
        curtailed, others_mw = self._curtailment(others_mw)
        columns = np.hstack([self._up, self._down, self._shed, curtailed])
        used = (columns != ABSENT).any(axis=0)
        self._columns = columns[:, used]
        self._sign = np.repeat([1.0, -1.0, 1.0], [len(buses), len(buses), 2 * len(grid.loads.ids)])[used]
        self._bus = np.concatenate([buses, buses, grid.loads.bus, grid.loads.bus])[used]
        count = len(grid.bus_ids)
        self._base_mw = np.array(
            [
                np.bincount(buses, output, count) - np.bincount(grid.loads.bus, demand, count)
                for output, demand in zip(usual_mw, demand_mw, strict=True)
            ]
        )
        self._span_mw = float((high_mw - low_mw).sum(axis=1).max() + np.abs(demand_mw).sum(axis=1).max())
        if links := grid.links:
            widest_mw = np.abs(np.array([period.link_mw for period in periods])).max(axis=(0, 1))
            self._span_mw += float((4 * widest_mw / (1 - links.loss_fraction) + links.loss_mw).sum())
        self.calim_mw = np.array([condition.grid.lines.calim_mw for condition in self._conditions])
        networks = [id(condition.network) for condition in self._conditions]
        self._topologies = [np.flatnonzero(np.equal(networks, each)) for each in dict.fromkeys(networks)]
        self._base_flow_mw = self._flows_mw(self._base_mw)
        self._balance(curtailed, others_mw, customers_mw)
        self._above: dict[int, Ints] = {}  # For each line with an allowance, its shares above CALIM.

    @property
    def loss(self) -> list[Term]:
        """Weighted MW minutes, with the lowest weight as 1."""
        weight = self._conditions[0].grid.loads.weight
        return [(self._shed, self._seconds[:, None] / 60 * weight / weight.min(initial=np.inf))]

    @property
    def guess(self) -> list[Term]:
        """The loss, and a little for leaving the schedule, so that few lines need their rows."""
        moved = 1e-4 * self._seconds[:, None] / 60
        return [*self.loss, (self._up, moved), (self._down, moved)]

    def loss_mw(self) -> Floats:
        """The solution's weighted shed, by period."""
        return self.lp.value(self._shed) @ self._conditions[0].grid.loads.weight

    def flow_mw(self) -> Floats:
        change_mw, count = self.lp.value(self._columns) * self._sign, self._base_mw.shape[1]
        return self._flows_mw(self._base_mw + [np.bincount(self._bus, row, count) for row in change_mw])

    def add_flows(self, line: int, periods: Ints, limit_mw: Floats | float = np.inf) -> Ints:
        """Columns for a line's mean flow in these periods."""
        per_mw = np.zeros((len(self._periods), len(self._bus)))
        for chosen in self._topologies:
            network = self._conditions[chosen[0]].network
            per_mw[chosen] = network.sensitivity(np.array([line]))[0, self._bus] * network.in_service[line]
        base_mw = self._base_flow_mw[periods, line]
        flow: Ints = self.lp.add_columns(np.zeros(len(periods)) - limit_mw, limit_mw)
        self.lp.add_rows(
            -base_mw, -base_mw, (self._columns[periods], per_mw[periods] * self._sign), (flow, -1.0)
        )
        return flow

    def add_allowance(self, line: int) -> None:
        """Each period is shared out among levels of loading: the corners of the tangents under the square."""
        lp, lines, calim_mw = self.lp, self._conditions[0].grid.lines, self.calim_mw[:, line]
        clocks = np.flatnonzero(np.isfinite(lines.step_loading[:, line]))
        steps = lines.step_loading[clocks, line] + TOLERANCE_MW / calim_mw.min()
        relay_mw = self._conditions[-1].grid.lines.trip_mw[line]  # It never falls.
        level, heating = _levels(steps, min(relay_mw, self._most_mw(line)) / calim_mw.min())
        flow, zeros = self.add_flows(line, np.arange(len(calim_mw))), np.zeros(len(calim_mw))
        share = lp.add_columns(0.0, np.ones((len(calim_mw), len(level))))
        lp.add_rows(zeros, 1.0, (share, 1.0))
        for sign in (1.0, -1.0):
            lp.add_rows(-np.inf, zeros, (flow, sign), (share, -np.outer(calim_mw, level)))
        self._above[line] = share[:, level > steps[0]]
        for clock, step in zip(clocks, steps, strict=True):
            self._clock(share[:, level > step], lines.step_duration_s[clock, line], lines.rest_s[line])
        if np.isfinite(lines.max_heat[line]):
            self._heat(line, share, heating)

    def add_congestion(self, periods: Ints, lines: Iterable[int], within_mw: float, short_mw: float) -> None:
        """The weighted shed is at least `within_mw` while none of `lines` is above CALIM."""
        weight = self._conditions[0].grid.loads.weight
        saved = [(self._above[line][periods], within_mw - short_mw) for line in lines]
        self.lp.add_rows(np.full(len(periods), within_mw), np.inf, (self._shed[periods], weight), *saved)

    def add_energy(self) -> None:
        """Storage gains no more than its mean output implies. It may be full, but at the run's start."""
        lp, storage, first = self.lp, self._conditions[0].grid.storage, self._conditions[0]
        assert storage is not None
        (up, down, usual_mw), minutes = self._stores, self._seconds[:, None] / 60
        energy, known = lp.add_columns(0 * usual_mw, 60 * storage.capacity_mwh), 0 * usual_mw
        known[0] = 60 * (storage.capacity_mwh if first.t_s else storage.start_mwh)
        for per_mw in (minutes / storage.discharge_efficiency, minutes * storage.charge_efficiency):
            terms = (energy, 1.0), (earlier(energy), -1.0), (up, per_mw), (down, -per_mw)
            lp.add_rows(-np.inf, known - per_mw * usual_mw, *terms)

    def _curtailment(self, others_mw: Floats) -> tuple[Ints, Floats]:
        """Its columns; and the MW of loads that are neither customers nor the ends of a moving link."""
        lp, links = self.lp, self._conditions[0].grid.links
        least_mw, most_mw = np.minimum(others_mw, 0.0), np.maximum(others_mw, 0.0)
        if links is None:
            return lp.add_columns(least_mw, most_mw), others_mw
        low_mw, high_mw = np.array([period.link_mw for period in self._periods]).transpose(1, 0, 2)
        start, end, moves, fixed_mw = links.from_load, links.to_load, low_mw < high_mw, others_mw.copy()
        at_end_mw = np.minimum(links.drawn_at_to_mw(high_mw), 0.0), links.drawn_at_to_mw(low_mw)
        for ends, (draws_least_mw, draws_most_mw) in ((start, (low_mw, high_mw)), (end, at_end_mw)):
            least_mw[:, ends] = np.where(moves, others_mw[:, ends] - draws_most_mw, least_mw[:, ends])
            most_mw[:, ends] = np.where(moves, others_mw[:, ends] - draws_least_mw, most_mw[:, ends])
            fixed_mw[:, ends] *= ~moves
        curtailed, kept = (
            lp.add_columns(least_mw, most_mw),
            np.broadcast_to(1 - links.loss_fraction, moves.shape),
        )
        # Either way it delivers less than is sent, and it loses no more than at its highest flow.
        lost_mw = np.maximum(*(mw + links.drawn_at_to_mw(mw) for mw in (low_mw, high_mw)))
        for per_mw, most_lost_mw in ((kept, np.inf), (1 / kept, np.inf), (np.ones(moves.shape), lost_mw)):
            drawn_mw = per_mw * others_mw[:, start] + others_mw[:, end]
            terms = (curtailed[:, start][moves], per_mw[moves]), (curtailed[:, end][moves], 1.0)
            lp.add_rows((drawn_mw - most_lost_mw)[moves], drawn_mw[moves], *terms)
        return curtailed, fixed_mw

    def _clock(self, above: Ints, duration_s: float, rest_s: float) -> None:
        """A window of `duration_s + rest_s` holds at most `duration_s` above the step, rested or not."""
        if not above.size or np.isinf(duration_s):
            return
        lp, ends_s, window_s = self.lp, np.cumsum(self._seconds), duration_s + rest_s
        total = lp.add_columns(np.zeros(len(ends_s)), np.inf)
        minutes = self._seconds[:, None] / 60
        lp.add_rows(np.zeros(len(total)), 0.0, (total, 1.0), (earlier(total), -1.0), (above, -minutes))
        starts_s = ends_s - self._seconds
        last = np.maximum(np.searchsorted(ends_s, starts_s + window_s + 1e-7) - 1, np.arange(len(total)))
        windows = np.ceil((ends_s[last] - starts_s) / window_s - 1e-9)
        lp.add_rows(-np.inf, windows * duration_s / 60, (total[last], 1.0), (earlier(total), -1.0))

    def _heat(self, line: int, share: Ints, heating: Floats) -> None:
        """Two floors under a period's last heat: all heating came first, or it cooled at its hottest."""
        lp, periods = self.lp, self._periods
        x = self._seconds / [each.grid.lines.time_constant_s[line] for each in self._conditions]
        hottest = np.array([period.hottest[line] for period in periods])
        scale, shift = np.array(
            [[1.0, 0.0] if p.carried is None else [c[line] for c in p.carried] for p in periods]
        ).T
        shift[0] = periods[0].coolest[line]
        heat = lp.add_columns(-np.inf, hottest)
        for kept, cooled in ((np.exp(-x), 0.0), (np.ones(len(x)), x * hottest)):
            terms = (heat, 1.0), (earlier(heat), -kept * scale), (share, -np.outer(kept * x, heating))
            lp.add_rows(kept * shift - cooled, np.inf, *terms)

    def _most_mw(self, line: int) -> float:
        """More than any dispatch could put on the line."""
        networks = [self._conditions[chosen[0]].network for chosen in self._topologies]
        per_mw = max(np.abs(network.sensitivity(np.array([line]))).max() for network in networks)
        return float(np.abs(self._base_flow_mw[:, line]).max() + per_mw * self._span_mw)

    def _flows_mw(self, injection_mw: Floats) -> Floats:
        return np.array([c.network.flow_mw(mw) for c, mw in zip(self._conditions, injection_mw, strict=True)])

    def _balance(self, curtailed: Ints, others_mw: Floats, customers_mw: Floats) -> None:
        """Every island balances; and a fixed load is dropped only for as long as all its customers are."""
        for chosen in self._topologies:
            condition = self._conditions[chosen[0]]
            island_of_bus, island_of_load = condition.network.island_of_bus, condition.island_of_load
            for island in np.unique(island_of_bus[self._bus]):
                short_mw = -self._base_mw[chosen] @ (island_of_bus == island)
                inside = island_of_bus[self._bus] == island
                self.lp.add_rows(short_mw, short_mw, (self._columns[chosen], self._sign * inside))
                fixed_mw = np.maximum(others_mw[chosen], 0.0) * (island_of_load == island)
                if fixed_mw.any():
                    served_mw = customers_mw[chosen] @ (island_of_load == island)
                    ratio = served_mw / np.maximum(fixed_mw.sum(axis=1), TOLERANCE_MW)
                    self.lp.add_rows(
                        np.zeros(len(chosen)),
                        np.inf,
                        (self._shed[chosen], 1.0 * (island_of_load == island)),
                        (curtailed[chosen], -ratio[:, None] * (fixed_mw > 0)),
                    )


def _output_mw(period: Stretch, bus_of_unit: Ints, buses: int) -> list[Floats]:
    """The least, the scheduled and the most at each bus."""
    condition, fleet, low_mw = period.condition, period.condition.fleet, period.least_mw
    high_mw = np.maximum(fleet.max_mw, 0.0) * fleet.running
    usual_mw = np.clip(condition.schedule_mw, low_mw, high_mw)
    return [np.bincount(bus_of_unit, mw, buses).astype(np.float64) for mw in (low_mw, usual_mw, high_mw)]


def _levels(steps: Floats, highest: float) -> tuple[Floats, Floats]:
    """Loadings up to `highest`, and at each the highest of the tangents to the square."""
    touch = np.array(_TANGENTS)
    level = np.unique(np.minimum([*(touch[1:] + touch[:-1]) / 2, *steps, highest], highest))
    return level, (2 * np.outer(level, touch) - touch**2).max(axis=1)
