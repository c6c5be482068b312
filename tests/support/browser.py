"""Headless Chromium, through Playwright. In a test file: `from support.browser import browser, page`.

`page` fails its test on any console error, and lists every address that it asked for in `page.requested`.
For more pages (a second user), use `watched_page(browser)` as a context manager.
"""

import os
import shutil
from contextlib import contextmanager

import pytest

from support.daemon import PATIENCE_S


def _go_without(reason):
    if os.environ.get("CALIM_NEED_BROWSER") == "1":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        _go_without("there is no chromium on the PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        _go_without("playwright is not installed")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=program)
        yield launched
        launched.close()


@contextmanager
def watched_page(browser, **options):
    """A laptop's screen. A test that expects an error takes it out of `page.errors`."""
    context = browser.new_context(**{"viewport": {"width": 1366, "height": 768}, **options})
    page = context.new_page()
    errors, requested = page.errors, page.requested = [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requested.append(request.url))
    try:
        yield page
        assert errors == []
    finally:
        context.close()


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    expect.set_options(timeout=1000 * PATIENCE_S)
    return expect
