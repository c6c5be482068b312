"""In a real browser: the console does not mislead, and it teaches."""

import re

from support.browser import browser, expect, page, watched_page  # noqa: F401
from support.daemon import TOKEN, Daemon, answer
from support.desk import with_devices
from support.incidents import imported, table, two_ties
from support.scenarios import demand, of_kind, two_bus

# ruff: noqa: F811

COUNT_TONES = """window.tones = 0;
const make = AudioContext.prototype.createOscillator;
AudioContext.prototype.createOscillator = function () { window.tones++; return make.call(this); };"""
NEAREST_LINE = """(text) => {
  const label = [...document.querySelectorAll(".diagram .label")].find((node) => node.textContent === text);
  const [x, y] = ["x", "y"].map((name) => Number(label.getAttribute(name)));
  const away = (wire) => Math.min(...Array.from({ length: 41 }, (_, at) => {
    const point = wire.getPointAtLength((wire.getTotalLength() * at) / 40);
    return Math.hypot(point.x - x, point.y - y);
  }));
  const wires = [...document.querySelectorAll(".diagram [data-kind=line] .wire")];
  return wires.sort((a, b) => away(a) - away(b))[0].parentNode.dataset.id;
}"""


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def seated(daemon, page, scenario, at_s, **more):
    drill = daemon.create(scenario, **more)
    drill.do("advance", seconds=at_s)
    page.goto(f"{daemon.address}/#token={drill.trainee_token}")
    page.wait_for_selector(".diagram .bus")
    return drill


def orders(drill):
    return [command["type"] for command in of_kind(drill.records(), "command")]


def test_the_relief_list_wins_cascade_and_a_slow_order_does_not_spoil_it(daemon, page, expect):
    drill = seated(daemon, page, "cascade", 0)
    expect(page.get_by_role("region", name="Briefing")).to_contain_text("For 1 h, let no line trip")
    drill.do("advance", seconds=300)
    expect(page.locator(".insecure")).to_be_visible()
    expect(page.get_by_role("region", name="Briefing")).to_be_hidden()
    drill.do("advance", seconds=300)
    press(page, "▲ L23")
    expect(page.locator(".diagram")).to_contain_text("↓ G23")
    page.get_by_role("button", name=re.compile("^Lower G23")).click()
    expect(page.locator(".outcome")).to_contain_text("Normal after")
    press(page, "Give the order")
    expect(page.locator(".overloads li")).to_contain_text("until it is clear")
    drill.do("advance", seconds=360)
    press(page, "Units")
    press(page, "G22")
    page.get_by_label("MW for G22").fill("100")
    press(page, "Preview: Set output")
    expect(page.locator(".outcome")).to_contain_text("clear in")
    expect(page.locator(".outcome .trips")).to_have_count(0)
    page.locator(".outcome .primary").click()
    expect(page.locator(".outcome")).to_be_empty()
    drill.do("allow_relief", allowed=False)
    expect(page.get_by_role("button", name="Relief")).to_be_hidden()
    assert drill.trainee.get("relief?line=L23").status_code == 403
    summary = drill.do("advance", seconds=3600)["summary"]
    assert (summary["lines_tripped"], summary["energy_not_served_mwh"]) == ([], 0)


def test_a_preview_leads_with_its_trip_and_enter_never_opens_a_line(daemon, page, expect):
    drill = seated(daemon, page, "cascade", 600)
    press(page, "▲ L23")
    expect(page.get_by_role("button", name="Preview: Open")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator(".outcome p").first).to_contain_text("▲ L22 trips at once")
    page.keyboard.press("Enter")
    expect(page.locator(".outcome")).to_be_empty()
    press(page, "Units")
    press(page, "G1")
    page.get_by_role("button", name="Start", exact=True).press("Enter")
    expect(page.locator(".outcome")).to_contain_text("G1 arrives at 00:20:00")
    assert orders(drill) == []

    press(page, "G23")
    page.get_by_label("MW for G23").fill("390")
    page.get_by_label("Balanced by").select_option("G12")
    press(page, "Set output")
    expect(page.locator(".alarms")).to_contain_text("raises G12 and lowers G23 by 10 MW")
    assert drill.view()["move"]["generation_mw"].keys() == {"G12", "G23"}


def test_advice_outlasts_a_drift_and_is_shown_again_after_a_jump(daemon, page, expect):
    drill = seated(daemon, page, two_bus(events=[demand(60, 110), demand(70, 120, over=600)]), 65)
    press(page, "Ask for advice")
    expect(page.locator(".outcome")).to_contain_text("by then you must shed 10 MW")
    drill.do("advance", seconds=130)
    expect(page.locator(".outcome")).to_contain_text("112 % → 112 %")
    drill.do("demand", load="D1", mw=140)
    expect(page.locator(".outcome")).to_contain_text("this is new advice")
    press(page, "Accept advice")
    expect(page.locator(".figure", has_text="Not served").locator("b")).to_have_text("13 MW")
    assert orders(drill) == ["request_advice", "demand", "request_advice", "accept_advice"]


