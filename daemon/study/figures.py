"""What a study measures in each run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from calim.daemon.journal.records import Summary
from calim.scenarios.schema.scenario import Scenario

Value = float | str | bool | None

_CASCADE_LINES = 10

# The columns of a run's outcome, in the order of the results.
OUTCOME: dict[str, type] = {
    "energy_not_served_mwh": float,
    "weighted_energy_not_served_mwh": float,
    "load_lost": bool,
    "seconds_normal": float,
    "seconds_emergency": float,
    "seconds_restorative": float,
    "seconds_above_calim": float,
    "peak_heat": float,
    "lines_tripped": int,
    "moved_mw": float,
    "ordered_mwh": float,
    "underfrequency_mwh": float,
    "cut_off_mwh": float,
    "undervoltage_mwh": float,
    "final_state": str,
    "highest_rung": str,
    "within_allowances": bool,
    "generation_cost": float,
    "lost_load_cost": float,
    "total_cost": float,
}


def outcome(summary: Summary, *, overran: bool) -> dict[str, Value]:
    return {
        "energy_not_served_mwh": summary["energy_not_served_mwh"],
        "weighted_energy_not_served_mwh": summary["weighted_energy_not_served_mwh"],
        "load_lost": summary["energy_not_served_mwh"] > 0,
        **{f"seconds_{state}": seconds for state, seconds in summary["seconds_in_state"].items()},
        "seconds_above_calim": round(sum(summary["seconds_above_calim"].values(), 0.0), 6),
        "peak_heat": summary["peak_heat"],
        "lines_tripped": len(summary["lines_tripped"]),
        "moved_mw": summary["moved_mw"],
        "undervoltage_mwh": 0.0,  # A run on DC flow states none.
        **{f"{cause}_mwh": mwh for cause, mwh in summary["energy_not_served_by_cause_mwh"].items()},
        "final_state": summary["final_state"],
        "highest_rung": summary["highest_rung"],
        "within_allowances": not (overran or summary["lines_tripped"]),
        "generation_cost": summary["generation_cost"],
        "lost_load_cost": summary["lost_load_cost"],
        "total_cost": summary["total_cost"],
    }


@dataclass(frozen=True)
class Figure:
    """`worst` is a very bad run, for when none shows the figure; if `capped`, none can be worse."""

    name: str
    title: str
    unit: Literal["MWh", "%", "min", "MW", ""]
    worst: Callable[[Scenario], float]
    capped: bool = False
    of: str = ""  # Its column, if that has another name.
    steady: bool = False  # Far from 0 in every run.
    terms: tuple["Figure", ...] = ()  # If it is a sum, each has its own bad run.

    @property
    def column(self) -> str:
        return self.of or self.name

    @property
    def heading(self) -> str:
        return f"{self.title}, {self.unit}" if self.unit else self.title

    @property
    def shown_scale(self) -> float:
        return {"%": 100, "min": 1 / 60}.get(self.unit, 1)


def _blackout_mwh(scenario: Scenario, *, weighted: bool = False) -> float:
    """The starting demand, lost throughout. Where profiles give all the demand, the units' capacity."""
    loads = [load for load in scenario.grid.loads if not load.fixed]
    weights = [load.weight if weighted else 1.0 for load in loads]
    demand_mw = sum(max(load.mw, 0.0) * weight for load, weight in zip(loads, weights, strict=True))
    return (demand_mw or _capacity_mw(scenario) * max(weights, default=0.0)) * scenario.duration / 3600


def _capacity_mw(scenario: Scenario) -> float:
    return sum(max(unit.max_mw, 0.0) for unit in scenario.grid.generators)


def _dearest_generation(scenario: Scenario) -> float:
    per_h = sum(max(unit.max_mw * unit.cost_per_mwh, 0.0) for unit in scenario.grid.generators)
    return per_h * scenario.duration / 3600


def _blackout_cost(scenario: Scenario) -> float:
    return _blackout_mwh(scenario, weighted=True) * scenario.value_of_lost_load


def _duration_s(scenario: Scenario) -> float:
    return scenario.duration


def _cascade(scenario: Scenario) -> float:
    return min(sum(line.calim_mw is not None for line in scenario.grid.lines), _CASCADE_LINES)


def _trip_heat(scenario: Scenario) -> float:
    return max((line.trip_loading for line in scenario.grid.lines if line.calim_mw), default=0.0) ** 2


ENERGY = Figure("energy_not_served_mwh", "Energy not served", "MWh", _blackout_mwh)
WEIGHTED_ENERGY = Figure(
    "weighted_energy_not_served_mwh",
    "Weighted energy not served",
    "MWh",
    lambda scenario: _blackout_mwh(scenario, weighted=True),
)
SHEDDING = Figure("probability_of_shedding", "Probability of shedding", "%", lambda _: 1.0, True, "load_lost")
ABOVE_CALIM = Figure("seconds_above_calim", "Time above CALIM", "min", _duration_s)
PEAK_HEAT = Figure("peak_heat", "Peak heat", "", _trip_heat)
TRIPS = Figure("lines_tripped", "Lines tripped", "", _cascade)
GENERATION_COST = Figure("generation_cost", "Cost of generation", "", _dearest_generation, steady=True)
LOST_LOAD_COST = Figure("lost_load_cost", "Cost of lost load", "", _blackout_cost)
TOTAL_COST = Figure("total_cost", "Total cost", "", _blackout_cost, terms=(GENERATION_COST, LOST_LOAD_COST))
COSTS = (GENERATION_COST, LOST_LOAD_COST, TOTAL_COST)
UNDERVOLTAGE = Figure("undervoltage_mwh", "Lost to voltage collapse", "MWh", _blackout_mwh)
FIGURES = (
    ENERGY,
    WEIGHTED_ENERGY,
    SHEDDING,
    UNDERVOLTAGE,
    *COSTS,
    Figure("seconds_normal", "Time normal", "min", _duration_s, capped=True),
    Figure("seconds_emergency", "Time in emergency", "min", _duration_s, capped=True),
    Figure("seconds_restorative", "Time restorative", "min", _duration_s, capped=True),
    ABOVE_CALIM,
    PEAK_HEAT,
    TRIPS,
    Figure("moved_mw", "Generation moved", "MW", _capacity_mw),
)
