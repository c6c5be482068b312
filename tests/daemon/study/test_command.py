import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from calim import InputError
from calim.daemon.study.api import prepare, study
from calim.daemon.study.manifest import manifest_of
from calim.daemon.study.work import Item, Job
from support.browser import browser, page  # noqa: F401
from support.command import calim_command
from support.scenarios import demand, two_bus
from support.studies import expected_peak_loss_mwh, peak_loss_mwh, peak_study, rows_of, saved

ODD = "</script><img src=x onerror=alert(1)> %{x} \x1b[31m../a"
POLICIES = ["shed-first", "ladder", {"name": "none", "label": ODD}]
STUDY = peak_study(0.8, name=ODD, description=ODD, runs=40, policies=POLICIES, lower_bound=True)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("done")
    calim_command("study", saved(folder, STUDY), "--out", folder / "out", "--workers", 1, "--json").json()
    return folder / "out"


@pytest.fixture
def out(done, tmp_path):
    return Path(shutil.copytree(done, tmp_path / "out"))


def again(out, *words, **changes):
    return calim_command("study", saved(out.parent, STUDY | changes), "--out", out, *words)


def column(out, policy, name="energy_not_served_mwh"):
    return np.array([row[name] for row in rows_of(out) if row["policy"] == policy])


def test_the_summary_is_that_of_the_rows_and_covers_the_closed_form(out):
    summary, rows = again(out, "--json").json(), rows_of(out)
    assert [(r["run"], r["policy"]) for r in rows] == [(k, p) for k in range(40) for p in summary["policies"]]
    lost_mwh, figures = column(out, "shed-first"), summary["policies"]["shed-first"]
    assert lost_mwh == pytest.approx([peak_loss_mwh(row) for row in rows[::3]], abs=1e-3)
    energy = figures["energy_not_served_mwh"]
    assert (energy["mean"], energy["p95"]) == pytest.approx((lost_mwh.mean(), np.sort(lost_mwh)[37]))
    assert energy["low"] < expected_peak_loss_mwh(0.8) < energy["high"]
    assert figures["probability_of_shedding"]["mean"] == column(out, "ladder", "event_1").mean()
    saving = summary["differences"]["ladder"]["energy_not_served_mwh"]
    assert saving["mean"] == pytest.approx((column(out, "ladder") - lost_mwh).mean())
    assert saving["low"] < saving["mean"] < saving["high"] < 0
    assert summary == json.loads((out / "summary.json").read_text())


def test_no_run_that_meets_the_bounds_conditions_is_below_it(out):
    bound = again(out, "--json").json()["lower_bound"]
    assert [found["runs_below"] for found in bound.values()] == [0, 0, 0]
    assert bound["ladder"]["runs_compared"] == 40
    assert bound[ODD]["runs_compared"] == (column(out, ODD, "lines_tripped") == 0).sum() < 40
    assert 0 < bound["ladder"]["distance_mwh"]["mean"] < bound["shed-first"]["distance_mwh"]["mean"]
    assert bound["ladder"]["bound_mwh"]["mean"] == pytest.approx(column(out, ODD, "lower_bound_mwh").mean())


@pytest.mark.parametrize(("policy", "within"), [("none", False), ("ladder", True)])
def test_an_unprotected_line_that_outstays_its_allowance_is_noticed(policy, within):
    scenario = two_bus(events=[demand(60, 120), demand("40min", 80)], protection=False, policy=policy)
    assert Job(prepare({"scenario": scenario}, None)).do(Item(0, 0)).outcome["within_allowances"] is within


def test_the_table_shows_every_figure_and_keeps_text_as_text(out):
    shown = again(out).stdout
    assert "\x1b" not in shown
    assert all(word in shown for word in ("Peak heat", "Lines tripped", "Generation moved", "lower bound"))
    first = next(line for line in shown.splitlines() if line.startswith("    shed-first"))
    assert first.split()[1] == f"{column(out, 'shed-first').mean():.2f}"


def test_a_study_can_be_cut_short_and_extended_and_its_runs_stay_the_same(out, tmp_path):
    before = rows_of(out)
    assert again(out, "--runs", 10, "--baseline", "ladder", "--json").json()["baseline"] == "ladder"
    assert rows_of(out) == before[:30]
    again(out, "--runs", 42, "--workers", 1, "--json", description="other words").json()
    assert (rows_of(out)[:120], len(rows_of(out))) == (before, 126)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"seed": 1}, "the seed changed"),
        ({"scenario": two_bus(81)}, "the scenario or its grid changed"),
        ({"scenario": two_bus(policy={"delay": 1})}, "the policies' settings changed"),
        ({"policies": ["ladder"]}, "the list of policies changed"),
        ({"random": peak_study(0.7)["random"]}, "what is random changed"),
    ],
)
def test_changed_inputs_are_refused_and_nothing_is_lost(out, changes, words):
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    for more in ([], ["--run", 0]):
        refused = again(out, *more, **changes)
        assert (refused.status, words in refused.stderr) == (2, True)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_a_policys_code_and_constants_are_among_the_inputs():
    def digest(limit_mw, other_code=False):
        class Mine:
            def decide(self, condition):
                return None if limit_mw else condition

        if other_code:
            Mine.decide = lambda self, condition: None
        return manifest_of(prepare(STUDY, [Mine]))["code"]

    assert digest(1) == digest(1)
    assert len({digest(1), digest(2), digest(1, other_code=True)}) == 3


