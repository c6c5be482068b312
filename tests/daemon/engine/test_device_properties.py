"""What must hold on any grid with storage, links, shifters and switching. Every fourth draw is in AC."""

import os
from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import linprog

import calim
from calim.daemon.analysis.verify import verify
from calim.daemon.engine.policies import choose
from calim.daemon.journal.reader import Log
from support.ac_oracle import random_ac_scenario
from support.oracle import DenseGrid
from support.scenarios import of_kind, random_scenario, with_devices

SEEDS = range(int(os.environ.get("CALIM_SEEDS", "32")))
every_run = pytest.mark.parametrize("seed", SEEDS)
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def spied(document):
    scenario, turns = calim.load(document), []
    ladder = choose(scenario)[1].policy

    class Spy:
        def decide(self, condition):
            turns.append((condition, ladder.decide(condition)))
            return turns[-1][1]

    return scenario, calim.run(scenario, policy=Spy()).records, turns


@cache
def run_of(seed):
    draw = random_ac_scenario if seed % 4 == 3 else random_scenario
    return spied(with_devices(draw(seed, full=seed % 3 > 0), seed, full=seed % 3 > 0))


def course(records, key, name):
    """The corners of a value's line through time, from the log alone."""
    times, values = [0.0], [0.0]
    for record in of_kind(records, "operating_point"):
        now = np.interp(record["t"], times, values) if times[-1] > record["t"] else values[-1]
        if times[-1] > record["t"]:
            del times[-1], values[-1]
        times += [record["t"], record["t"] + record["ramp_s"]]
        values += [now, record[key].get(name, now)]
    end_s = records[-1]["t"]
    return np.array([*times, max(end_s, times[-1])]), np.array([*values, values[-1]])


@every_run
def test_stored_energy_balances_and_stays_in_range(seed):
    scenario, records, turns = run_of(seed)
    for place, unit in enumerate(unit for unit in scenario.grid.generators if unit.storage):
        store, (times_s, corners_mw) = unit.storage, course(records, "generation_mw", unit.id)
        fine_s = np.concatenate([np.linspace(a, b, 400) for a, b in pairwise(times_s)])
        mw = np.concatenate([np.linspace(a, b, 400) for a, b in pairwise(corners_mw)])
        gain_mw = np.where(mw > 0, -mw / store.discharge_efficiency, -mw * store.charge_efficiency)
        stored_mwh = (
            store.stored_mwh + np.append(0, np.cumsum((gain_mw[1:] + gain_mw[:-1]) * np.diff(fine_s))) / 7200
        )
        within = stored_mwh[fine_s <= scenario.duration]
        assert within.min() >= -1e-3 and within.max() <= store.capacity_mwh + 1e-3
        for now, _ in turns:
            assert now.stored_mwh[place] == pytest.approx(np.interp(now.t_s, fine_s, stored_mwh), abs=1e-3)
        for event, level_mwh in (("storage_empty", 0), ("storage_full", store.capacity_mwh)):
            for record in of_kind(records, event, generator=unit.id):
                assert np.interp(record["t"], fine_s, stored_mwh) == pytest.approx(level_mwh, abs=1e-3)


@every_run
def test_a_link_makes_no_power_and_carries_none_to_or_from_the_dead(seed):
    for now, _ in run_of(seed)[2]:
        links, drawn_mw = now.grid.links, now.demand_mw - now.curtailed_mw
        from_mw, to_mw = drawn_mw[links.from_load], drawn_mw[links.to_load]
        assert (from_mw + to_mw >= links.loss_fraction * np.maximum(from_mw, to_mw) - 1e-3).all()
        live = now.live_islands[now.island_of_load]
        assert not np.array([from_mw, to_mw])[:, ~(live[links.from_load] & live[links.to_load])].any()
        assert (np.abs(from_mw) <= links.max_mw + 1e-3).all()


@every_run
def test_no_opening_islands_a_bus_and_cool_downs_hold(seed):
    scenario, records, _ = run_of(seed)
    policy, last_s, opened = scenario.policy, {}, set()
    for record, after in pairwise(records):
        if record["event"] == "switch_ordered":
            assert record["t"] >= last_s.get(record["line"], -np.inf) + policy.cool_down - 1e-6
            assert record["acts_s"] == pytest.approx(record["t"] + policy.switching_time)
            assert not record["closed"] or record["line"] in opened
        elif record["event"] == "line_switched":
            last_s[record["line"]] = record["t"]
            opened = opened - {record["line"]} if record["closed"] else opened | {record["line"]}
            assert record["closed"] or after["event"] != "islands_changed"


@every_run
def test_every_run_ends_and_verifies_and_no_allowance_is_overrun(seed):
    scenario, records, turns = run_of(seed)
    assert len(turns) <= 12 * len(of_kind(records, "disturbance")) + 4 * len(scenario.grid.lines)
    assert verify(Log(records))["first_wrong"] is None
    rung = None
    for record in records:
        rung = record.get("rung", rung)
        assert record["event"] != "line_tripped" or record["cause"] == "trip_loading" or rung == "exhausted"


def test_the_draws_reach_every_mechanism():
    records = [record for seed in SEEDS for record in run_of(seed)[1]]
    seen = Counter((record["event"], record.get("closed")) for record in records)
    assert (
        min(
            seen[kind]
            for kind in [
                ("storage_empty", None),
                ("storage_full", None),
                ("line_switched", True),
                ("line_switched", False),
            ]
        )
        > 0
    )
    plans = of_kind(records, "operating_point", cause="plan")
    assert all(any(plan.get(key) for plan in plans) for key in ("link_mw", "shift_deg"))


