"""A run rebuilt from its log by brute force, with no code of the product: dense flows and small steps."""

import fnmatch
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from support.oracle import DenseGrid

STEP_S = 0.25


@dataclass
class Totals:
    above_s: np.ndarray
    crossings: np.ndarray
    unserved_mwh: float = 0.0
    peak_heat: float = 0.0
    worst_mismatch_mw: float = 0.0
    overrun_s: float = 0.0  # The most time that any line spent above CALIM past its allowance.
    past_trip_s: float = 0.0  # The most time that any line spent above CALIM past its `trip_heat`.
    trip_misses: list = field(default_factory=list)  # At each trip on `trip_heat`, the heat less that.
    state_s: dict = field(default_factory=lambda: {"normal": 0.0, "emergency": 0.0, "restorative": 0.0})


class Replay:
    """Feed it records in order. Heat is followed only on lines with no conductor."""

    def __init__(self, first):
        self.grid = grid = DenseGrid(first["scenario"]["grid"])
        lines, column = grid.lines, grid.column
        self.t, self.ends = 0.0, 0.0
        self.base, self.demand = column(grid.loads, "mw"), column(grid.loads, "mw")
        self.set_at = np.zeros(len(grid.loads))
        self.generation, self.to_generation = np.zeros((2, len(grid.units)))
        self.shed, self.to_shed, self.curtailed = np.zeros((3, len(grid.loads)))
        self.max_mw = column(grid.units, "max_mw")
        self.closed = np.array([line.get("in_service", True) for line in lines])
        self.calim, self.tau = column(lines, "calim_mw"), column(lines, "time_constant", 600)
        self.plain = np.array(["conductor" not in line for line in lines])
        self.heat, self.rested = None, np.zeros(len(lines))
        self.clocks = [np.zeros(len(line.get("ratings", ())) + 1) for line in lines]
        self.totals = Totals(np.zeros(len(lines)), np.zeros(len(lines)))

    def flows(self, generation=None, shed=None):
        generation, shed = (self.generation, self.shed) if generation is None else (generation, shed)
        flows, mismatch = self.grid.flows(generation, self.demand - self.curtailed - shed, self.closed)
        self.totals.worst_mismatch_mw = max(self.totals.worst_mismatch_mw, mismatch)
        return flows

    def index(self, elements, pattern):
        return [at for at, each in enumerate(elements) if fnmatch.fnmatchcase(each["id"], pattern)]

    def read(self, record):
        for until in sorted({min(self.ends, record["t"]), record["t"]}):
            if until > self.t:
                self._elapse(until)
        kind = record.get("type", record["event"])
        if (
            record.get("cause") == "trip_heat"
            and self.plain[at := self.index(self.grid.lines, record["line"])[0]]
        ):
            self.totals.trip_misses.append(self.heat[at] - self.grid.lines[at]["trip_heat"])
        if kind == "operating_point":
            self._point(record)
        elif kind == "demand":
            self._demand(record)
        elif kind in ("line_trip", "line_tripped", "line_restore"):
            self.closed[self.index(self.grid.lines, record["line"])] = kind == "line_restore"
        elif kind == "generator_limits":
            self.max_mw[self.index(self.grid.units, record["generator"])] = record["max_mw"]
        elif kind == "limits_changed":
            self._set(self.calim, self.grid.lines, record["calim_mw"])

    def _set(self, values, elements, by_id):
        for name, value in by_id.items():
            values[self.index(elements, name)] = value

    def _point(self, record):
        self.to_generation, self.to_shed = self.generation.copy(), self.shed.copy()
        self._set(self.to_generation, self.grid.units, record["generation_mw"])
        self._set(self.to_shed, self.grid.loads, record["shed_mw"])
        self._set(self.curtailed, self.grid.loads, record.get("curtailed_mw", {}))
        self.ends = round(self.t + record["ramp_s"], 6)
        flows = self.flows(self.to_generation, self.to_shed)
        if not record["ramp_s"]:
            self.generation, self.shed = self.to_generation, self.to_shed
        if self.heat is None:
            self.heat = (flows / self.calim) ** 2
            self.totals.peak_heat = self.heat[self.plain].max(initial=0)

    def _demand(self, record):
        for at in self.index(self.grid.loads, record.get("load", "*")):
            if ("mw" in record or self.base[at] > 0) and self.set_at[at] <= record["at"]:
                target = record["mw"] if "mw" in record else record["scale"] * self.base[at]
                self.demand[at] += (target - self.demand[at]) / (
                    record.get("steps", 0) - record.get("step", 0) + 1
                )
                self.set_at[at] = record["at"]

    def _elapse(self, until):
        first, shed_before = self.flows(), self.shed.sum()
        if self.ends > self.t:
            part = (until - self.t) / (self.ends - self.t)
            self.generation = self.generation + part * (self.to_generation - self.generation)
            self.shed = self.shed + part * (self.to_shed - self.shed)
        steps = int(np.ceil((until - self.t) / STEP_S))
        step_s, middles = (until - self.t) / steps, (np.arange(steps) + 0.5) / steps
        flows = np.abs(first + middles[:, None] * (self.flows() - first))
        above, shed = flows > self.calim + 0.001, shed_before + middles * (self.shed.sum() - shed_before)
        totals, emergency = self.totals, above.any(axis=1)
        totals.above_s += above.sum(axis=0) * step_s
        totals.crossings += 2 * (self.ends > self.t)
        totals.unserved_mwh += shed.sum() * step_s / 3600
        totals.state_s["emergency"] += emergency.sum() * step_s
        totals.state_s["restorative"] += (~emergency & (shed > 1e-6)).sum() * step_s
        totals.state_s["normal"] += (~emergency & (shed <= 1e-6)).sum() * step_s
        for at in range(len(first)):
            self._wear(at, flows[:, at], above[:, at], step_s)
        self.t = until

    def _wear(self, at, flows, above, step_s):
        line, gain = self.grid.lines[at], step_s / self.tau[at]
        keep = (1 - gain / 2) / (1 + gain / 2)  # The trapezoidal rule.
        heat = lfilter([1 - keep], [1, -keep], (flows / self.calim[at]) ** 2, zi=[keep * self.heat[at]])[0]
        self.heat[at] = heat[-1]
        ratings, outlives = line.get("ratings", []), "trip_heat" in line or "trip_c" in line
        if self.plain[at]:
            self.totals.peak_heat = max(self.totals.peak_heat, heat.max())
            if outlives:
                too_hot = above & (heat > line["trip_heat"] + 1e-5)
                self.totals.past_trip_s = max(self.totals.past_trip_s, too_hot.sum() * step_s)
            elif not ratings:
                too_hot = above & (heat > line.get("max_heat", 1.2) + 1e-5)
                self.totals.overrun_s = max(self.totals.overrun_s, too_hot.sum() * step_s)
        floors = np.array([self.calim[at], *(step["mw"] for step in ratings)])
        allowed = np.array(
            [*(step["duration"] for step in ratings), 0 if ratings else line.get("max_overload", 900)]
        )
        for run in np.split(np.arange(len(flows)), np.flatnonzero(np.diff(above)) + 1):
            if above[run[0]]:
                self.rested[at] = 0
                self.clocks[at] += (flows[run, None] > floors + 0.001).sum(axis=0) * step_s
                if not outlives:
                    self.totals.overrun_s = max(self.totals.overrun_s, (self.clocks[at] - allowed).max())
            else:
                self.rested[at] += len(run) * step_s
                self.clocks[at] *= self.rested[at] < line.get("rest", 1800) - STEP_S
