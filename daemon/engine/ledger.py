"""A run's running totals, and the summary made of them."""

from typing import get_args

import numpy as np

from calim.daemon.journal.records import LossCause, Summary
from calim.model import allowance
from calim.model.arrays import Floats, indices, largest, some, total
from calim.model.condition import Condition, State
from calim.model.grid import NOISE_MW
from calim.model.policy import RUNGS, Rung

_CAUSES: tuple[LossCause, ...] = get_args(LossCause)


class Ledger:
    def __init__(self, start: Condition) -> None:
        self.state: State = "normal"
        self.highest_rung: Rung = "none"
        self.lines_tripped: list[str] = []
        self.seconds_above_calim: dict[str, float] = {}
        self.seconds_unknown: dict[str, float] | None = None  # Only measurements can leave a line unknown.
        self._seconds_in_state: dict[State, float] = dict.fromkeys(get_args(State), 0.0)
        self._shed_mw = np.zeros((len(_CAUSES), len(start.shed_mw)))  # By cause and load, as is the next.
        self._unserved_mws = np.zeros_like(self._shed_mw)
        self._peak_heat = float(start.wear.heat.max(initial=0.0))
        self._moved_mw = 0.0
        self.generation_cost = 0.0
        self._attribute(start, ordered=False)

    def elapse(self, before: Condition, after: Condition) -> None:
        """Count the time between two conditions, in which the state did not change."""
        seconds = after.t_s - before.t_s
        self._seconds_in_state[self.state] += seconds
        self._peak_heat = largest(after.wear.heat, self._peak_heat)
        if not before.grid.first_rules:  # Weather can raise heat at a stroke.
            self._peak_heat = largest(before.wear.heat, self._peak_heat)
        mean_mw = (before.generation_mw + after.generation_mw) / 2 if before.move else before.generation_mw
        self.generation_cost += float(mean_mw @ before.grid.units.cost_per_mwh) * seconds / 3600
        shed_mw = self._shed_mw
        if before.move:
            self.jump(before, after, ordered=True)
            warming = before.loading**2 > self._peak_heat
            for line in indices(warming & (after.loading**2 < after.wear.heat)) if some(warming) else ():
                path = before.path_to(after.flow_mw, after.t_s)
                ramp = allowance.heat_ramp(before.grid.lines, before.wear, path, int(line))
                self._peak_heat = max(self._peak_heat, float(ramp.peak(seconds)))
        if some(before.shed_mw):
            self._unserved_mws += (shed_mw + self._shed_mw) * (seconds / 2)

    def jump(self, before: Condition, after: Condition, *, ordered: bool) -> None:
        """Count a change of operating point, made by a plan if `ordered` and else by the grid itself."""
        if ordered and after is not before:
            self._moved_mw += total(np.abs(after.generation_mw - before.generation_mw))
        if some(before.shed_mw) or some(after.shed_mw):
            self._attribute(after, ordered=ordered)

    def settle(self, seconds_in_state: dict[State, float], peak_heat: float) -> None:
        """Take the totals so far from measurements, which are not followed instant by instant."""
        self._seconds_in_state, self._peak_heat, self._moved_mw = seconds_in_state, peak_heat, 0.0

    def climb(self, rung: Rung) -> None:
        self.highest_rung = max(self.highest_rung, rung, key=RUNGS.index)

    def _attribute(self, condition: Condition, *, ordered: bool) -> None:
        """Shed keeps the cause that began it. What comes back is taken from each cause in proportion."""
        was_mw = self._shed_mw.sum(axis=0)
        more_mw = np.maximum(condition.shed_mw - was_mw, 0.0)
        kept = np.divide(
            condition.shed_mw, was_mw, out=np.ones(len(was_mw)), where=was_mw > condition.shed_mw
        )
        self._shed_mw = self._shed_mw * kept
        if ordered:
            self._shed_mw[_CAUSES.index("ordered")] += more_mw
        elif some(more_mw):
            if condition.undervoltage_mw is not None:
                relays_mw = np.minimum(condition.undervoltage_mw, more_mw)
                self._shed_mw[_CAUSES.index("undervoltage")] += relays_mw
                more_mw = more_mw - relays_mw
            live = condition.live_islands[condition.island_of_load]
            self._shed_mw[_CAUSES.index("underfrequency")] += more_mw * live
            self._shed_mw[_CAUSES.index("cut_off")] += more_mw * ~live

    def summary(self, condition: Condition) -> Summary:
        loads, unserved_mwh = condition.grid.loads, self._unserved_mws / 3600
        by_load_mwh: Floats = unserved_mwh.sum(axis=0)
        weighted_mwh = np.sum(by_load_mwh * loads.weight)
        lost_load_cost = weighted_mwh * condition.grid.value_of_lost_load
        summary: Summary = {
            "duration_s": condition.t_s,
            "final_state": self.state,
            "highest_rung": self.highest_rung,
            "seconds_in_state": {
                state: rounded(seconds) for state, seconds in self._seconds_in_state.items()
            },
            "seconds_above_calim": {
                line: rounded(s) for line, s in self.seconds_above_calim.items() if s > 0
            },
            "lines_tripped": list(self.lines_tripped),
            "energy_not_served_mwh": rounded(by_load_mwh.sum()),
            "weighted_energy_not_served_mwh": rounded(weighted_mwh),
            "energy_not_served_by_cause_mwh": dict(
                zip(_CAUSES, map(rounded, unserved_mwh.sum(axis=1)), strict=True)
            ),
            "energy_not_served_by_load_mwh": {
                loads.ids[load]: rounded(by_load_mwh[load]) for load in indices(by_load_mwh > NOISE_MW)
            },
            "peak_heat": rounded(self._peak_heat),
            "moved_mw": rounded(self._moved_mw),
            "generation_cost": rounded(self.generation_cost),
            "lost_load_cost": rounded(lost_load_cost),
            "total_cost": rounded(self.generation_cost + lost_load_cost),
        }
        if condition.grid.ac is None:
            del summary["energy_not_served_by_cause_mwh"]["undervoltage"]
        if self.seconds_unknown is not None:
            summary["seconds_unknown"] = {
                line: rounded(s) for line, s in self.seconds_unknown.items() if s > 0
            }
        return summary


def rounded(value: float | np.floating) -> float:
    """A derived figure, as the log gives it."""
    return round(float(value), 6) + 0.0
