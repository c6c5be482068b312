"""Whenever merit orders answer the first rung, the solver finds the same point."""

import numpy as np
import pytest

import calim
from calim.daemon.study.api import load_study
from calim.daemon.study.work import Item, Job
from calim.model.ladder import offers
from calim.model.ladder.island import Island
from support.scenarios import demand, of_kind, random_scenario, two_bus


@pytest.fixture
def answered(monkeypatch):
    """For each answer of the offers: whether load was off, and how many lines it leaves at CALIM."""
    solve, best, found, kinds = offers.SmallIsland._solve, offers.Offers.best, [], []

    def noted(self, room):
        found.append(best(self, room))
        return found[-1]

    def compared(self, statement):
        found.clear()
        outcome, now = solve(self, statement), self.room.condition
        if any(found):
            solved = Island._solve(self, statement)
            assert not solved.over_mw
            np.testing.assert_allclose(outcome.point.generation_mw, solved.point.generation_mw, atol=1e-4)
            np.testing.assert_allclose(outcome.point.shed_mw, solved.point.shed_mw, atol=1e-4)
            tight = np.abs(now.flow_at(outcome.point)) > now.grid.lines.calim_mw - 1e-6
            assert tight[outcome.binding].all()
            kinds.append((self.room.is_shedding, int(tight.sum())))
        return outcome

    monkeypatch.setattr(offers.Offers, "best", noted)
    monkeypatch.setattr(offers.SmallIsland, "_solve", compared)
    return kinds


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_on_random_grids(answered):
    for seed in range(50):
        calim.run(random_scenario(seed, full=seed % 3 > 0))
    assert {(False, 1), (True, 0), (True, 1), (True, 2)} <= set(answered)


def test_among_identical_units_and_parallel_lines(answered):
    job = Job(load_study("rts-peak"))
    for run in (0, 2, 7):
        calim.run(job.drawn(Item(run, 0))[0], policy="ladder")
    assert {(False, 1), (False, 2), (True, 0), (True, 1)} <= set(answered)


def test_the_cheaper_of_two_equally_placed_units_relieves_a_line(answered):
    units = [
        {"id": name, "bus": "B", "mw": 0, "max_mw": 15, "cost_per_mwh": cost}
        for name, cost in (("dear", 90), ("cheap", 40))
    ]
    records = calim.run(two_bus(units=units, events=[demand("1min", 120)])).records
    output_mw = {}
    for record in of_kind(records, "operating_point"):
        output_mw |= record["generation_mw"]
    assert output_mw == pytest.approx({"G1": 100, "cheap": 15, "dear": 5})
    assert answered == [(False, 1)]


def test_what_has_no_answer_within_calim_is_left_to_the_solver(answered):
    records = calim.run(two_bus(events=[demand("1min", 110)], duration="2min")).records
    assert of_kind(records, "decision")[-1]["tried"][0]["over_mw"] == {"L1": pytest.approx(10)}
    assert not answered


def test_a_line_that_keeps_load_off_is_named(answered):
    scenario = two_bus(events=[demand("1min", 140), demand("2min", 120)], duration="3min")
    decision = of_kind(calim.run(scenario, policy="shed-first").records, "decision")[-1]
    assert decision["total_shed_mw"] == pytest.approx(20)
    assert "L1 has no room within CALIM" in decision["reason"]
    assert answered == [(True, 1)]