def test_alarms_sound_as_time_runs_short_and_stand_under_their_cause(daemon, page, expect):
    page.add_init_script(COUNT_TONES)
    drill = seated(daemon, page, "cascade", 600)
    press(page, "Acknowledge all")
    expect(page.locator(".alarms .waiting")).to_have_count(0)
    left_s = drill.view()["overloads"][0]["time_left_s"]
    drill.do("advance", seconds=left_s - 290)
    expect(page.locator(".alarms .waiting")).to_contain_text(["L23 trips within 5 min"])
    assert (tones := page.evaluate("tones")) > 0
    press(page, "Acknowledge: L23 trips within 5 min")
    expect(page.locator(".alarms .waiting")).to_have_count(0)
    press(page, "Mute")
    drill.do("advance", seconds=270)
    expect(page.locator(".alarms .waiting")).to_contain_text(["L23 trips within 30 s"])
    drill.do("advance", seconds=30)
    expect(page.locator(".alarms .waiting .text > span")).to_have_text([re.compile("^L23 trips on heat")])
    expect(page.locator(".alarms .waiting .effects p").first).to_contain_text("L22 trips at once")
    assert page.evaluate("tones") == tones


def test_split_is_labelled_truly_restores_what_it_can_and_fits_a_tablet(daemon, page, expect):
    drill = seated(daemon, page, "split", 1000)
    assert [page.evaluate(NEAREST_LINE, f"{line} open") for line in ("L12", "L13")] == ["L12", "L13"]
    drill.do("advance", seconds=1600)
    drill.do("acknowledge")
    assert drill.do("advance", seconds=200)["unacknowledged"] == 0  # L11 is back, and that is no alarm.
    press(page, "Loads")
    press(page, "D8")
    press(page, "Restore")
    expect(page.locator(".alarms")).to_contain_text("all that the island can supply")
    page.set_viewport_size({"width": 820, "height": 1180})
    for address in (f"token={drill.trainee_token}", f"token={TOKEN}&drill={drill.id}"):
        page.goto(f"{daemon.address}/#{address}")
        page.wait_for_selector(".diagram .bus")
        assert page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]") == [820, 1180]


def test_the_first_action_is_timed_from_when_something_could_be_done(daemon):
    outage = [
        {"at": at, "type": kind, "line": "L1"} for at, kind in ((60, "line_trip"), (600, "line_restore"))
    ]
    drill = daemon.create(two_bus(events=outage))
    drill.do("advance", seconds=630)
    drill.do("restore_load", load="D1")
    drill.do("finish")
    assert answer(drill.get("debrief"))["trainee"]["first_action_s"] == 30


def test_overlapping_orders_go_on_after_a_kill(tmp_path):
    with Daemon(tmp_path) as daemon:
        drill = daemon.create("cascade")
        for seconds, unit, mw in ((600, "G23", 220), (360, "G22", 100)):
            drill.do("advance", seconds=seconds)
            move = drill.do("set_output", generator=unit, mw=mw)["move"]
    with Daemon(tmp_path) as daemon:
        view = drill.on(daemon).do("advance", seconds=move["ends_s"] - 960 + 0.001)
        assert (view["move"], view["open_lines"]) == (None, ["L7", "L21"])
        assert [view["generation_mw"][unit] for unit in ("G23", "G22")] == [220, 100]
        drill.on(daemon).do("finish")
        assert answer(drill.on(daemon).get("debrief"))["trainee"]["actions"] == 2


def test_the_debrief_gives_the_last_chance_and_a_way_back_to_it(daemon, page, expect):
    """From 105 MW, L1 has 15 minutes. G2 needs 5 of them to take 5 MW off it."""
    near = {"id": "G2", "bus": "B", "mw": 0, "max_mw": 50, "ramp_mw_per_min": 1}
    scenario = two_bus(105, line={"max_heat": 9}, units=[near], dispatch="given", duration="20min")
    seated(daemon, page, scenario, 1200, practice=True)
    page.get_by_role("link", name="Open the debrief").click()
    expect(page.locator(".lesson")).to_have_text(re.compile("Until 00:(09:59|10:00), all of the loss"))
    expect(page.locator(".chance li").first).to_contain_text(re.compile(r"Over 5\smin.*raise\sG2 to 5\sMW"))
    expect(page.get_by_role("row", name="Time in emergency").locator("td").first).to_have_text("15 min")
    page.set_viewport_size({"width": 1366, "height": 650})  # What a laptop's browser leaves of its screen.
    assert page.locator(".charts").bounding_box()["height"] > 280
    page.get_by_role("button", name="Try again from").click()
    expect(page.locator(".clock b")).to_have_text(re.compile("00:(09:59|10:00)"))
    expect(page.get_by_role("navigation", name="Practice")).to_be_visible()
    press(page, "Ask for advice")
    expect(page.locator(".outcome")).to_contain_text("accept it before the clock runs")
    expect(page.locator(".outcome")).not_to_contain_text("shed")


