"""Many tabs of one browser, which share six connections, and a daemon that goes away and comes back."""

from support.browser import browser, expect, page  # noqa: F401
from support.daemon import TOKEN, Daemon, until

# ruff: noqa: F811


def streams(daemon):
    return float(daemon.http.get("/metrics").text.partition("\ncalim_streams ")[2].split()[0])


def test_a_dozen_tabs_follow_their_drills_and_give_commands(tmp_path, page, expect):
    with Daemon(tmp_path) as daemon:
        drills = [daemon.create() for _ in range(12)]
        page.context.add_init_script(f"if (location.port) sessionStorage.token = '{TOKEN}'")
        tabs = [page, *(page.context.new_page() for _ in drills[1:])]
        for tab, drill in zip(tabs, drills, strict=True):
            tab.on("pageerror", lambda error: page.errors.append(str(error)))
            tab.goto(f"{daemon.address}/#drill={drill.id}")
            expect(tab.locator(".state")).to_have_text("Normal")
        for minutes, drill in enumerate(drills, 5):
            drill.do("advance", seconds=60 * minutes)
        for minutes, tab in enumerate(tabs, 5):
            expect(tab.locator(".clock b")).to_have_text(f"00:{minutes:02}:00")
        for tab, later in ((tabs[0], "00:06:00"), (tabs[-1], "00:17:00")):
            tab.get_by_role("button", name="+1 min", exact=True).click()
            expect(tab.locator(".clock b")).to_have_text(later)
            expect(tab.locator(".banner")).to_be_hidden()
        until(lambda: "L" in (tabs[-1].locator(".chart [role=img] .line").first.get_attribute("d") or ""))

        # The first tabs had the streams. The last gets one when they are gone.
        for tab in tabs[:-1]:
            tab.close(run_before_unload=True)
        until(lambda: tabs[-1].evaluate("localStorage.length") == 1 and streams(daemon) == 1)
        tabs[-1].goto("about:blank")


def test_a_tab_that_the_daemon_gives_no_stream_still_follows(tmp_path, page, expect):
    with Daemon(tmp_path, "--max-streams", "1") as daemon, (drill := daemon.create()).events() as events:
        next(events)
        page.goto(f"{daemon.address}/#token={drill.trainee_token}")
        expect(page.locator(".state")).to_have_text("Normal")
        drill.do("advance", seconds=300)
        expect(page.locator(".clock b")).to_have_text("00:05:00")
        expect(page.locator(".banner")).to_be_hidden()
        page.goto("about:blank")
    page.errors[:] = [error for error in page.errors if "429" not in error]


def test_cannot_be_reached_goes_when_the_daemon_is_back(tmp_path, page, expect):
    tabs = [page, *(page.context.new_page() for _ in range(3))]  # The fourth has no stream.
    with Daemon(tmp_path) as daemon:
        drill = daemon.create()
        for tab in tabs:
            tab.goto(f"{daemon.address}/#token={drill.trainee_token}")
            expect(tab.locator(".diagram .bus")).to_have_count(10)
    for tab in tabs:
        expect(tab.locator(".banner")).to_contain_text("No connection")
        tab.get_by_role("button", name="Ask for advice").click()
        expect(tab.get_by_text("cannot be reached")).to_be_visible()
    with Daemon(tmp_path, port=daemon.port):
        for tab in tabs:
            expect(tab.locator(".banner")).to_be_hidden()
            expect(tab.get_by_text("cannot be reached")).to_have_count(0)
            tab.goto("about:blank")
    page.errors[:] = [error for error in page.errors if "net::ERR_" not in error]
