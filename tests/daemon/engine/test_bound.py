"""The lower bound: closed forms that it meets, and runs that may never fall below it."""

import math

import pytest

import calim
from calim.daemon.engine.bound import lower_bound_mwh
from support.devices import battery
from support.scenarios import demand, random_scenario, two_bus

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOSS = "weighted_energy_not_served_mwh"
NO_HEAT_LIMIT, NO_CLOCK = {"max_heat": 9}, {"max_overload": "1000h"}
PEAK = [demand("20min", 110)]
QUICK = {"id": "G2", "bus": "B", "mw": 0, "max_mw": 50, "online": False, "start_time": "25min"}
LOST = {"at": "10min", "type": "generator_trip", "generator": "G1"}
CUT = [
    {"at": at, "type": kind, "line": "L1"} for at, kind in (("6min", "line_trip"), ("36min", "line_restore"))
]
RATINGS = [{"mw": 110, "duration": "20min"}, {"mw": 125, "duration": "5min"}]


@pytest.mark.parametrize(
    ("scenario", "expected_mwh"),
    [
        pytest.param(two_bus(), 0, id="calm"),
        pytest.param(two_bus(events=CUT), 80 * 30 / 60, id="cut off"),
        pytest.param(two_bus(events=CUT, loads={"D1": {"weight": 3}}), 3 * 40, id="weighted"),
        pytest.param(two_bus(units=[QUICK], events=[LOST]), (80 * 15 + 30 * 35) / 60, id="quick start"),
        pytest.param(two_bus(line=NO_HEAT_LIMIT, events=PEAK), 10 * 25 / 60, id="clock"),
        pytest.param(
            two_bus(line=NO_HEAT_LIMIT, events=PEAK, duration="110min"), 10 * 60 / 60, id="clock, rest, clock"
        ),
        pytest.param(
            two_bus(line={"ratings": RATINGS}, events=[demand("25min", 130)]),
            (5 * 5 + 20 * 15 + 30 * 15) / 60,
            id="ratings",
        ),
        pytest.param(
            two_bus(112, line={**NO_CLOCK, "max_heat": 1.12**2}, events=[demand(0, 130)], dispatch="given"),
            18,
            id="steady heat",
        ),
        pytest.param(
            two_bus(generators={"G1": {"min_mw": 60}}, events=[demand(60, 20), *CUT]), 10, id="surplus"
        ),
    ],
)
def test_it_meets_the_closed_form(scenario, expected_mwh):
    assert expected_mwh - 5e-3 <= lower_bound_mwh(calim.load(scenario)) <= expected_mwh + 1e-6


def test_it_is_close_where_heat_is_stored():
    """From heat 0.64, carry all 130 MW until heat is 1.2, then ride at that heat."""
    scenario = two_bus(line=NO_CLOCK, events=[demand("10min", 130)])
    riding_s = 3000 - 600 * math.log((1.69 - 0.64) / (1.69 - 1.2))
    achievable_mwh = (130 - 100 * math.sqrt(1.2)) * riding_s / 3600
    assert 0.9 * achievable_mwh < lower_bound_mwh(calim.load(scenario)) <= achievable_mwh


def test_a_fixed_load_is_no_free_relief():
    scenario = two_bus(events=[{"at": "30min", "type": "generator_limits", "generator": "G1", "max_mw": 90}])
    scenario["grid"]["loads"].append({"id": "S", "bus": "B", "mw": 15, "fixed": True})
    assert 2.0 < lower_bound_mwh(calim.load(scenario)) <= 5 * 0.5


def linked(mw, **link):
    """A link beside the line."""
    scenario = two_bus(130, line={"max_overload": 0}, dispatch="given")
    scenario["grid"]["links"] = [{"id": "DC", "from": "A", "to": "B", "mw": mw, **link}]
    return scenario


LINK_LOST = {"events": [{"at": "30min", "type": "link_trip", "link": "DC"}]}
BEHIND_A_LINK = {
    "grid": two_bus()["grid"]
    | {"lines": [], "links": [{"id": "DC", "from": "A", "to": "B", "mw": 80, "grid_forming": True}]}
}


@pytest.mark.parametrize(
    ("scenario", "expected_mwh"),
    [
        pytest.param(
            two_bus(units=[battery(10, 4, discharge_efficiency=0.5)], events=[LOST | {"at": 0}]),
            78,
            id="storage",
        ),
        pytest.param(linked(20), 10, id="held link"),
        pytest.param(linked(40) | LINK_LOST, 15, id="tripped link"),
        pytest.param(linked(0, max_mw=25, controllable=True, loss_fraction=0.2), 10, id="steered link"),
        pytest.param(linked(-10, min_mw=-10, max_mw=50, controllable=True) | LINK_LOST, 15, id="reversed"),
        pytest.param(two_bus() | BEHIND_A_LINK | LINK_LOST, 40, id="island behind a link"),
    ],
)
def test_it_meets_the_closed_form_with_devices(scenario, expected_mwh):
    assert expected_mwh - 5e-3 <= lower_bound_mwh(calim.load(scenario)) <= expected_mwh + 1e-6


@pytest.mark.parametrize("line", [{"switchable": True}, {"shift_range_deg": [-5, 5], "controllable": True}])
def test_it_is_refused_with_switching_or_a_shifter(line):
    with pytest.raises(calim.InputError, match=r"the lower bound does not allow for .* and L1 is"):
        lower_bound_mwh(calim.load(two_bus(line=line)))


def test_a_week_of_congestion_is_within_reach():
    scenario = two_bus(line={"max_overload": 1}, events=PEAK, duration="168h")
    assert lower_bound_mwh(calim.load(scenario)) == pytest.approx(10 * (168 - 1 / 3), rel=2e-3)


def test_it_follows_the_weather():
    lull = {"at": "15min", "type": "weather", "wind_m_per_s": 0.1, "air_c": 45}
    scenario = two_bus(line={"conductor": "Drake", **NO_CLOCK}, events=[lull, demand("20min", 130)])
    scenario["policy"] = {"name": "lookahead", "overload_limit": 4}  # The relay stays where it was set.
    loss_mwh = calim.run(scenario).summary[LOSS]
    assert 0.85 * loss_mwh < lower_bound_mwh(calim.load(scenario)) <= loss_mwh


def test_no_run_that_keeps_its_lines_falls_below_it():
    policies = [
        {"name": "none"},
        {"name": "ladder"},
        {"name": "ladder", "overload_limit": 1.95, "min_hold": 5},
        {"name": "lookahead", "overload_limit": 1.95},
    ]
    ratios = []
    for seed in range(12):
        scenario = random_scenario(seed, full=seed % 4 > 0)
        bound_mwh = lower_bound_mwh(calim.load(scenario))
        for policy in policies if bound_mwh else []:
            summary = calim.run({**scenario, "policy": policy}).summary
            if not summary["lines_tripped"]:
                assert summary[LOSS] >= bound_mwh * (1 - 1e-6) - 1e-3, (seed, policy)
                ratios.append(bound_mwh / summary[LOSS])
    assert len(ratios) >= 15
    assert sum(ratio > 0.9 for ratio in ratios) >= 5
