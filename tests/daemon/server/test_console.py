"""The console, in a real browser, against a real daemon."""

import json
import re

from support.browser import browser, expect, page, watched_page  # noqa: F401
from support.daemon import TOKEN, Daemon, until
from support.scenarios import demand, of_kind, two_bus

# ruff: noqa: F811


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fits(page):
    return page.evaluate(
        "() => [document.documentElement.scrollWidth, document.documentElement.scrollHeight]"
    ) == [1366, 768]


def test_a_whole_drill_as_instructor_and_trainee(daemon, browser, page, expect):
    page.goto(f"{daemon.address}/#token={TOKEN}")
    page.get_by_role("radio", name=re.compile("^unit-loss")).check()
    page.get_by_label("Speed").fill("0.1")
    press(page, "Create drill")
    press(page, "Trainee link…")
    link = page.get_by_label("Link", exact=True).input_value()
    press(page, "Close")
    with watched_page(browser) as trainee:
        trainee.goto(link)
        state = trainee.locator(".state")
        expect(state).to_have_text("Normal")
        expect(trainee.get_by_role("navigation", name="Instructor")).to_have_count(0)
        assert "token" not in trainee.url + page.url

        press(page, "+1 min")
        press(page, "Inject…")
        page.get_by_label(re.compile(r"^Unit \(")).fill("G1")
        press(page, "Inject")
        expect(state).to_have_text("▲ Emergency")
        expect(trainee.locator(".overloads li")).to_contain_text(["▲ L8"])
        expect(trainee.locator(".alarms .waiting")).to_contain_text([re.compile("G1 trips.*L8 passes CALIM")])
        press(trainee, "Acknowledge all")
        expect(page.locator(".alarms .waiting")).to_have_count(0)

        press(page, "+1 min")
        expect(trainee.locator(".clock b")).to_have_text("00:02:00")
        press(trainee, "Loads")
        press(trainee, "D9")
        trainee.get_by_label("MW for D9").fill("51")
        press(trainee, "Preview: Shed")
        expect(trainee.locator(".actions .problem")).to_have_text(
            re.compile("at most 50 MW of D9", re.IGNORECASE)
        )
        assert "409" in trainee.errors.pop()
        trainee.get_by_label("MW for D9").fill("50")
        press(trainee, "Preview: Shed")
        expect(trainee.locator(".outcome")).to_contain_text("with 50 MW shed")
        expect(trainee.locator(".diagram")).to_contain_text("D9 shed 50 MW")
        expect(trainee.locator(".figure", has_text="Not served").locator("b")).to_have_text("0 MW")
        assert fits(page) and fits(trainee)
        trainee.locator(".outcome").get_by_role("button", name="Shed").click()
        expect(page.locator(".figure", has_text="Not served").locator("b")).to_have_text("50 MW")

        press(page, "+1 min")
        press(page, "Inject…")
        page.get_by_role("combobox", name="Event").select_option("generator_restore")
        page.get_by_label(re.compile(r"^Unit \(")).fill("G1")
        press(page, "Inject")
        expect(trainee.locator(".alarms")).to_contain_text("G1 is back")
        press(trainee, "Restore")
        expect(trainee.locator(".figure", has_text="Not served").locator("b")).to_have_text("0 MW")
        press(trainee, "Ask for advice")
        press(trainee, "Accept advice")
        expect(state).to_have_text("Normal")

        press(page, "End…")
        press(page, "End the drill")
        trainee.get_by_role("link", name="Open the debrief").click()
        # 50 MW for a minute, against the ladder's two minutes on inertia alone.
        expect(trainee.get_by_role("row", name="Energy not served").locator("td")).to_have_text(
            ["0.83 MWh", "0.00 MWh"]
        )
        expect(trainee.get_by_role("row", name="Time to first action").locator("td")).to_have_text(
            ["1 min", "0 s"]
        )
        assert fits(trainee)
        with trainee.expect_popup() as opened:
            trainee.get_by_role("link", name="Open the full report").click()
        expect(opened.value.locator(".diagram .bus")).to_have_count(10)
        expect(opened.value.locator(".js-plotly-plot").first).to_be_visible()
        assert all(address.startswith(daemon.address) for address in page.requested + trainee.requested)
        assert not any(
            "token=" in address.partition("#")[0] for address in page.requested + trainee.requested
        )


def test_the_keyboard_is_enough_and_names_stay_text(daemon, page, expect):
    name = "<img src=x onerror=alert(1)>"
    document = two_bus(events=[demand(60, 120)], units=[{"id": "constructor", "bus": "B", "max_mw": 50}])
    document["grid"]["lines"][0]["id"] = name
    drill = daemon.create(document, title=name)
    drill.do("advance", seconds=60)
    page.goto(f"{daemon.address}/#token={drill.trainee_token}")
    expect(page.locator(".overloads li")).to_contain_text([name])
    for key in ("a", "1", "ArrowDown", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_label("MW for constructor")).to_be_focused()
    page.keyboard.type("25\n")
    expect(page.locator(".outcome .primary")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator(".state")).to_have_text("Normal")
    assert [command["type"] for command in of_kind(drill.records(), "command")] == [
        "acknowledge",
        "set_output",
    ]
    assert drill.view()["generation_mw"] == {"G1": 95, "constructor": 25}
    assert page.locator("img").count() == 0


def test_uploads_a_take_over_and_a_rewind(daemon, page, expect, tmp_path):
    (tmp_path / "a-grid.json").write_text(json.dumps(two_bus()["grid"]))
    (tmp_path / "mine.yaml").write_text("grid: grids/a-grid.json\nduration: 2min\n")
    page.goto(daemon.address)
    page.get_by_label("Token or link").fill(TOKEN)
    press(page, "Sign in")
    press(page, "Upload a scenario")
    page.get_by_label("Files").set_input_files([tmp_path / "a-grid.json", tmp_path / "mine.yaml"])
    expect(page.get_by_label("The scenario is")).to_have_value("mine.yaml")
    page.get_by_label("Speed").fill("1000")
    press(page, "Create drill")
    press(page, "Run")
    page.get_by_role("link", name="Open the debrief").click()
    with page.expect_download() as saved:
        press(page, "Save the log")
    saved.value.save_as(tmp_path / "drill.jsonl")

    page.get_by_role("link", name="calim").click()
    press(page, "Replay a log")
    page.get_by_label(re.compile(r"^Log \(")).set_input_files(tmp_path / "drill.jsonl")
    press(page, "Create drill")
    press(page, "+1 min")
    press(page, "Take over…")
    press(page, "Take over")
    expect(page.get_by_role("button", name="Ask for advice")).to_be_visible()
    press(page, "Rewind…")
    page.get_by_label("Go back to").fill("00:00:30")
    press(page, "Make the branch")
    expect(page.get_by_role("heading", level=1)).to_have_text("Replay, from 00:00:30")


def test_the_console_reconnects_by_itself(tmp_path, page, expect):
    with Daemon(tmp_path) as daemon:
        drill = daemon.create()
        page.goto(f"{daemon.address}/#token={drill.trainee_token}")
        until(lambda: "calim_streams 1.0" in daemon.http.get("/metrics").text)
    expect(page.locator(".banner")).to_contain_text("No connection")
    with Daemon(tmp_path, port=daemon.port) as daemon:
        drill.on(daemon).do("advance", seconds=300)
        expect(page.locator(".state")).to_have_text("▲ Emergency")
        expect(page.locator(".banner")).to_be_hidden()
        expect(page.locator(".diagram .bus")).to_have_count(10)
        page.goto("about:blank")
    page.errors[:] = [error for error in page.errors if "net::ERR_" not in error]
