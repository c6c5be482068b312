"""Look-ahead with storage, links, shifters and switching."""

import pytest

import calim
from calim.daemon.analysis.verify import verify
from calim.daemon.engine.bound import lower_bound_mwh
from calim.daemon.journal.reader import Log
from support.devices import CASES, all_four, battery
from support.scenarios import demand, of_kind, random_scenario, two_bus, with_devices

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LOSS = "weighted_energy_not_served_mwh"
NO_OVERLOAD = {"max_overload": 0}


def losses(scenario):
    ahead = calim.run(scenario, policy="lookahead")
    assert verify(Log(ahead.records))["ok"]
    return calim.run(scenario, policy="ladder").summary[LOSS], ahead.summary[LOSS], ahead.records


def reasons(records):
    return " ".join(record["reason"] for record in of_kind(records, "decision"))


@pytest.mark.parametrize("line", [NO_OVERLOAD, {"max_overload": 1}])
def test_it_saves_storage_for_the_peak(line):
    """Each half is 20 MW short for 30 min, and the battery has 9 MWh to give. The second sheds weight 10."""
    events = [
        {"at": 0, "type": "demand", "load": "cheap", "mw": 40},
        {"at": "30min", "type": "demand", "load": "cheap", "mw": 0},
        demand("30min", 120),
    ]
    scenario = two_bus(line=line, units=[battery(10, 10, discharge_efficiency=0.9)], events=events)
    scenario["grid"]["loads"][0]["weight"] = 10
    scenario["grid"]["loads"].append({"id": "cheap", "bus": "B", "mw": 0})
    ladder_mwh, ahead_mwh, records = losses(scenario)
    assert ladder_mwh == pytest.approx(1 + 10 * 10, abs=0.1)
    assert ahead_mwh == pytest.approx(10 + 10 * 1, abs=0.1)
    assert "Saving the energy of BAT for a peak in 30 min" in reasons(records)


def test_it_charges_an_empty_battery_ahead_of_a_peak():
    """The line has 20 MW of room for 30 min, so 8 MWh go in; then 20 MW are short for 30 min."""
    store = battery(20, 0, charge_efficiency=0.8)
    scenario = two_bus(line=NO_OVERLOAD, units=[store], events=[demand("30min", 120)])
    assert losses(scenario)[:2] == pytest.approx((10, 2), abs=0.02)
    assert lower_bound_mwh(calim.load(scenario)) == pytest.approx(2, abs=0.02)


def test_it_starts_a_unit_before_storage_is_empty():
    """5 MWh last for 15 min at 20 MW, and the unit takes 10 to start."""
    quick = {"id": "G2", "bus": "B", "max_mw": 50, "online": False, "start_time": "10min"}
    scenario = two_bus(line=NO_OVERLOAD, units=[battery(5, 5), quick], events=[demand(0, 120)])
    assert losses(scenario)[:2] == pytest.approx((20 * 10 / 60, 0), abs=1e-3)


@pytest.mark.parametrize(("end", "mw"), [("DC:from", 10), ("DC:to", -10)])
def test_it_foresees_an_order_to_a_link(end, mw):
    quick = {"id": "G2", "bus": "B", "max_mw": 50, "online": False, "start_time": "10min"}
    event = {"at": "30min", "type": "demand", "load": end, "mw": mw}
    scenario = two_bus(130, line=NO_OVERLOAD, units=[quick], events=[event])
    scenario["grid"]["links"] = [{"id": "DC", "from": "A", "to": "B", "mw": 40, "ends": ["DC:from", "DC:to"]}]
    assert losses(scenario)[:2] == pytest.approx((20 * 10 / 60, 0), abs=1e-3)


def test_it_ramps_a_slow_link_ahead_of_a_peak():
    """The ladder begins at the peak, and takes 20 min to make up 20 MW."""
    scenario = two_bus(line=NO_OVERLOAD, events=[demand("35min", 120)])
    link = {"id": "DC", "from": "A", "to": "B", "mw": 0, "min_mw": -50, "max_mw": 50, "loss_fraction": 0.0}
    scenario["grid"]["links"] = [link | {"controllable": True, "ramp_mw_per_min": 1}]
    assert losses(scenario)[:2] == pytest.approx((20 * 20 / 60 / 2, 0), abs=1e-3)


def test_it_sheds_nothing_to_save_storage_for_a_peak_that_an_opening_carries():
    """The lines can carry 90 MW with AB closed, and 200 with it open."""
    scenario = all_four(links={"DC": {"controllable": False}}, lines={"AC": {"controllable": False}})
    scenario["grid"]["generators"][1] = battery(8, 8)
    scenario["grid"]["loads"] = [
        {"id": "D1", "bus": "B", "mw": 75, "weight": 10},
        {"id": "cheap", "bus": "B", "mw": 0},
    ]
    cheap = [{"at": at, "type": "demand", "load": "cheap", "mw": mw} for at, mw in ((0, 30), ("20min", 0))]
    scenario["events"] = [*cheap, demand("20min", 135)]
    ladder_mwh, ahead_mwh, records = losses(scenario)
    assert (ladder_mwh, ahead_mwh) == (0, 0) and of_kind(records, "line_switched")


@pytest.mark.parametrize("case", sorted(CASES.glob("*/scenario.yaml")), ids=lambda path: path.parent.name)
def test_it_loses_no_more_than_the_ladder_on_the_cases(case):
    ladder_mwh, ahead_mwh, _ = losses(calim.load(case))
    assert ahead_mwh <= ladder_mwh + 1e-3


@pytest.mark.parametrize("seed", [0, 5])
def test_on_any_grid_its_plans_can_be_carried_out_and_keep_above_the_bound(seed):
    document = with_devices(random_scenario(seed, full=seed % 2 > 0), seed, full=seed % 2 > 0)
    assert "cannot be carried out" not in reasons(losses(document)[2])
    document["lines"] = {"*": {"switchable": False, "controllable": False}}
    bound_mwh = lower_bound_mwh(calim.load(document))
    for policy in ("none", "ladder", "lookahead"):
        summary = calim.run(document, policy=policy).summary
        assert summary["lines_tripped"] or summary[LOSS] >= bound_mwh * (1 - 1e-4) - 2e-3


@pytest.mark.parametrize(("slow", "ramp_mw_per_min"), [(0, 5), (1, 3)])
def test_with_ramps_it_does_not_put_off_discharging_for_ever(slow, ramp_mw_per_min):
    """20 MW are short for 50 min, and no hour is better than another for the 5 MWh."""
    scenario = two_bus(line=NO_OVERLOAD, units=[battery(5, 5)], events=[demand("10min", 120)])
    scenario["grid"]["generators"][slow]["ramp_mw_per_min"] = ramp_mw_per_min
    assert losses(scenario)[1] == pytest.approx(20 * 50 / 60 - 5, abs=0.01)
