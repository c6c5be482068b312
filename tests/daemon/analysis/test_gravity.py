"""A report leads with what mattered, tells noise once, and goes by the clock."""

import re
from functools import cache

import numpy as np
import pytest

import calim
from calim.model.wording import duration
from support.browser import browser, watched_page  # noqa: F401
from support.command import calim_command
from support.logs import saved
from support.scenarios import demand, two_bus

# ruff: noqa: F811
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
START = "2026-07-14T16:00:00+02:00"


def feeders(mw, step_s, **more):
    """A line of 100 MW to each load. `mw` has a column for each."""
    count = range(mw.shape[1])
    grid = {
        "lines": [{"id": f"L{n}", "from": "A", "to": f"B{n}", "x_pu": 0.1, "calim_mw": 100} for n in count],
        "generators": [{"id": "G", "bus": "A", "mw": float(mw[0].sum()), "max_mw": 9000}],
        "loads": [{"id": f"D{n}", "bus": f"B{n}", "mw": 80} for n in count],
    }
    series = [{"kind": "load", "id": f"D{n}", "values": mw[:, n].tolist()} for n in count]
    profile = {"times_s": [step_s * row for row in range(len(mw))], "series": series}
    settings = {"policy": "none", "protection": False, "dispatch": "given", "start": START}
    return {"grid": grid, "profiles": [profile], "duration": step_s * len(mw), **settings, **more}


def noisy_mw():
    """Six hours of 20 lines at their limit. From 19:00, L13 carries 170 MW for ten minutes."""
    mw = np.random.default_rng(0).normal(99.5, 1.5, (360, 20)).round(1)
    mw[179:191, 13] = [95, *[170] * 10, 95]
    return mw


@cache
def noisy(policy="none"):
    return calim.run(feeders(noisy_mw(), 60, policy=policy)).records


def report(folder, records, *words):
    done = calim_command("report", saved(folder / "run.jsonl", records), *words)
    assert done.status == 0, done.stderr
    return done.stdout


def squeezed(text):
    return " ".join(text.split())


def test_six_noisy_hours_take_two_pages_and_keep_exact_totals(tmp_path):
    text, above = report(tmp_path, noisy()), noisy_mw() > 100
    assert len(text.splitlines()) <= 100
    for line in range(20):
        episodes, total = (np.diff(above[:, line], prepend=0) == 1).sum(), duration(60 * above[:, line].sum())
        assert re.search(rf"L{line} \S+ \S+ {episodes} {total} \d+ % \S+ {total} ", squeezed(text))
    assert text.count("hovers around CALIM") == 1
    assert re.search(r"19:00:00 [^:]*L13 passes CALIM, at 170 %", squeezed(text))
    assert re.search(r"19:10:00 [^:]*L13 is back within CALIM after 10 min", squeezed(text))


def test_all_and_the_tables_still_have_every_episode(tmp_path):
    records = calim.run(feeders(noisy_mw()[:60, :2], 60)).records
    episodes = (np.diff(noisy_mw()[:60, :2] > 100, prepend=0, axis=0) == 1).sum()
    assert report(tmp_path, records, "--all").count("passes CALIM") == episodes
    assert len(calim.tables(records)["episodes"]) == episodes
    assert report(tmp_path, records, "--line", "L1").count("L1 hovers around CALIM") == 1


def test_a_peak_that_grows_out_of_the_noise_is_told(tmp_path):
    mw = noisy_mw()[150:210, 13:14]
    mw[30] = 102
    words = report(tmp_path, calim.run(feeders(mw, 60)).records).split()
    assert "after 10 min, having reached 170 %" in " ".join(words)


def test_noise_under_the_ladder_is_short_too(tmp_path):
    assert len(report(tmp_path, noisy("ladder")).splitlines()) <= 200


def test_the_hot_line_comes_before_the_one_that_was_long_just_over(tmp_path):
    mw = np.full((12, 4), 80.0)
    mw[1:, 0], mw[2, 1], mw[3, 2], mw[4:7, 3] = 100.5, 104, 170, 109
    text = squeezed(report(tmp_path, calim.run(feeders(mw, 600)).records))
    heat, when_s = 2.89 - 2.25 / np.e, 1800 + 600 * np.log(2.25 / 1.69)
    assert (
        f"L2 was above its continuous limit (CALIM) for 10 min, at up to 170 %; its heat reached {heat:.2f} "
        f"against the 1.20 allowed. It reached its heat limit at 16:{when_s // 60:.0f}:{when_s % 60:.0f}."
    ) in text.partition("Overloads")[0]
    assert re.findall(r"(L\d) \d\d:", text.partition("Overloads")[2])[:4] == ["L2", "L3", "L1", "L0"]


def test_a_line_that_outlives_its_allowance_has_both_times(tmp_path):
    scenario = two_bus(line={"trip_heat": 1.4}, events=[demand(600, 120)], policy="none")
    text = squeezed(report(tmp_path, calim.run(scenario).records))
    assert "heat limit at 00:22:02. It tripped at 00:39:57, 17 min 55 s later." in text


@pytest.mark.parametrize(
    ("start", "length", "shown"),
    [
        (START, "1h", "16:10:00"),
        ("2026-07-14T23:55:00", "1h", "00:05:00"),
        (START, "2d", "2026-07-14 16:10:00"),
    ],
)
def test_the_terminal_goes_by_the_clock_and_takes_its_own_times(tmp_path, start, length, shown):
    records = calim.run(two_bus(events=[demand(600, 105)], start=start, duration=length)).records
    assert f"{shown} Demand of D1 is 105 MW" in squeezed(report(tmp_path, records))
    done = calim_command("whatif", tmp_path / "run.jsonl", "--at", shown, "--policy", "none")
    if shown == "00:05:00":  # Also five minutes from the start, as which it has always been read.
        assert "taken as 5 min from the start, which is 00:00:00" in done.stderr
    else:
        assert (done.stdout.startswith(f"From {shown},"), done.stderr) == (True, "")


def test_a_span_by_the_clock(tmp_path):
    log = saved(tmp_path / "run.jsonl", calim.run(two_bus(start=START)).records)
    assert (
        calim_command("report", log, "--from", "16:10", "--to", "16:30:00", "--json").json()["duration_s"]
        == 1200
    )
    assert "runs from 16:00:00 to 17:00:00" in calim_command("report", log, "--from", "18:00:00").stderr


def test_the_page_is_short_and_goes_by_the_clock_in_any_zone(browser, tmp_path):
    report(tmp_path, noisy(), "--html", tmp_path / "a.html")
    with watched_page(browser, timezone_id="America/Sao_Paulo") as page:
        page.goto((tmp_path / "a.html").as_uri())
        page.wait_for_selector("body[data-ready]")
        assert page.locator("#findings li").first.inner_text().startswith("L13 was above")
        assert page.inner_text("#moment").startswith("At 19:0")
        assert page.locator("#chart .xtick text").first.text_content().startswith("16:00")
        assert page.locator("tbody tr").count() <= 35
        chart, cursor = (page.locator(name).bounding_box() for name in ("#chart", ".cursor"))
        assert (cursor["x"] - chart["x"] - 96) / (chart["width"] - 228) == pytest.approx(0.5, abs=0.03)
        page.mouse.move(x := chart["x"] + 96 + (chart["width"] - 228) / 3, y := chart["y"] + 220)
        page.wait_for_selector(".hovertext")
        page.mouse.click(x, y)
        page.locator("#moment", has_text=re.compile("At (17:5|18:0)")).wait_for(timeout=5000)
