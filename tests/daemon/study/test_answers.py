"""Cells, the split of the loss, weights and findings, against closed forms."""

import math

import numpy as np
import pytest

import calim
from calim.daemon.engine import start
from calim.daemon.study.api import prepare
from calim.daemon.study.estimates import Sample, estimate, paired
from calim.daemon.study.findings import cautions, findings
from calim.daemon.study.intervals import Part
from calim.daemon.study.work import Item, Job
from support.browser import browser, page  # noqa: F401
from support.command import calim_command
from support.scenarios import two_bus
from support.studies import expected_outage_loss_mwh, outage_study, peak_study, rows_of, saved

ENERGY = "energy_not_served_mwh"


class Cap:
    """Sheds all that is over a limit of its own."""

    def __init__(self, limit_mw):
        self.limit_mw = limit_mw

    def decide(self, condition):
        served_mw = np.minimum(condition.demand_mw, self.limit_mw)
        return calim.Plan(served_mw, condition.demand_mw - served_mw)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """The unit gives 130 MW at most, so that part of each loss is no line's fault."""
    scenario = two_bus(generators={"G1": {"max_mw": 130, "cost_per_mwh": 20}}, value_of_lost_load=1000)
    sweep = {"lines": {"L1": {"calim_mw": [100, 110]}}, "arguments": {"limit_mw": [90, 100]}}
    study = peak_study(scenario=scenario, sweep=sweep, runs=12, split_loss=True, baseline="shed-first")
    out = tmp_path_factory.mktemp("swept")
    return calim.study(study, out=out, policies=[Cap, "shed-first"], workers=1), rows_of(out)


def over_mwh(row, limit_mw):
    return max(row["event_1_mw"] - limit_mw, 0) * (1 - row["event_1_at"] / 3600)


def test_swept_values_are_columns_and_each_run_has_its_cost_and_its_split(swept):
    rows = swept[1]
    assert len(rows) == 12 * 6
    for row in rows:
        lost_mwh = over_mwh(row, row["limit_mw"] or row["L1.calim_mw"])
        remains_mwh = over_mwh(row, row["limit_mw"] or 130)
        made_mwh = 80 + over_mwh(row, 80) - lost_mwh
        assert (row["limit_mw"] is None) == (row["listed_as"] == "shed-first")
        assert [row[ENERGY], row["no_limits_mwh"], row["congestion_mwh"]] == pytest.approx(
            [lost_mwh, remains_mwh, lost_mwh - remains_mwh], abs=1e-3
        )
        assert row["total_cost"] == pytest.approx(20 * made_mwh + 1000 * lost_mwh, abs=1)
    split = swept[0].summary["split"]["shed-first L1.calim_mw=100"][ENERGY]
    assert split["no_limits"]["mean"] == pytest.approx(
        np.mean([over_mwh(row, 130) for row in rows]), abs=1e-3
    )
    assert split["no_limits"]["mean"] > 0


def test_policies_are_compared_within_each_cell(swept):
    result, rows = swept
    for cell in result.summary["cells"]:
        line_mw, own_mw = cell["values"].values()
        found = cell["differences"]["Cap"][ENERGY]
        more_mwh = np.mean([over_mwh(row, own_mw) - over_mwh(row, line_mw) for row in rows])
        assert found["mean"] == pytest.approx(more_mwh, abs=1e-3)
        assert (found["higher"], found["equal"]) == ((0, 12) if line_mw == own_mw else (12, 0))
    said = {finding.cell: finding.words for finding in findings(result.summary)}
    assert said["L1.calim_mw=100 limit_mw=100"] == "lost the same energy as shed-first in all 12 runs."


def test_the_report_draws_cost_against_risk_by_cell(swept, page):  # noqa: F811
    result = swept[0]
    page.goto(result.report.as_uri())
    page.wait_for_selector("#cost .point")
    drawn = page.evaluate("document.getElementById('cost').data.slice(0, 8).map((trace) => trace.y[0])")
    cells = result.summary["cells"]
    assert drawn[::2] == [cell["differences"]["Cap"]["generation_cost"]["mean"] for cell in cells]
    assert "What congestion adds" in page.inner_text("main")


def test_weighted_means_are_those_of_the_true_rates(tmp_path):
    study = outage_study(50, 0.5, failure_factor=40) | {"runs": 400, "weight_back": True}
    summary = calim.study(study, out=tmp_path, workers=1).summary
    figures, rows = summary["policies"]["ladder"], rows_of(tmp_path)
    truth_mwh = expected_outage_loss_mwh(50, 0.5)
    assert figures[ENERGY]["low"] < truth_mwh < figures[ENERGY]["high"] < 1.5 * truth_mwh
    shedding = figures["probability_of_shedding"]
    assert shedding["low"] < -math.expm1(-1 / 50) < shedding["high"]
    assert figures[ENERGY]["median"] == 0
    assert next(row["weight"] for row in rows if not row["failures"]) == pytest.approx(math.exp(39 / 50))
    assert "weighted back" in next(cautions(summary))
    as_drawn = calim.study(study, out=tmp_path, weight_back=False).summary["policies"]["ladder"][ENERGY]
    assert as_drawn["low"] < expected_outage_loss_mwh(50 / 40, 0.5) < as_drawn["high"]


