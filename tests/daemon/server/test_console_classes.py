"""A class, and practice alone, in a real browser."""

import csv

import pytest

from support.browser import browser, expect, page, watched_page  # noqa: F401
from support.classes import Class
from support.daemon import TOKEN
from support.scenarios import two_bus

# ruff: noqa: F811

MARKUP = '=<img src=x onerror="alert(1)">'
TABLET = {"viewport": {"width": 820, "height": 1180}}


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def join(page, name, code=None):
    if code:
        page.get_by_label("Code").fill(code)
    page.get_by_label("Your name").fill(name)
    press(page, "Join")


def test_a_class_from_joining_to_results(daemon, browser, page, expect):
    page.goto(f"{daemon.address}/#token={TOKEN}")
    page.locator("[name=scenario][value=unit-loss]").check()
    page.get_by_label("Speed").fill("0.1")
    press(page, "Create class")
    code, tiles = page.locator(".invite .code").inner_text(), page.locator(".seats li")
    with watched_page(browser) as ana, watched_page(browser, **TABLET) as late:
        ana.goto(daemon.address)
        join(ana, "Ana", "AAAA-AAAA")
        expect(ana.get_by_role("alert").first).to_have_text("No class has this code.")
        assert "404" in ana.errors.pop()
        join(ana, "Ana", code.lower())
        expect(ana.get_by_text("The instructor starts the clock")).to_be_visible()
        expect(tiles).to_contain_text(["Ana"])
        expect(page.locator(".script")).to_have_text("Script…")  # The wall may be on the projector.

        press(page, "+1 min")
        expect(page.locator(".clock b")).to_have_text("00:01:00")
        press(page, "Inject…")
        page.get_by_label("Unit (id").fill("G1")
        press(page, "Inject")
        expect(tiles).to_contain_text(["Time left, L8"])

        late.goto(f"{daemon.address}/#join={code}")
        join(late, "ANA")
        expect(late.get_by_role("alert")).to_contain_text("is taken")
        assert "409" in late.errors.pop()
        join(late, MARKUP)
        expect(late.locator(".state")).to_contain_text("Emergency")
        expect(late.locator(".clock b")).to_have_text("00:01:00")
        expect(late.locator("h1")).to_contain_text(MARKUP)

        press(page, "Close the code")
        expect(page.get_by_text("The code is closed.")).to_be_visible()
        ana.reload()
        expect(ana.locator("h1")).to_contain_text("Ana")
        ana.evaluate("sessionStorage.clear()")  # As when the tab is closed.
        ana.reload()
        press(ana, "Go on as Ana")
        press(ana, "Loads")
        press(ana, "D9")
        ana.get_by_label("MW for D9").fill("30")
        press(ana, "Preview: Shed")
        ana.locator(".outcome").get_by_role("button", name="Shed").click()
        expect(tiles).to_contain_text(["Load lost30 MW", "Load lost0 MW"])

        tiles.get_by_role("link", name="Ana").click()
        expect(page.locator(".alarms")).to_contain_text("(by Ana)")
        page.get_by_role("link", name="The class").click()
        expect(tiles).to_have_count(2)
        press(page, "+1 min")
        expect(late.locator(".clock b")).to_have_text("00:02:00")
        press(page, "End…")
        press(page, "End the drill")
        expect(page.locator(".results tbody tr")).to_contain_text(["Ana0.50 MWh", f"{MARKUP}0.00 MWh"])
        ana.get_by_role("link", name="Open the debrief").click()
        expect(ana.locator(".debrief")).to_contain_text("0.50 MWh")
    with page.expect_download() as saved:
        press(page, "Save as CSV")
    rows = csv.DictReader(saved.value.path().read_text().splitlines())
    assert [(row["name"], row["energy_not_served_mwh"]) for row in rows] == [
        ("Ana", "0.5"),
        (f"'{MARKUP}", "0.0"),
    ]
    assert page.locator("img").count() == 0


def test_the_wall_counts_no_seat_down_whose_orders_will_do(daemon, page, expect):
    """From 105 MW, L1 has 15 minutes. G2 needs 5 of them to take 5 MW off it."""
    near = {"id": "G2", "bus": "B", "mw": 0, "max_mw": 50, "ramp_mw_per_min": 1}
    room = Class(daemon, two_bus(105, line={"max_heat": 9}, units=[near], dispatch="given"))
    room.join("Idle")
    room.join("Busy").trainee.do("set_output", generator="G2", mw=10)
    assert [seat["clears_s"] for seat in room.wall()["seats"]] == [None, pytest.approx(300, abs=0.1)]
    page.goto(f"{daemon.address}/#token={TOKEN}")
    page.locator(f'a[href*="{room.id}"]').first.click()
    expect(page.locator(".seats li")).to_contain_text(["Time left, L115:00", "L1 clear in5:00"])


def test_one_click_starts_practice_with_the_clock_and_no_script(daemon, page, expect):
    page.goto(f"{daemon.address}/#token={TOKEN}")
    press(page, "Practice alone")
    press(page, "+1 min")
    expect(page.locator(".clock b")).to_have_text("00:01:00")
    expect(page.get_by_text("Script")).to_have_count(0)
    assert page.evaluate("sessionStorage.token") != TOKEN
    page.reload()
    press(page, "Run")
    expect(page.locator(".clock")).to_contain_text("Running at 10")
    press(page, "Leave")
    page.get_by_role("button", name="Back to practice").first.click()
    expect(page.locator(".clock")).to_contain_text("Paused")
    press(page, "End…")
    press(page, "End the drill")
    page.get_by_role("link", name="Open the debrief").click()
    expect(page.locator(".debrief")).to_contain_text("Energy not served")
