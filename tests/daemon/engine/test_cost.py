import pytest

import calim
from support.scenarios import two_bus


def test_cost_is_exact_along_a_ramp():
    """The dear unit rises from 0 to 30 MW in ten minutes, and then holds for fifty."""

    class Shift:
        def decide(self, condition):
            return None if condition.t_s else calim.Plan([50, 30], [0])

    dear = {"id": "G2", "bus": "B", "max_mw": 50, "cost_per_mwh": 60, "ramp_mw_per_min": 3}
    scenario = two_bus(units=[dear], generators={"G1": {"cost_per_mwh": 20}}, dispatch="given")
    dear_mwh = 30 * (10 / 2 + 50) / 60
    summary = calim.run(scenario, policy=Shift).summary
    assert summary["total_cost"] == pytest.approx(60 * dear_mwh + 20 * (80 - dear_mwh))


def test_lost_load_costs_by_its_weight():
    scenario = two_bus(
        events=[{"at": "45min", "type": "line_trip", "line": "L1"}], loads={"D1": {"weight": 3}}
    )
    assert calim.run(scenario).summary["lost_load_cost"] == pytest.approx(80 / 4 * 3 * 10_000)
