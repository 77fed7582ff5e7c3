"""One real Chromium and one real Firefox, in which pages are opened from disk."""

import os
import shutil

import pytest

from tests.clips import write_video
from tests.support import PATIENCE
from tests.writers.page.browsing import VIDEO, WINDOW

CHROMIUMS = (
    *("chromium", "chromium-browser", "google-chrome", "microsoft-edge"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
FIREFOXES = (
    *("firefox-esr", "firefox"),
    "/Applications/Firefox.app/Contents/MacOS/firefox",
    r"C:\Program Files\Mozilla Firefox\firefox.exe",
)
#: So that the browser itself calls nobody.
QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
)


def program(variable, names):
    named = os.environ.get(variable)
    path = next(filter(None, map(shutil.which, [named] if named else names)), None)
    assert path or not named, f"{variable} names {named}, which is not a program"
    if not path:
        pytest.skip(f"this test needs {names[0]}: install it, or name it in {variable}")
    return path


@pytest.fixture(scope="package")
def browser():
    path = program("RTCUR_TEST_BROWSER", CHROMIUMS)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture(scope="package")
def chromium_tab(browser):
    """One tab serves most tests, since starting its process takes longer than they do."""
    return browser.new_page(viewport=WINDOW, permissions=["clipboard-read"])


@pytest.fixture(scope="package")
def firefox_tab(tmp_path_factory):
    path = program("RTCUR_TEST_FIREFOX", FIREFOXES)
    from tests.writers.page.firefox import launch

    with launch(path, tmp_path_factory.mktemp("firefox")) as page:
        yield page


@pytest.fixture(params=["chromium", "firefox"])
def visit(request):
    """``visit(path, size=WINDOW)``, in each browser."""
    return request.getfixturevalue(request.param)


@pytest.fixture
def firefox(firefox_tab):
    """``visit`` in Firefox alone. A script's error fails a test."""

    def visit(path, size=WINDOW):
        firefox_tab.set_viewport_size(size)
        firefox_tab.goto(path.as_uri())
        return firefox_tab

    yield visit
    firefox_tab.goto("about:blank")
    assert not firefox_tab.take_errors()


@pytest.fixture
def chromium(browser, chromium_tab):
    """``visit`` in Chromium alone, with a browser context's options. A request abroad fails a test too."""
    faults, pages, own = [], [], ("file:", "data:", "blob:")
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: "Content Security" in message.text and faults.append(message.text),
        "request": lambda request: request.url.startswith(own) or faults.append(request.url),
        "dialog": lambda dialog: dialog.accept(),
    }

    def visit(path, size=WINDOW, **options):
        page = browser.new_page(**options) if options else chromium_tab
        if page not in pages:
            pages.append(page)
            page.set_default_timeout(1000 * PATIENCE)
            for event, listener in listeners.items():
                page.on(event, listener)
        page.set_viewport_size(size)
        page.goto(path.as_uri())
        return page

    yield visit
    for page in pages:
        page.goto("about:blank") if page is chromium_tab else page.close()
        for event, listener in listeners.items():
            page.remove_listener(event, listener)
    assert not faults


@pytest.fixture(scope="package")
def clip(tmp_path_factory):
    folder = tmp_path_factory.mktemp("input") / "a #1 100%25 é"
    folder.mkdir()
    return write_video(folder / "門 &amp; 50%.mp4", VIDEO)