def cold_optimum(document, now):
    """Each priority's least value within CALIM, by a plain LP in angle form; None if there is none."""
    grid, lines = DenseGrid(document), now.grid.lines
    units, loads, links, shifters = len(grid.units), len(grid.loads), document["links"], now.grid.shifters
    sizes = {
        "angle": len(grid.buses),
        "up": units,
        "down": units,
        "shed": loads,
        "link": len(links),
        "shift": len(lines.ids),
    }
    part = dict(
        zip(sizes, np.split(np.eye(sum(sizes.values())), np.cumsum(list(sizes.values()))[:-1]), strict=True)
    )
    flow = (grid.mw_per_rad * now.network.in_service)[:, None] * (
        grid.incidence @ part["angle"] - np.radians(part["shift"])
    )
    carried = (grid._at(links, "to") - grid._at(links, "from")) @ part["link"]
    balance = (
        grid.incidence.T @ flow
        - grid.unit_at @ (part["up"] - part["down"])
        - grid.load_at @ part["shed"]
        - carried
    )
    anchor_mw = np.clip(now.schedule_mw, now.fleet.min_mw, now.fleet.max_mw) * now.fleet.running
    low_deg, high_deg = now.shift_deg.copy(), now.shift_deg.copy()
    low_deg[shifters.lines], high_deg[shifters.lines] = shifters.min_deg, shifters.max_deg
    bounds = [
        *[(None, None)] * sizes["angle"],
        *[(0, mw) for mw in (now.fleet.max_mw - anchor_mw) * now.fleet.running],
        *[(0, mw) for mw in (anchor_mw - now.fleet.min_mw) * now.fleet.running],
        *[(0, mw) for mw in np.minimum(now.customer_demand_mw, now.grid.loads.max_shed_mw)],
        *[(link["min_mw"], link["max_mw"]) for link in links],
        *zip(low_deg, high_deg, strict=True),
    ]
    stores, hungry = np.zeros((2, units))
    stores[now.grid.storage.units] = 1
    hungry[now.grid.storage.units] = now.stored_mwh < now.grid.storage.start_mwh - 1e-5
    hungry *= now.schedule_mw <= 0

    def figures(up, down, shed):
        price = now.grid.units.cost_per_mwh @ (up - down)
        return [
            now.grid.loads.weight @ shed,
            stores @ up,
            hungry @ (up - down),
            np.ones(units) @ (up + down),
            price,
        ]

    rated, best = np.isfinite(lines.calim_mw), []
    rows, limits = [flow[rated], -flow[rated]], [lines.calim_mw[rated]] * 2
    given_mw = grid.unit_at @ anchor_mw - grid.load_at @ (now.demand_mw * ~now.grid.loads.fixed)
    for cost in figures(part["up"], part["down"], part["shed"]):
        found = linprog(cost, np.vstack(rows), np.concatenate(limits), balance, given_mw, bounds)
        if found.status:
            return None
        best.append(found.fun)
        rows, limits = [*rows, cost[None]], [*limits, [found.fun + 1e-8 + 1e-10 * abs(found.fun)]]
    return best, lambda mw, shed_mw: figures(
        np.maximum(mw - anchor_mw, 0), np.maximum(anchor_mw - mw, 0), shed_mw
    )


def test_each_continuous_plan_is_as_good_as_a_plain_cold_lp_s():
    compared = 0
    for seed in SEEDS:
        document = with_devices(random_scenario(seed), seed, continuous=True)
        document["policy"] = "shed-first"
        scenario, _, turns = spied(document)
        for now, plan in turns:
            odd = (
                now.generation_mw < now.fleet.min_mw * now.fleet.running - 1e-6
            ).any() or now.curtailed_mw.any()
            odd |= (now.shed_mw > now.grid.loads.max_shed_mw + 1e-6).any() or not now.live_islands.all()
            if (
                not odd
                and plan.rung != "exhausted"
                and (cold := cold_optimum(scenario.document()["grid"], now))
            ):
                best, figures = cold
                assert figures(plan.generation_mw, plan.shed_mw) == pytest.approx(best, rel=1e-3, abs=0.05), (
                    seed,
                    now.t_s,
                )
                compared += 1
    assert compared > 4 * len(SEEDS)


@pytest.mark.parametrize("seed", [120, 125, 148, 175, 233])
def test_plans_whose_instant_part_changes_the_losses_can_be_carried_out(seed):
    draw = random_ac_scenario if seed % 5 == 0 else random_scenario
    document = with_devices(draw(seed, full=True), seed, full=True)
    if seed % 3 == 0:
        document["policy"]["delay"] = 45
    if seed % 7 == 0:
        document["policy"]["name"] = "no-inertia"
    assert verify(Log(calim.run(document).records))["first_wrong"] is None


def test_shifters_that_step_twice_in_an_instant_may_pass_losses_from_unit_to_unit():
    document = with_devices(random_ac_scenario(42, full=True), 42, full=True)
    document["policy"]["delay"] = 45
    document |= {"duration": 1000, "events": [each for each in document["events"] if each["at"] < 1000]}
    assert verify(Log(calim.run(document).records))["first_wrong"] is None
