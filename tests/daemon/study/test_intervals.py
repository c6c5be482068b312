import numpy as np
import pytest
from scipy import stats

from calim.daemon.study.intervals import Part, Runs
from calim.daemon.study.work import Item, Job
from calim.scenarios.studies.study import load_study
from support.studies import expected_peak_loss_mwh, mean_interval, peak_loss_mwh, peak_study

BLACKOUT_MWH = 80


def difference_interval(values, baseline, worst):
    return Runs.alike(len(values)).difference([Part(values, worst)], [Part(baseline, worst)])


def covered(intervals, truth):
    return np.mean([low <= truth <= high for low, high in intervals])


@pytest.mark.parametrize("events", [0, 1, 7, 50])
def test_a_probability_gets_clopper_and_pearsons_interval(events):
    values = (np.arange(50) < events).astype(float)
    assert mean_interval(values, 1, capped=True) == pytest.approx(stats.binomtest(events, 50).proportion_ci())


def test_many_events_give_the_normal_interval():
    values = np.random.default_rng(0).normal(5, 1, 20_000)
    low, high = mean_interval(values, 100)
    assert [values.mean() - low, high - values.mean()] == pytest.approx(
        [1.96 * stats.sem(values)] * 2, rel=0.03
    )


def test_no_loss_and_no_difference_are_not_certainty():
    nothing, unseen = np.zeros(100), 1 - 0.025 ** (1 / 100)
    assert mean_interval(nothing, 80) == pytest.approx((0, 80 * unseen))
    assert difference_interval(nothing, nothing, 80) == pytest.approx((-80 * unseen, 80 * unseen))
    losses = np.linspace(0, 30, 100)
    assert difference_interval(losses + 1e-6, losses, 80) == pytest.approx(
        (-30 * unseen, 30 * unseen), rel=1e-3
    )


def test_the_engine_loses_what_the_closed_form_says_in_each_run():
    job = Job(load_study(peak_study(0.7)))
    rows = [job.do(Item(run, 0)) for run in range(40)]
    lost_mwh = [row.outcome["energy_not_served_mwh"] for row in rows]
    assert lost_mwh == pytest.approx([peak_loss_mwh(row.drawn.values) for row in rows], abs=1e-3)


@pytest.mark.parametrize(("probability", "runs", "most"), [(1, 60, 0.99), (0.05, 60, 1), (0.005, 60, 1)])
def test_intervals_cover_the_two_bus_studys_expected_loss(probability, runs, most):
    """The study's own draws, with the closed form in place of the engine. At 0.005 most see no loss."""
    job, studies = Job(load_study(peak_study(probability))), 300
    lost_mwh = np.array([peak_loss_mwh(job.drawn(Item(k, 0))[1].values) for k in range(studies * runs)])
    intervals = [mean_interval(values, BLACKOUT_MWH) for values in lost_mwh.reshape(studies, runs)]
    assert 0.925 <= covered(intervals, expected_peak_loss_mwh(probability)) <= most


@pytest.mark.parametrize("events", [1, 3, 10, 100])
def test_rare_skewed_losses_and_differences_are_covered(events):
    rng, shape = np.random.default_rng(events), (1000, 200)
    lost = rng.lognormal(0, 1, shape) * (rng.random(shape) < events / 200)
    other = lost * rng.uniform(0, 1.2, shape)
    truth = np.exp(0.5) * events / 200
    assert covered((mean_interval(values, 500) for values in lost), truth) >= 0.94
    assert (
        covered((difference_interval(*pair, 500) for pair in zip(other, lost, strict=True)), -0.4 * truth)
        >= 0.94
    )


def test_pairing_finds_a_difference_that_separate_intervals_hide():
    baseline = np.random.default_rng(1).exponential(10, 300)
    better = 0.97 * baseline
    assert mean_interval(better, 500)[1] > mean_interval(baseline, 500)[0]
    assert difference_interval(better, baseline, 500)[1] < 0
