import re
from types import SimpleNamespace

import pytest
from playwright.sync_api import sync_playwright

from support.labs import merged
from support.processes import free_port, required
from support.screen import Screen

QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]


@pytest.fixture
def screen():
    """No page may have an error, take markup from a user, or ask another host for anything."""
    chromium = required("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=[f"--disable-{name}" for name in QUIET])
        yield (screen := Screen(browser.new_page(viewport={"width": 1440, "height": 900}, has_touch=True)))
        title = screen.page.title()
        browser.close()
    assert (screen.errors, title == "hit") == ([], False)
    assert [url for url in screen.requested if not re.match(r"(blob:)?http://127\.0\.0\.1:|data:|file:", url)] == []


@pytest.fixture
def launch(start):
    """Starts a command that serves the console, and gives its process and the page's port."""

    def launch(*arguments, **options):
        process = start(*arguments, "--port", port := free_port(), **options)
        process.logged("The console is at")
        return process, port

    return launch


@pytest.fixture
def booth(daemon, mosquitto, launch):
    """A daemon that asks for approval, and its console. The peer plays the rig."""

    def booth(*flags, **changes):
        usual = {"in_physical_units": True, "rig": {"mode": "approve"}, "design": {"max_radius": 2}}
        config, _, peer = daemon(mosquitto.settings, **merged(usual, changes))
        return SimpleNamespace(config=config, peer=peer, port=launch("console", config, *flags)[1])

    return booth