def test_after_trying_cascade_again_advice_loses_as_little_as_the_debrief_says(daemon, page, expect):
    drill = seated(daemon, page, "cascade", 3600, practice=True)
    page.get_by_role("link", name="Open the debrief").click()
    expect(page.locator(".chance li").first).to_contain_text(re.compile(r"Start G\d+, which takes 10\smin"))
    chance = answer(drill.get("last-chance"))["chance"]
    again = daemon.drill(drill.post("branches", at=chance["at_s"]))
    advice = again.do("request_advice")["advice"]
    assert advice["reason"].endswith(f"ask again as soon as {advice['start'][0]} arrives.")
    again.do("accept_advice", advice=advice["seq"])
    again.do("advance", seconds=600)
    again.do("accept_advice")
    summary = again.do("advance", seconds=3600)["summary"]
    assert (summary["lines_tripped"], summary["energy_not_served_mwh"]) == ([], 0)


def test_weather_and_temperatures_are_on_screen(daemon, page, expect):
    seated(daemon, page, "heat-wave", 2460)
    expect(page.locator(".weather")).to_contain_text("Air 41 °C · wind 0.1 m/s")
    expect(page.locator(".overloads li").first).to_contain_text("°C")


def test_the_overview_of_a_large_grid_has_every_overload(daemon, page, expect):
    scenario = two_bus(105, dispatch="given")
    buses = ["A", *(f"N{number}" for number in range(149)), "B"]
    scenario["grid"]["lines"] = [
        {"id": f"L{at}", "from": bus, "to": buses[at + 1], "x_pu": 0.01, "calim_mw": 200 if at % 70 else 100}
        for at, bus in enumerate(buses[:-1])
    ]
    seated(daemon, page, scenario, 1)
    expect(page.locator(".overview .over")).to_have_count(3)
    expect(page.locator(".diagram [data-id=L140]")).to_have_count(0)
    page.locator(".overview [data-line=L140] circle").click()
    expect(page.locator(".diagram [data-id=L140]")).to_have_count(1)


def test_a_laptop_shows_five_overloads_and_says_what_relief_aims_at(daemon, page, expect):
    scenario = two_bus(105, dispatch="given")
    scenario["grid"]["lines"] = [
        {"id": f"L{at}", "from": bus, "to": "ACDEFGB"[at + 1], "x_pu": 0.01, "calim_mw": 100}
        for at, bus in enumerate("ACDEFG")
    ]
    drill = seated(daemon, page, scenario, 1)
    for address in (f"token={drill.trainee_token}", f"token={TOKEN}&drill={drill.id}"):
        page.goto("about:blank")
        page.goto(f"{daemon.address}/#{address}")
        press(page, "▲ L0")
        expect(page.locator(".need")).to_contain_text(re.compile(r"6\sMW less brings L0 to 99\s% of CALIM"))
        page.get_by_role("button", name=re.compile("^Shed D1")).click()
        for shown in (".overloads li:nth-child(5)", ".relief tbody tr:nth-child(2)", ".outcome .primary"):
            expect(page.locator(shown)).to_be_in_viewport(ratio=0.99)


def test_a_replay_of_records_promises_no_trip_that_they_may_not_hold(daemon, page, expect, tmp_path):
    imported(tmp_path, table("time,L1 (MW)", "16:00,60", "16:05,126", "17:00,126"), grid=two_ties())
    drill = daemon.replay((tmp_path / "run.jsonl").read_bytes())
    drill.do("advance", seconds=360)
    page.goto(f"{daemon.address}/#token={drill.trainee_token}")
    expect(page.locator(".left-s span")).to_have_text("left")


def test_devices_are_on_the_diagram_and_in_the_relief_list(daemon, page, expect):
    drill = seated(daemon, page, with_devices(), 1)
    expect(page.locator(".diagram")).to_contain_text("5 MWh left")
    expect(page.locator(".diagram [data-kind=link]")).to_have_count(1)
    press(page, "▲ L1")
    press(page, "Raise DC to 22")
    expect(page.locator(".outcome")).to_contain_text("Normal after 2 min 12 s")
    press(page, "Open L1")
    press(page, "Give the order")
    expect(page.locator(".diagram")).to_contain_text("opens in 2:00")
    press(page, "Lines")
    press(page, "P")
    page.get_by_label("degrees for P").fill("-2")
    press(page, "Shift")
    expect(page.locator(".diagram")).to_contain_text("-2°")
    assert drill.do("advance", seconds=120)["open_lines"] == ["L1"]