def test_weighted_intervals_cover_the_closed_form():
    """The study's own draws, with the closed form in place of the engine."""
    job, lost_mwh, log_weights = Job(prepare(outage_study(50, 0.5, failure_factor=40), None)), [], []
    for run in range(200 * 60):
        scenario, drawn = job.drawn(Item(run, 0))
        edges_s = [*(event.at for event in scenario.events), 3600]
        lost_mwh.append(80 * sum(b - a for a, b in zip(edges_s[::2], edges_s[1::2], strict=False)) / 3600)
        log_weights.append(drawn.log_weight)
    truth_mwh, studies = expected_outage_loss_mwh(50, 0.5), np.reshape([lost_mwh, log_weights], (2, 200, 60))
    assert np.mean(np.exp(log_weights) * lost_mwh) == pytest.approx(truth_mwh, rel=0.05)
    found = [estimate(Sample([Part(values, 80)], logs)) for values, logs in zip(*studies, strict=True)]
    assert np.mean([each["low"] <= truth_mwh <= each["high"] for each in found]) >= 0.93


def test_a_loss_that_has_nothing_to_do_with_failures_is_covered_too():
    rng, shape = np.random.default_rng(0), (400, 200)
    lost_mwh = rng.exponential(10, shape) * (rng.random(shape) < 0.05)
    log_weights = 1.5 - rng.poisson(1.5, shape) * math.log(100)
    found = [estimate(Sample([Part(v, 500)], logs)) for v, logs in zip(lost_mwh, log_weights, strict=True)]
    assert np.mean([each["low"] <= 0.5 <= each["high"] for each in found]) >= 0.94


def test_a_policy_that_never_loses_does_not_seem_riskier_than_one_that_does(tmp_path):
    wide = {"name": "ladder", "label": "wide", "lines": {"L1": {"calim_mw": 300}}}
    study = peak_study(0.5, policies=["shed-first", wide], runs=20)
    narrow, wide = (
        each[ENERGY] for each in calim.study(study, out=tmp_path, workers=1).summary["policies"].values()
    )
    assert 0 == wide["mean"] < wide["high"] < narrow["high"] - narrow["mean"] * 0.5


def sample(values):
    return Sample([Part(np.array(values, dtype=float), 9000)], np.zeros(len(values)))


def test_a_difference_never_goes_past_what_the_two_intervals_allow():
    rng = np.random.default_rng(3)
    for _ in range(200):
        one, other = (sample(rng.lognormal(m, 1.5, 20) * (rng.random(20) < 0.3)) for m in (5, 2))
        found, a, b = paired(one, other), estimate(one), estimate(other)
        assert a["low"] - b["high"] - 1e-6 <= found["low"] <= found["high"] <= a["high"] - b["low"] + 1e-6


def test_few_runs_show_which_is_more_often_worse_and_how_many_would_settle_the_mean():
    idle, ladder = [2500, 600, 300, 200, 90, 30, 15, 5] + [0] * 12, [150, 20, 10] + [0] * 17
    found = paired(sample(idle), sample(ladder))
    assert (found["higher"], found["lower"], found["equal"], found["low"] < 0) == (8, 0, 12, True)
    times = found["runs_needed"] // 20 + 1
    assert paired(sample(idle * times), sample(ladder * times))["low"] > 0


def test_a_starting_dispatch_is_worked_out_once_and_changes_no_run(monkeypatch):
    study, calls = prepare(peak_study(scenario=two_bus(dispatch="economic")), None), []
    fresh = [Job(study).do(Item(run, 0)) for run in range(4)]
    monkeypatch.setattr(
        "calim.daemon.study.starts.dispatched", lambda *given: calls.append(1) or start.dispatched(*given)
    )
    job = Job(study)
    assert ([job.do(Item(run, 0)) for run in range(4)], len(calls)) == (fresh, 1)


def test_inertia_value_pays_for_security_in_order():
    job = Job(prepare("inertia-value", None))
    quiet = next(run for run in range(20) if not job.drawn(Item(run, 0))[1].failures)
    slots = {each.label: slot for slot, each in enumerate(job.study.compared_policies)}
    cost = {
        name: job.do(Item(quiet, slots[label])).outcome["total_cost"]
        for name, label in job.study.cells[0].labels.items()
    }
    assert cost["no-inertia"] == cost["ladder"] <= cost["curative"] < cost["preventive"]


def test_check_reads_a_study(tmp_path):
    study = peak_study(runs=7, policies=["none", "ladder"], sweep={"delay": [0, "1min"]})
    facts = calim_command("check", saved(tmp_path, study), "--json").json()
    assert (facts["sweep"], facts["simulations"]) == ({"delay": ["0", "1min"]}, 21)
    assert "rts-peak can be run" in calim_command("check", "rts-peak").stdout
    refused = calim_command("check", saved(tmp_path, study | {"runs": 0}))
    assert (refused.status, "runs: must be at least 1" in refused.stderr) == (2, True)
