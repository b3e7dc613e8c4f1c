"""A page in real Chromium, as an operator uses it."""

import os
from functools import cache
from pathlib import Path

from playwright.sync_api import expect

from .processes import NODE_MODULES, PATIENCE_S, lacking

MARKUP = "=1+1 <img src=x onerror=\"document.title='hit'\"><b>bold</b>"
SIZES = {390: 844, 768: 1024, 1440: 900}
expect.set_options(timeout=PATIENCE_S * 1000)


@cache
def axe():
    if not (script := NODE_MODULES / "axe-core/axe.min.js").exists():
        lacking("the check of accessibility needs Node 20 or newer, and then `make node`")
    return script.read_text(encoding="utf-8")


class Screen:
    def __init__(self, page):
        self.page, self.errors, self.requested, self._aborts = page, [], [], {}
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("pageerror", lambda error: self.errors.append(error))
        page.on("request", lambda request: self.requested.append(request.url))

    def open(self, port, path=""):
        self.page.goto(f"http://127.0.0.1:{port}/{path}")

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True).first

    def press(self, *names):
        for name in names:
            self.button(name).click()

    def follow(self, name):
        self.page.get_by_role("link", name=name, exact=True).click()

    def fill(self, label, text):
        self.page.get_by_role("textbox", name=label).first.fill(text)

    def says(self, headline):
        expect(self.page.locator("#headline")).to_have_text(headline)

    def shows(self, selector, text):
        expect(self.page.locator(selector).first).to_contain_text(text)

    def download(self, name):
        with self.page.expect_download() as download:
            self.follow(name)
        return download.value

    def look(self, name):
        """At each width nothing overflows, and Abort is where it always was, uncovered and enabled.

        axe-core looks at the narrowest. SCREENSHOTS=folder keeps the pictures, and has it look at all.
        """
        page, folder = self.page, os.environ.get("SCREENSHOTS")
        for width, height in SIZES.items():
            page.set_viewport_size({"width": width, "height": height})
            if folder:
                page.wait_for_timeout(1200)  # so that the charts have their new width, and the dock is armed
            assert page.locator("html").evaluate("node => node.scrollWidth") <= width, name
            if page.locator("#abort").count():
                page.locator("#footnote").scroll_into_view_if_needed()
                page.locator("#abort").click(trial=True)
                place = page.locator("#abort").bounding_box()
                assert self._aborts.setdefault(width, place) == place, name
            if folder or width == min(SIZES):
                page.evaluate("scrollTo(0, 0)")
                if not page.evaluate("'axe' in window"):
                    page.evaluate(axe())
                found = page.evaluate("axe.run(document, {resultTypes: ['violations']}).then(all => all.violations)")
                serious = [each for each in found if each["impact"] in ("serious", "critical")]
                assert [(each["id"], each["nodes"][0]["html"]) for each in serious] == [], name
            if folder:
                page.screenshot(path=Path(folder, f"{name}-{width}.png"), full_page=True)
