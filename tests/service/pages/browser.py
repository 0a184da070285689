"""Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.service.servers import PATIENCE_SECONDS, missing

NAMES = ("chromium", "chromium-browser", "google-chrome")
FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
PHONE = {"width": 375, "height": 740}


@contextmanager
def chromium():
    executable = next(filter(None, map(shutil.which, NAMES)), None) or missing("no Chromium is on PATH")
    expect.set_options(timeout=1000 * PATIENCE_SECONDS)
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=executable, args=FLAGS, timeout=1000 * PATIENCE_SECONDS
        )
        try:
            yield browser
        finally:
            browser.close()


class Tab:
    """A page with its own cookies, and a record of its complaints and requests."""

    def __init__(self, browser, **options):
        self.page = browser.new_context(**options).new_page()
        self.page.set_default_timeout(1000 * PATIENCE_SECONDS)
        self.complaints, self.requested = [], []
        self.page.on("console", self._note)
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("request", lambda request: self.requested.append(request.url))

    def _note(self, message):
        if message.type in ("error", "warning"):
            self.complaints.append(message.text)

    def sign_in(self, url, key):
        self.page.goto(url)
        self.page.get_by_label("API key").fill(key)
        self.press("Sign in")
        self.page.get_by_role("button", name="Sign out").wait_for()

    def press(self, name):
        self.page.get_by_role("button", name=name).click()

    def fits_its_width(self):
        return self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
