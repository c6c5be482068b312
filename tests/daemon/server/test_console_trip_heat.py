"""A line that outlives its allowance, in the console."""

import re

from support.browser import browser, expect, page  # noqa: F401
from support.daemon import TOKEN

# ruff: noqa: F811


def test_the_count_goes_on_from_the_allowance_to_the_trip(daemon, page, expect):
    page.goto(f"{daemon.address}/#token={TOKEN}")
    page.get_by_role("radio", name=re.compile("^italy-2003")).check()
    page.get_by_role("button", name="Create drill", exact=True).click()
    left = page.locator(".overloads .left-s")
    for minute in range(1, 23):
        page.get_by_role("button", name="+1 min", exact=True).click()
        if minute == 2:
            expect(left).to_have_text("14:00left")
    expect(left).to_have_text(re.compile("3:2[01]until it trips"))