def test_only_force_discards_anything_and_then_only_the_studys_own_files(out):
    (out / "notes.txt").write_text("mine")
    (out / "progress.sqlite").write_bytes(b"damaged" * 999)
    assert "damaged: use --force" in again(out).stderr
    (out / "study.json").write_text('{"version": 2, "calim": "9"}')
    assert "has format 2" in again(out).stderr
    (out / "study.json").unlink()
    assert "belongs to no study" in again(out).stderr
    assert again(out, "--force", "--runs", 1, "--seed", 5, "--no-lower-bound", "--json").json()["seed"] == 5
    assert (len(rows_of(out)), (out / "notes.txt").read_text()) == (3, "mine")


def test_a_run_written_out_replays_to_its_row(out):
    written = again(out, "--run", 7, "--json").json()["policies"]
    for label, files in written.items():
        assert Path(files["log"]).parent == out / "run-7"
        log = out / "again.jsonl"
        summary = calim_command("run", files["scenario"], "--log", log, "--force", "--json").json()
        assert summary["energy_not_served_mwh"] == column(out, label)[7] > 0
        assert log.read_bytes() == Path(files["log"]).read_bytes()
    assert "already exists" in again(out, "--run", 7).stderr


def test_a_run_of_rts_peak_written_out_is_the_one_that_a_worker_makes(tmp_path):
    words = ["study", "rts-peak", "--policy", "ladder", "--run", 3, "--out", tmp_path, "--json"]
    summary = calim_command(
        "run", calim_command(*words).json()["policies"]["ladder"]["scenario"], "--json"
    ).json()
    outcome = Job(prepare("rts-peak", ["ladder"])).do(Item(3, 0)).outcome
    assert all(outcome[key] == summary[key] for key in ("energy_not_served_mwh", "peak_heat", "moved_mw"))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"policies": ["laddr"]}, "did you mean 'ladder'"),
        ({"policies": [dict]}, "no method `decide`"),
        ({"policies": ["ladder", "ladder"]}, "the same name"),
        ({"workers": 0}, "at least 1"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(tmp_path, given, words):
    with pytest.raises(InputError, match=words):
        study(STUDY, out=tmp_path / "out", **given)
    assert not (tmp_path / "out").exists()


def test_the_manuals_examples_work(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    manual = (Path(__file__).parents[3] / "docs" / "studies.md").read_text(encoding="utf-8")
    examples = dict(re.findall(r"^```(yaml|python)\n(.*?)^```", manual, re.M | re.S))
    Path("evening.yaml").write_text(examples["yaml"])
    job = Job(prepare("evening.yaml", None))
    assert (len(job.slots), job.do(Item(0, 5)).error) == (6, None)
    exec(examples["python"], {"__name__": "example"})
    assert "'pairs': 2" in capsys.readouterr().out


def test_the_report_draws_the_trade_off_and_keeps_text_as_text(done, page):  # noqa: F811
    page.goto((done / "report.html").as_uri())
    page.wait_for_selector("#tail .scatterlayer .trace")
    assert page.requested == [(done / "report.html").as_uri()]
    assert page.inner_text("h1").startswith("</script><img") and not page.query_selector("img")
    means = page.evaluate("document.getElementById('time').data.map((trace) => trace.y[0])")
    assert means == pytest.approx([column(done, name).mean() for name in ("shed-first", "ladder", ODD)])
    assert page.inner_text("details td") == str(column(done, "shed-first").argmax())


def test_failed_runs_are_counted_and_shown(tmp_path, page):  # noqa: F811
    class Timid:
        def decide(self, condition):
            if condition.demand_mw[0] > 120:
                raise ValueError("too much")

    class Broken:
        def decide(self, condition):
            return 5

    with pytest.warns(UserWarning, match="Broken failed in 12 of 12 runs"):
        result = study(peak_study(runs=12), out=tmp_path, policies=["ladder", Timid, Broken], workers=1)
    high = column(tmp_path, "Timid", "event_1_mw") > 120
    assert 0 < high.sum() < 12
    assert ["too much" in (error or "") for error in column(tmp_path, "Timid", "error")] == high.tolist()
    assert result.summary["failed"] == {"ladder": 0, "Timid": high.sum(), "Broken": 12}
    assert result.summary["differences"]["Timid"]["peak_heat"]["pairs"] == 12 - high.sum()
    assert result.summary["policies"]["Broken"]["peak_heat"]["mean"] is None
    page.goto(result.report.as_uri())
    page.wait_for_selector("#heat .point")
    assert f"Timid failed in {high.sum()} of 12 runs" in page.inner_text(".warning")
