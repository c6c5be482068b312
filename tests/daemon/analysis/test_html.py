import pytest

import calim
from support.browser import browser, page  # noqa: F401
from support.command import calim_command
from support.devices import all_four
from support.logs import bundled_run, changed, saved
from support.scenarios import demand, two_bus

# ruff: noqa: F811


def opened(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready]")
    return page


def report(page, folder, records, *words):
    done = calim_command("report", saved(folder / "run.jsonl", records), "--html", folder / "a.html", *words)
    assert done.status == 0, done.stderr
    return opened(page, folder / "a.html")


def said(page, name):
    return page.locator(f'#diagram [data-id="{name}"]').get_attribute("aria-label")


def slide(page, t_s):
    page.locator("#time").evaluate("(e, t) => { e.value = t; e.dispatchEvent(new Event('input')) }", t_s)


def colliding_labels(page):
    return page.evaluate(
        """() => {
          const nodes = [...document.querySelectorAll("#diagram .label, #diagram .bus rect")];
          const meet = (...pair) => {
            const [a, b] = pair.map((node) => node.getBoundingClientRect());
            const across = a.left + 4 < b.right && b.left + 4 < a.right;
            return across && a.top + 4 < b.bottom && b.top + 4 < a.bottom;
          };
          return nodes.filter((a) => nodes.some((b) => a !== b && meet(a, b))).map((a) => a.textContent);
        }"""
    )


def test_the_page_stands_alone_and_its_diagram_follows_the_slider(page, tmp_path):
    report(page, tmp_path, bundled_run("unit-loss").records)
    assert page.inner_text("#findings").startswith("43.90 MWh was not served")
    for title in ("State", "Rung", "G1 trips", "Loading", "Heat", "Generation", "Load served", "CALIM"):
        assert title in page.text_content("#chart")
    assert said(page, "L8") == "L8: 472 MW from 2 to 1, 112 % of CALIM, overloaded"
    slide(page, 1800)
    assert page.inner_text("#moment") == "At 00:30:00: restorative, with 66 MW not served."
    assert (said(page, "D1"), said(page, "G1")) == ("D1: 150 MW, 25 MW shed", "G1: out")
    page.click("#later")
    assert page.inner_text("#moment") == "At 01:00:00: normal."
    page.press("#time", "ArrowLeft")
    assert "restorative" in page.inner_text("#moment")
    assert page.pdf(format="A4").count(b"/Type /Page\n") in (2, 3)
    assert page.requested == [(tmp_path / "a.html").as_uri()]


def test_devices_have_their_own_panels(page, tmp_path):
    report(page, tmp_path, calim.run(all_four()).records)
    for title in ("Stored energy", "DC links", "Phase shift"):
        assert title in page.text_content("#chart")
    stored_mwh = page.evaluate("document.getElementById('chart').data.find((each) => each.name === 'BAT').y")
    assert (stored_mwh[0], min(stored_mwh)) == (2, 0)


def test_a_what_if_is_overlaid(page, tmp_path):
    log, new = saved(tmp_path / "run.jsonl", bundled_run("unit-loss").records), tmp_path / "new.jsonl"
    calim_command("whatif", log, "--at", "4min", "--policy", "shed-first", "--log", new)
    report(page, tmp_path, bundled_run("unit-loss").records, "--overlay", new)
    assert "The alternative loses 16.46 MWh more" in page.inner_text("main")
    slide(page, 600)
    page.select_option("#run", "Alternative")
    assert said(page, "L8") == "L8: 422 MW from 2 to 1, 100 % of CALIM"
    other = saved(tmp_path / "other.jsonl", calim.run(two_bus()).records)
    assert "another grid" in calim_command("report", log, "--overlay", other).stderr


def test_conductors_are_shown_in_degrees_and_labels_keep_apart(page, tmp_path):
    report(page, tmp_path, bundled_run("heat-wave").records, "--from", "30min")
    assert "Conductor temperature" in page.text_content("#chart")
    assert page.locator("#diagram .label").count() > 40
    assert colliding_labels(page) == []


def test_a_large_grid_shows_the_neighbourhood_of_its_trouble(page, tmp_path):
    lines = [{"id": f"L{n}", "from": n, "to": n + 1, "x_pu": 0.1, "calim_mw": 200} for n in range(900)]
    lines[500]["calim_mw"] = 100
    units, loads = [{"id": "G1", "bus": 0, "mw": 80, "max_mw": 300}], [{"id": "D1", "bus": 900, "mw": 80}]
    grid = {"lines": lines, "generators": units, "loads": loads}
    report(page, tmp_path, calim.run({"grid": grid, "duration": 600, "events": [demand(60, 110)]}).records)
    assert page.locator("#diagram .bus").count() < 50
    assert said(page, "L500").endswith("110 % of CALIM, overloaded")
    assert "of 901, nearest the trouble" in page.inner_text("main")


@pytest.mark.parametrize("name", ["</script><i id=x>", '<a href="x">%{y}&amp;'])
def test_names_stay_text(page, tmp_path, name):
    records = calim.run(two_bus(line={"id": name}, name=name, events=[demand(60, 110)])).records
    report(page, tmp_path, changed(records, 2, reason=name))
    assert page.locator("#x, main a").count() == 0
    assert page.inner_text("h1") == name
    assert name in page.locator("#chart text").all_text_contents()
    assert name in page.inner_text("#findings")


def test_a_log_of_one_record_still_makes_a_page(page, tmp_path):
    report(page, tmp_path, bundled_run("unit-loss").records[:1])
    assert "no `run_finished`" in page.inner_text(".warning")


def test_a_crowded_diagram_keeps_its_trouble_and_shows_the_rest_on_zooming_in(page, tmp_path):
    lines = [
        {"id": f"L{n}", "from": n, "to": (n + 1) % 110, "x_pu": 0.1, "calim_mw": 200} for n in range(110)
    ]
    units = [{"id": f"G{n}", "bus": n, "mw": 55, "max_mw": 300} for n in (0, 50)]
    grid = {
        "lines": lines,
        "generators": units,
        "loads": [{"id": f"D{n}", "bus": n, "mw": 1} for n in range(110)],
    }
    events = [{"at": 0, "type": "generator_trip", "generator": "G50"}]
    report(page, tmp_path, calim.run({"grid": grid, "duration": 60, "events": events}).records)
    slide(page, 60)
    taps = page.locator('#diagram :is([data-kind="unit"], [data-kind="load"]):visible')
    assert [tap.get_attribute("data-id") for tap in taps.all()] == ["G50"]
    page.get_by_role("button", name="Zoom in").click()
    assert taps.count() == 112
